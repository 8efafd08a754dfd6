"""A card as a reviewer sees it: a line for each record, compared with the drawn one, and repeated records folded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Protocol

from rapidfuzz.distance import Indel

from lshe_spark.clerical_review.cards.card import Card
from lshe_spark.clerical_review.page import highlighted
from lshe_spark.core.plurals import counted
from lshe_spark.records.normalise import normalise_value

_NEAR = 0.6  # the least similarity at which differences are marked; marking all of an unlike value would be noise
_LONGEST_SPOKEN = 100  # characters of a value
_LONGEST_VALUE = 1_000  # characters, since a page may hold thousands of records


class Listed(Protocol):
    """A record to lay out."""

    @property
    def record_id(self) -> str: ...

    @property
    def values(self) -> Sequence[str]: ...

    @property
    def source_list(self) -> str: ...


@dataclass(frozen=True)
class Cell:
    """`runs` are shared with the drawn record and different by turns. A "varied" cell sums up several values."""

    runs: Sequence[str]
    likeness: Literal["same", "near", "other", "varied"]


@dataclass(frozen=True)
class Line:
    """One record, or several that agree in the identifying columns. Those then have a line each in `parts`."""

    ids: Sequence[str]
    group: int  # the lines of one cluster have the same
    source_list: str
    cells: Sequence[Cell]
    parts: Sequence["Line"] = ()


@dataclass(frozen=True)
class CardView:
    """`clustered` has the IDs that the clustering puts with the drawn record. They are not shown at first.

    The reviewer is asked to look again at an answer that differs from those, if the card `may_ask_again`. `spoken` is
    the card for a screen reader. Nothing is `ticked` at first, unless an answer to the card was undone.
    """

    code: str
    columns: Sequence[str]
    drawn: Line
    lines: Sequence[Line]
    clustered: Sequence[str]
    may_ask_again: bool
    spoken: str
    ticked: Sequence[str]


def _shortened(value: str) -> str:
    return value if len(value) <= _LONGEST_VALUE else value[:_LONGEST_VALUE] + "\u2026"


@lru_cache(10_000)  # the records of a large entity repeat their values
def _compared(value: str, drawn: str) -> Cell:
    value, drawn = _shortened(value), _shortened(drawn)
    if not value.strip() or not drawn.strip():
        return Cell([value], "other")
    if normalise_value(value) == normalise_value(drawn):
        return Cell([value], "same")
    if Indel.normalized_similarity(value.lower(), drawn.lower()) >= _NEAR:
        return Cell(highlighted(value, drawn)[0], "near")
    return Cell([value], "other")


class CardLayout:
    """Lays out the cards of one table, with the identifying columns first."""

    def __init__(self, columns: Sequence[str], identifying: Sequence[str]) -> None:
        places = range(len(columns))
        self._identifying = [place for place in places if columns[place] in identifying] or list(places)
        self._describing = [place for place in places if place not in self._identifying]
        self._order = [*self._identifying, *self._describing]
        self.columns = [columns[place] for place in self._order]

    def line(self, record: Listed, drawn: Listed, group: int) -> Line:
        cells = [_compared(record.values[place], drawn.values[place]) for place in self._order]
        return Line([record.record_id], group, record.source_list, cells)

    def _folded(self, records: Sequence[Listed], drawn: Listed, group: int) -> Line:
        parts = [self.line(record, drawn, group) for record in records]
        if len(parts) == 1:
            return parts[0]
        cells = list(parts[0].cells)
        for at, place in enumerate(self._describing, len(self._identifying)):
            if (distinct := len({record.values[place] for record in records})) > 1:
                cells[at] = Cell([f"{distinct:,} values"], "varied")
        lists = ", ".join(sorted({record.source_list for record in records}))
        return Line([record.record_id for record in records], group, lists, cells, parts)

    def lines(self, drawn: Listed, clusters: Sequence[Sequence[Listed]]) -> list[Line]:
        """Return the clusters' lines, in their order. A folded line stands where its first record would."""
        alike: dict[tuple[str, ...] | str, tuple[int, list[Listed]]] = {}
        for group, cluster in enumerate(clusters):
            for record in cluster:
                identity = tuple(normalise_value(record.values[place]) for place in self._identifying)
                key = identity if any(identity) else record.record_id  # blanks are no agreement
                alike.setdefault(key, (group, []))[1].append(record)
        return [self._folded(records, drawn, group) for group, records in alike.values()]

    def view(self, card: Card, ticked: Sequence[str] = ()) -> CardView:
        (drawn, *rest), *neighbours = card.clusters
        lines = self.lines(drawn, [rest, *neighbours])
        values = ", ".join(filter(None, (drawn.values[place][:_LONGEST_SPOKEN] for place in self._identifying)))
        return CardView(
            code=card.code,
            columns=self.columns,
            drawn=self.line(drawn, drawn, 0),
            lines=lines,
            clustered=[record.record_id for record in rest],
            may_ask_again=card.draw.look == 1,
            spoken=f"Record {drawn.record_id} was drawn: {values}. The card has {counted(len(lines), 'other line')}.",
            ticked=ticked,
        )
