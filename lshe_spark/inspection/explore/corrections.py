"""overrides.csv, in which the corrections that a user makes on the page are saved.

An override is about one pair, and leaves the other records to the matcher. So a correction is saved as enough overrides
to settle every record that the page showed: each resulting entity's records are joined to its first, and the entities
are kept apart. A row that a later correction contradicts keeps its place with a blank label, so that undoing the later
one brings it back.
"""

import csv
import io
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import pyarrow as pa
from scipy.cluster.hierarchy import DisjointSet

from lshe_spark.clerical_review.live.guarded_file import GuardedFile
from lshe_spark.clerical_review.sheet_writer import csv_line
from lshe_spark.core.errors import InputError
from lshe_spark.core.spreadsheets import inert, without_inert_mark
from lshe_spark.engines.places.place import Place
from lshe_spark.labels.forms import COLUMNS
from lshe_spark.labels.overrides import merge_overrides

NAME = "overrides.csv"
_OWN_COLUMNS = ("correction", "effect", "replaced_label")
# A row's effect. The right_id of a row that keeps a record out is not in any of the correction's entities.
_TOGETHER, _APART, _KEPT_OUT = "together", "apart", "kept out"

Entity = tuple[str, ...]  # the IDs of its records, sorted


@dataclass(frozen=True)
class Override:
    """A row of the file. One that the user wrote by hand has no `correction`. `notes` has any further columns."""

    left: str
    right: str
    joins: bool
    correction: str = ""
    effect: str = ""
    stands: bool = True
    notes: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return self.correction or f"{self.left} and {self.right}"


@dataclass(frozen=True)
class Correction:
    """One step of the user's, and the `entities` that it makes. A row that was written by hand makes none."""

    key: str
    rows: Sequence[Override]
    entities: Sequence[Entity]

    @classmethod
    def of(cls, rows: Sequence[Override]) -> "Correction":
        settling = [row for row in rows if row.effect in (_TOGETHER, _APART)]
        return cls(rows[0].key, rows, sorted(tuple(sorted(each)) for each in _joined_by(settling).subsets()))

    @property
    def record_ids(self) -> set[str]:
        return {record_id for entity in self.entities for record_id in entity}

    def holds_in(self, entity_of: Mapping[str, int]) -> bool:
        """Return whether a clustering obeys it. A row whose record has left the table is no obstacle."""
        rows = (row for row in self.rows if row.stands and row.left in entity_of and row.right in entity_of)
        return all((entity_of[row.left] == entity_of[row.right]) == row.joins for row in rows)


def _joined_by(rows: Sequence[Override]) -> DisjointSet:
    joined = DisjointSet(end for row in rows for end in (row.left, row.right))
    for row in rows:
        if row.joins:
            joined.merge(row.left, row.right)
    return joined


def _settled(rows: Sequence[Override]) -> list[Override]:
    """Let the rows stand from the last to the first, except those that contradict the later ones."""
    joined = DisjointSet(end for row in rows for end in (row.left, row.right))
    apart_from = defaultdict[str, set[str]](set)  # by the root of each joined set
    settled = []
    for row in reversed(rows):
        left, right = joined[row.left], joined[row.right]
        stands = all(joined[each] != right for each in apart_from[left]) if row.joins else left != right
        if stands and not row.joins:
            apart_from[left].add(right)
            apart_from[right].add(left)
        elif stands and joined.merge(left, right):
            apart_from[joined[left]] = apart_from.pop(left, set()) | apart_from.pop(right, set())
        settled.append(replace(row, stands=stands))
    return settled[::-1]


def _as_table(rows: Iterable[Override]) -> pa.Table:
    cells = [(row.left, row.right, str(int(row.joins))) for row in rows]
    return pa.table(list(map(list, zip(*cells, strict=True))), list(COLUMNS))


