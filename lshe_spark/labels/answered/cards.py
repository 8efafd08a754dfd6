"""The entity that a reviewer found for each card, and the draws that the cards came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lshe_spark.labels.answered.card_code import Draw
from lshe_spark.labels.answered.record_checks import RecordChecks, ShownColumns
from lshe_spark.labels.answered.witnesses import Arrivals, Witnesses, new_records


@dataclass(frozen=True)
class AnsweredCard:
    """A drawn record that is still in the table, and what the reviewer last said of its entity.

    `members` has the nodes of the entity's records that are still in the table, the drawn one among them, each with
    the number of records that it stands for. `rejected` has those that were said to be other entities, and `cluster`
    those that were shown as the drawn record's cluster. `withheld` is a member of that cluster that was left off the
    card, to see whether the reviewer would find it.

    `looks` counts the times that the card was answered. It `disagrees` if it differs from the cluster that it showed,
    apart from the withheld record, and was `overturned` if it did so at first and no longer does.
    """

    record_id: str
    node: int
    draw: Draw
    members: Mapping[int, float]
    rejected: frozenset[int]
    cluster: frozenset[int]
    found_by_search: frozenset[int]
    withheld: int | None
    looks: int
    disagrees: bool
    overturned: bool

    @property
    def found_size(self) -> float:
        return sum(self.members.values())

    @property
    def needs_second_look(self) -> bool:
        return self.disagrees and self.looks < 2


@dataclass(frozen=True)
class CardDraw:
    """The answered `cards` that were drawn in one order from one table, with their inclusion probabilities.

    The probabilities allow for the `skipped` cards. A card whose drawn record has gone is left out, and changes no
    other card's probability. `last` is the draw of the last card that was reached. `same_table` says that no record
    has arrived, gone or changed since. `witnesses` are those of all the draw's cards, answered or not, and are of the
    `columns`.
    """

    cards: Sequence[AnsweredCard]
    inclusion: Sequence[float]
    skipped: int
    last: Draw
    same_table: bool
    columns: ShownColumns = ()
    witnesses: Sequence[Witnesses] = ()

    def new_records(self, checks: RecordChecks) -> Arrivals:
        """Return the records that are known to have arrived or been edited since this draw."""
        if self.same_table:
            return Arrivals(np.zeros(0, np.int64), 1.0, 0.0)
        return new_records(checks, self.columns, self.witnesses)


@dataclass(frozen=True)
class Cards:
    """The `draws` that have an answered card, the earliest first. `shown` counts all the cards on the sheets.

    `uncovered` is the estimated share of today's records that no draw could have chosen, because they have arrived or
    been edited since. `given` counts the answered cards once each, those that have lapsed among them.
    """

    draws: Sequence[CardDraw] = ()
    shown: int = 0
    uncovered: float = 0.0
    given: int = 0

    @property
    def answered(self) -> list[AnsweredCard]:
        return [card for draw in self.draws for card in draw.cards]
