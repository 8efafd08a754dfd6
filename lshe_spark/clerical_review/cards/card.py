"""A card: a drawn record, the rest of its cluster, and the closest other clusters."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from lshe_spark.labels.answered.card_code import CardCode, Draw, ShownAs
from lshe_spark.labels.answered.card_sheets import CardRow
from lshe_spark.labels.merge import UNANSWERED


@dataclass(frozen=True)
class Shown:
    """A record on a card, with its values as the user wrote them."""

    code: CardCode
    values: Sequence[str]
    source_list: str = ""  # if the table has several

    @property
    def record_id(self) -> str:
        return self.code.record_id


Cluster = Sequence[Shown]


@dataclass(frozen=True)
class Card:
    """The first of the `clusters` is the drawn record's, and begins with that record. `name` is unique in a sheet."""

    name: str
    draw: Draw
    clusters: Sequence[Cluster]

    @property
    def drawn(self) -> Shown:
        return self.clusters[0][0]

    @property
    def code(self) -> str:
        """What tells this showing of the card from every other."""
        return str(self.drawn.code)

    def records(self) -> Iterator[Shown]:
        return (shown for cluster in self.clusters for shown in cluster)

    def with_found(self, clusters: Sequence[Cluster], shown_as: ShownAs = ShownAs.SEARCHED) -> "Card":
        """Return the card with the records of these clusters added, unless it has them."""
        known, added = {shown.record_id for shown in self.records()}, []
        for cluster in clusters:
            new = [shown for shown in cluster if shown.record_id not in known]
            known.update(shown.record_id for shown in new)
            added.append([replace(shown, code=replace(shown.code, shown_as=shown_as)) for shown in new])
        return replace(self, clusters=[*self.clusters, *filter(None, added)])

    def again(self, name: str) -> "Card":
        """Return the card for its second showing."""
        draw = self.draw._replace(look=2)
        drawn = replace(self.drawn, code=replace(self.drawn.code, draw=draw, witnesses=None))
        return Card(name, draw, [[drawn, *self.clusters[0][1:]], *self.clusters[1:]])

    def answered(self, ticked: Collection[str] | None, sheet: str, reviewer: str = "") -> list[CardRow]:
        """Return the card's rows with the `ticked` records as the same entity. With None, the card is skipped."""
        rows = []
        for number, shown in enumerate(self.records(), 1):
            answer = UNANSWERED if ticked is None else int(shown is self.drawn or shown.record_id in ticked)
            rows.append(CardRow(sheet, number, self.name, shown.record_id, answer, shown.code, reviewer))
        return rows
