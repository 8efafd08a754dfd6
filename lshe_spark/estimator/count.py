"""The count with its interval. It is made final here, and the result, the groups and the pages only read it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from lshe_spark.core.arrays import Array
from lshe_spark.core.notices import Notice
from lshe_spark.estimator.card_errors import CardErrors


@dataclass(frozen=True, eq=False)
class Count:
    """An estimate of the number of entities, its 95% interval, and all that must be said about them.

    `standard_errors` gives the error from each source. `distrust` holds the reasons to think that the interval is
    wrong, and `remarks` the warnings that leave it standing. `unseen` is the allowance for duplicates without a link
    that the estimate has subtracted.

    A record with no text could be anyone's, so the interval's lower end allows for `blank_allowance` of them being
    duplicates. Each group makes that allowance for its own records, and so starts from the interval without it.

    `draws` are the possible counts from which the interval is taken. The same draw of two counts shares its random
    numbers, so their differences give the interval of a change. `cards` has what the cards found, if there are any.
    """

    estimate: float
    draws: Array
    standard_error: float
    interval: tuple[float, float]
    standard_errors: Mapping[str, float]
    assumptions: tuple[str, ...]
    distrust: tuple[Notice, ...] = ()
    remarks: tuple[Notice, ...] = ()
    unseen: float = 0.0
    blank_allowance: float = 0.0
    cards: CardErrors | None = None

    @property
    def trusted(self) -> bool:
        return not self.distrust

    @property
    def interval_without_blanks(self) -> tuple[float, float]:
        low, high = self.interval
        return min(low + self.blank_allowance, self.estimate), high


def possible_interval(
    estimate: float, interval: tuple[float, float], fewest: float, most: float
) -> tuple[float, float]:
    """Return the interval in whole numbers, with the estimate between its ends, and cut to what is possible."""
    low, high = min(round(interval[0]), math.floor(estimate)), max(round(interval[1]), math.ceil(estimate))
    return float(min(max(low, fewest), most)), float(min(max(high, fewest), most))


def finished(count: Count, records: int, fewest: float = 1, blank_records: int = 0) -> Count:
    """Return the count as it is reported: widened for the blank records, cut to what is possible, and rounded.

    There are at least `fewest` entities, and no more than there are records.
    """
    estimate = round(float(min(max(count.estimate, fewest), records)), 2)
    low, high = possible_interval(estimate, count.interval, fewest, records)
    low_with_blanks = float(max(min(round(count.interval[0] - blank_records), low), fewest))
    return replace(
        count,
        estimate=estimate,
        standard_error=round(count.standard_error, 2),
        interval=(low_with_blanks, high),
        standard_errors={source: round(error, 2) for source, error in count.standard_errors.items()},
        unseen=round(count.unseen, 2),
        blank_allowance=low - low_with_blanks,
    )
