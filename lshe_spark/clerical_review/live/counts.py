"""The counts of a live review so far, and what they say about stopping."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lshe_spark.clerical_review.live.counter import FullCount
from lshe_spark.clerical_review.live.pair_queue import count_answered
from lshe_spark.clerical_review.live.plan import LiveEstimate, Plan
from lshe_spark.clerical_review.live.running_count import running_count
from lshe_spark.labels.answered.card_sheets import CardRow, showings_of
from lshe_spark.labels.answered.sheets import Row


@dataclass(frozen=True)
class CountsSoFar:
    """`trail` has the count of each training, and ends with that of the latest, `training`.

    `probabilities` has the match probability of each pair that has been drawn since, by its key.
    """

    plan: Plan
    trail: Sequence[LiveEstimate]
    training: FullCount
    probabilities: dict[int, float]

    @classmethod
    def after(cls, plan: Plan, earlier: Sequence[LiveEstimate], training: FullCount) -> "CountsSoFar":
        """Return the counts that end with this training. Earlier ones of as many answers, or more, are dropped."""
        count = training.count
        return cls(plan, [*(each for each in earlier if each.answers < count.answers), count], training, {})

    def knowing(self, probabilities: dict[int, float]) -> "CountsSoFar":
        return replace(self, probabilities=probabilities)

    def current(self, rows: Sequence[Row]) -> LiveEstimate | None:
        """Return the running count, or None if the training used an answer that has since been undone."""
        later = self.training.later(rows)
        if later is None:
            return None
        return running_count(self.training.count, self.probabilities, later, self.plan.records)

    def cards_since(self, card_rows: Sequence[CardRow]) -> int | None:
        """Count the new cards that have been answered since the training, or return None if it used an undone one."""
        used = len(self.training.card_rows)
        if card_rows[:used] != self.training.card_rows:
            return None
        return sum(each.is_answered and each.draw.look == 1 for each in showings_of(card_rows[used:]))

    def _wanted(self, on_cards: bool) -> int:
        step = self.training.step
        return step.answers if step.step == ("cards" if on_cards else "review") else 0

    def _since(self, rows: Sequence[Row], card_rows: Sequence[CardRow], on_cards: bool) -> int | None:
        later, cards = self.training.later(rows), self.cards_since(card_rows)
        return None if later is None or cards is None else cards if on_cards else count_answered(later)

    def needed(self, rows: Sequence[Row], card_rows: Sequence[CardRow], on_cards: bool) -> int | None:
        """Forecast the further pairs or cards that the next step wants, or return None if it wants none of them."""
        wanted = self._wanted(on_cards)
        return max(wanted - (self._since(rows, card_rows, on_cards) or 0), 1) if wanted else None

    def are_outdated(self, rows: Sequence[Row], card_rows: Sequence[CardRow], on_cards: bool) -> bool:
        """Return whether to count again, because of the later answers or of one that was undone."""
        if (since := self._since(rows, card_rows, on_cards)) is None:
            return True
        counted = self.training.cards if on_cards else len(self.training.rows)
        return self.plan.count_is_due(since, counted, self._wanted(on_cards), on_cards)
