"""How many questions to draw, and when to count again."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from lshe_spark.core.errors import InputError
from lshe_spark.core.tuned import PRECISION

Verdict = Literal["precise", "exhausted"]
_SMALLEST_BATCH, _LARGEST_BATCH = 30, 400
_RECORDS_PER_ANSWER = 3_000  # in the time of one quick answer, training gets through about so many
_PAIRS_PER_CARD = 4  # that take as long to answer


class LiveEstimate(NamedTuple):
    answers: int
    estimate: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


@dataclass(frozen=True)
class Request:
    """What the user asked for.

    `again` is the command that resumes the review, and `count_again` the one that repeats its count, if any can.
    """

    precision: float = PRECISION
    reviewer: str = ""
    again: str = "lshe review"
    count_again: str | None = None


def read_precision(written: str | float | None) -> float:
    """Return --precision as a share, whether it was written as one or as a percentage."""
    text = str(PRECISION if written is None else written).strip().replace(",", ".")
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = 0.0
    if not 0 < share < 0.25:
        raise InputError("--precision must be a share of the count above 0% and below 25%, as in --precision 0.5%.")
    return share


@dataclass(frozen=True)
class Plan:
    records: int
    on_spark: bool

    @property
    def lead(self) -> int:
        """Return how many questions still wait when the next batch is drawn, so that nobody waits for it."""
        return min(max(self.records // _RECORDS_PER_ANSWER, 40 if self.on_spark else 8), _LARGEST_BATCH // 2)

    def batch(self, answers: int) -> int:
        return min(max(answers // 2, _SMALLEST_BATCH, 2 * self.lead), _LARGEST_BATCH)

    def count_is_due(self, since: int, counted: int, wanted: int, on_cards: bool) -> bool:
        """Return whether to count again, `since` so many answers have followed the `counted` ones.

        That is when they have grown by a good part, or have reached the number that the last count `wanted`. It is no
        sooner, because a count takes time, and each one is a chance to stop on a lucky interval.
        """
        fewest = self.lead // _PAIRS_PER_CARD if on_cards else self.lead
        growth = max(counted * (1 if self.on_spark else 0.3), 0 if on_cards else _SMALLEST_BATCH)
        return since >= max(fewest, min(growth, wanted or growth))