class Corrections:
    """`in_force` has the overrides that the count was given in other files, each as two IDs and a label."""

    def __init__(self, folder: Place, in_force: Sequence[tuple[str, str, int]] = ()) -> None:
        self.name = str(folder / NAME)
        self._file = GuardedFile(folder / NAME, self.name)
        reader = csv.DictReader(io.StringIO(self.content.decode("utf-8-sig", "replace")), restval="")
        header = list(reader.fieldnames or COLUMNS)
        if header[:3] != list(COLUMNS):
            raise InputError(f"{self.name} must begin with the columns {', '.join(COLUMNS)}. Correct it, or move it.")
        self._notes = [name for name in header[3:] if name not in _OWN_COLUMNS]
        self._take([self._read(number, row) for number, row in enumerate(reader, 1) if any(row.values())])
        self._require_consistent(self._rows, ())
        own = {frozenset((row.left, row.right)) for row in self._rows}
        given = (Override(left, right, bool(label)) for left, right, label in in_force)
        self._elsewhere = [row for row in given if frozenset((row.left, row.right)) not in own]

    @property
    def content(self) -> bytes:
        return self._file.content

    def _read(self, number: int, cells: Mapping[str, str]) -> Override:
        left, right, label = (without_inert_mark(cells[name].strip()) for name in COLUMNS)
        correction, effect, replaced_label = (cells.get(name, "") for name in _OWN_COLUMNS)
        if not (left and right and (said := label or replaced_label) in ("0", "1")):
            raise InputError(f"Row {number} of {self.name} must have two IDs and then 1 or 0. Correct it.")
        notes = tuple(cells[name] for name in self._notes)
        return Override(left, right, said == "1", correction, effect, bool(label), notes)

    def _line(self, row: Override) -> str:
        said = str(int(row.joins))
        label, replaced_label = (said, "") if row.stands else ("", said)
        notes = row.notes or [""] * len(self._notes)
        return csv_line([inert(row.left), inert(row.right), label, *notes, row.correction, row.effect, replaced_label])

    def _take(self, rows: Sequence[Override]) -> None:
        by_key = defaultdict(list)
        for row in rows:
            by_key[row.key].append(row)
        self._rows = [row for own in by_key.values() for row in own]
        self.made = list(map(Correction.of, by_key.values()))  # the earliest first

    def _require_consistent(self, rows: Sequence[Override], elsewhere: Sequence[Override]) -> None:
        named = (self.name, [row for row in rows if row.stands]), ("the overrides that the count was given", elsewhere)
        if tables := [(name, _as_table(some)) for name, some in named if some]:
            merge_overrides(tables)

    def _save(self, rows: Sequence[Override], elsewhere: Sequence[Override] = ()) -> None:
        rows = _settled(rows)
        self._require_consistent(rows, elsewhere)
        self._file.replace("".join([csv_line([*COLUMNS, *self._notes, *_OWN_COLUMNS]), *map(self._line, rows)]))
        self._take(rows)

    def latest(self) -> dict[str, tuple[Correction, Entity]]:
        """Return, for each record that a correction has placed, the last to do so and the entity that it made."""
        return {record_id: (each, entity) for each in self.made for entity in each.entities for record_id in entity}

    def make(self, entities: Sequence[Entity]) -> None:
        """Save a correction that makes just these entities of their records.

        What was kept apart from any of those records before stays apart from all of them.
        """
        number = str(1 + max((int(each.key) for each in self.made if each.key.isdecimal()), default=0))
        placed, firsts = {record_id for entity in entities for record_id in entity}, [each[0] for each in entities]
        splits = ({row.left, row.right} for row in self._rows if row.stands and not row.joins)
        outsiders = sorted({end for pair in splits if pair & placed for end in pair - placed})
        rows = [Override(first, other, True, number, _TOGETHER) for first, *rest in entities for other in rest]
        rows += [Override(one, other, False, number, _APART) for one, other in combinations(firsts, 2)]
        rows += [Override(first, other, False, number, _KEPT_OUT) for first in firsts for other in outsiders]
        self._save([*self._rows, *rows], self._elsewhere)

    def keep_out(self, intruders: Mapping[str, Collection[str]]) -> None:
        """Add to the corrections that records, given by the first ID of an entity that one made, are not in it."""
        latest, added = self.latest(), defaultdict[str, list[Override]](list)
        for first, others in intruders.items():
            key = latest[first][0].key
            added[key] += [Override(first, other, False, key, _KEPT_OUT) for other in sorted(others)]
        self._save([row for each in self.made for row in (*each.rows, *added[each.key])], self._elsewhere)

    def undo(self, key: str) -> None:
        """Take a correction back, unless a later one was made of its outcome."""
        keys = [each.key for each in self.made]
        if key not in keys:
            raise InputError("That correction has been undone already. Reload the page.")
        undone, *later = self.made[keys.index(key) :]
        placed = undone.record_ids
        if resting := [each.key for each in later if not placed.isdisjoint(each.record_ids)]:
            raise InputError(f"Correction {resting[-1]} changed the same records later. Undo that first.")
        self._save([row for row in self._rows if row.key != key])
