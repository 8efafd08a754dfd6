"""What a person should do next: answer pairs, answer cards or stop, and about how many."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from lshe_spark.core.tuned import PRECISION
from lshe_spark.estimator import trust
from lshe_spark.estimator.count import Count
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.repeats import lists_without_repeats

Step = Literal["review", "cards", "stop"]

_FEW_ENTITIES = 3  # a half-width that is narrow enough for any count
_FEWEST_PAIRS, _ENOUGH_PAIRS = 100, 400  # the curve means little with fewer, and more spare no cards
_FEW_DOUBTS = 10  # links that are expected to be on the wrong side
_FIRST_CARDS, _MOST_ADVISED = 100, 1_000


@dataclass(frozen=True)
class NextStep:
    """About `answers` more pairs or cards would give a trusted count with the half-width `precision`.

    Declaring the lists that seem to be `without_repeats` would spare some of that work.
    """

    step: Step
    answers: int = 0
    precision: float | None = None
    without_repeats: tuple[str, ...] = ()


def pairs_wanted(evidence: Evidence, coming: int = 0) -> int:
    """Return how many more pairs should be answered before cards, once `coming` more have been."""
    training, size = evidence.model.training, evidence.judgements.table.size
    taught = max(len(evidence.judgements.teaching), training.matches + training.non_matches) + coming
    settled = not coming and evidence.clustering.undecided < _FEW_DOUBTS  # new answers may raise new doubts
    return max(min(_FEWEST_PAIRS if settled else _ENOUGH_PAIRS, math.ceil(size / 4)) - taught, 0)


def _rounded_up(cards: float) -> int:
    return 10 * math.ceil(min(max(cards, 1), _MOST_ADVISED) / 10)


def next_step(evidence: Evidence, count: Count, precision: float = PRECISION, coming: int = 0) -> NextStep:
    """Return what would improve the count most. A review always goes from pairs, which train the matcher, to cards.

    The half-width falls with the square root of the number of cards. Where the `precision` would take more than a few
    days' work, the step names the half-width that so many would reach. `coming` more pairs are taken as answered.
    """
    step = _step(evidence, count, precision, coming)
    return step if step.step == "stop" else replace(step, without_repeats=lists_without_repeats(evidence.judgements))


def _step(evidence: Evidence, count: Count, precision: float, coming: int) -> NextStep:
    low, high = count.interval_without_blanks
    half_width, wanted = (high - low) / 2, max(precision * count.estimate, _FEW_ENTITIES)
    cards = evidence.judgements.cards
    answered = len(cards.answered)
    if count.trusted and (half_width <= wanted or (count.cards and count.cards.sample.is_census)):
        return NextStep("stop")
    if not answered and (pairs := pairs_wanted(evidence, coming)):
        return NextStep("review", pairs)
    if cards.uncovered > trust.MOST_UNCOVERED:
        return NextStep("cards", _rounded_up(answered * cards.uncovered))
    if answered < trust.FEWEST_CARDS or not count.trusted:
        return NextStep("cards", _rounded_up(max(_FIRST_CARDS - answered, trust.FEWEST_CARDS / 2)))
    more = _rounded_up(answered * ((half_width / wanted) ** 2 - 1))
    return NextStep("cards", more, half_width * math.sqrt(answered / (answered + more)) / count.estimate)
