"""An entity as a card would show it, folded by spelling. The lines least like its most typical record come first."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean

from rapidfuzz.distance import Indel

from lshe_spark.clerical_review.cards.layout import CardLayout, Line
from lshe_spark.inspection.explanation import Record
from lshe_spark.records.normalise import normalise_value

_normalised = lru_cache(10_000)(normalise_value)  # the records of a large entity repeat their values


@dataclass(frozen=True)
class _Row:
    record_id: str
    values: Sequence[str]
    spelling: Sequence[str]  # the identifying values, normalised
    source_list: str = ""


@dataclass(frozen=True)
class EntityLines:
    """Every record is on one of the `lines`, the `typical` one too."""

    columns: Sequence[str]
    typical: Line
    lines: Sequence[Line]

    @property
    def unfolded(self) -> list[Line]:
        return [part for line in self.lines for part in line.parts or [line]]


def _most_typical(rows: Sequence[_Row]) -> _Row:
    """Return the row whose values are shared by the most others."""
    counts = [Counter(filter(None, values)) for values in zip(*(row.spelling for row in rows), strict=True)]
    return max(rows, key=lambda row: sum(count[value] for count, value in zip(counts, row.spelling, strict=True)))


def _likeness(row: _Row, typical: _Row) -> float:
    """Return the mean similarity of the values that both rows have, since a gap is no sign of a stranger."""
    pairs = [pair for pair in zip(row.spelling, typical.spelling, strict=True) if all(pair)]
    return fmean(Indel.normalized_similarity(*pair) for pair in pairs) if pairs else 0.0


def lines_of(
    entities: Sequence[Sequence[Record]], columns: Sequence[str], identifying: Sequence[str]
) -> list[EntityLines]:
    """Lay out each entity's records. All are compared with the most typical record of the first."""
    layout = CardLayout(columns, identifying)
    compared = [name for name in columns if name in identifying] or columns

    def row_of(record: Record) -> _Row:
        spelling = [_normalised(record.values[name]) for name in compared]
        return _Row(record.record_id, [record.values[name] for name in columns], spelling)

    rows = [list(map(row_of, records)) for records in entities]
    typical = _most_typical(rows[0])
    in_order = (sorted(own, key=lambda row: _likeness(row, typical)) for own in rows)
    heading = layout.line(typical, typical, 0)
    return [EntityLines(layout.columns, heading, layout.lines(typical, [own])) for own in in_order]
