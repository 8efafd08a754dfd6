"""Survivorship: which of an entity's values each column keeps.

The columns are chosen one after another. Each takes its value from the record that is first by these tests:

1. It does not contradict what was chosen for a column that changes together with this one.
2. Its value is not a gap or a placeholder.
3. The column's rule prefers it.
4. Its value is the commonest, however it is spelt, and then its spelling is.
5. It has the fewest gaps, and then the first ID.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column, rank_within, run_starts
from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.inputs.column_types import as_type
from lshe_spark.inputs.names import did_you_mean, find_name
from lshe_spark.outputs.tables.linked_columns import is_known, is_replaced, known_values
from lshe_spark.records.cleaning.rules import Normalisation

_RULES = "commonest, longest, latest:COLUMN or list:NAME"


@dataclass(frozen=True)
class Rule:
    """`latest` goes by the date in the column at `date_place`, and `list` by the order of the `preferred` lists.

    A rule is a column's `own` if the user gave it for that column by name.
    """

    kind: str = "commonest"
    date_place: int | None = None
    preferred: tuple[str, ...] = ()
    own: bool = field(default=False, compare=False)


def _named(wanted: str, names: Sequence[str], what: str) -> str:
    if (found := find_name(wanted.strip(), names)) is None:
        raise InputError(
            f"--keep names {wanted!r}, which is none of the {what}.{did_you_mean(wanted, names)} "
            f"They are: {', '.join(name[:40] for name in names[:30])}."
        )
    return found


def _rule(written: str, columns: Sequence[str], lists: Sequence[str]) -> Rule:
    kind, _, argument = written.strip().partition(":")
    if kind in ("commonest", "longest") and not argument:
        return Rule(kind)
    if kind == "latest" and argument:
        return Rule(kind, date_place=columns.index(_named(argument, columns, "columns")))
    if kind == "list" and argument:
        if not lists:
            raise InputError("--keep prefers a source list, and the records are a single list. Choose another rule.")
        wanted = [argument] if find_name(argument, lists) else argument.split("+")
        return Rule(kind, preferred=tuple(_named(name, lists, "source lists") for name in wanted))
    raise InputError(f"--keep has no rule {written!r}. Write {_RULES}, with COLUMN= before it for a single column.")


def read_rules(entries: Sequence[str], columns: Sequence[str], lists: Sequence[str]) -> list[Rule]:
    """Return each column's rule. An entry is `COLUMN=RULE`, or a bare rule for all the columns that have none."""
    chosen: dict[str | None, Rule] = {}
    for entry in entries:
        name, equals, written = entry.rpartition("=")
        target = _named(name, columns, "columns") if equals else None
        if target in chosen:
            raise InputError(f"--keep gives two rules for {repr(target) if target else 'the whole table'}. Give one.")
        chosen[target] = replace(_rule(written, columns, lists), own=bool(equals))
    return [chosen.get(name, chosen.get(None, Rule())) for name in columns]


def choosing_order(rules: Sequence[Rule], linked: Array, filled: Array) -> dict[int, list[int]]:
    """Return the columns' places in the order that they are chosen, each with the earlier ones that it must agree with.

    A column with a rule of its own comes first, and then the fuller ones, so that a flat follows its street.
    """
    order = sorted(range(len(rules)), key=lambda place: (not rules[place].own, -filled[place]))
    return {
        place: [
            earlier
            for earlier in order[:position]
            if linked[place, earlier] and (not rules[place].own or rules[place] == rules[earlier])
        ]
        for position, place in enumerate(order)
    }


def _ranks(values: pa.ChunkedArray) -> Array:
    return np.asarray(pc.rank(values.combine_chunks(), "ascending", tiebreaker="dense"), dtype=np.int64)


def _preference(rule: Rule, values: pa.Array, records: pa.Table) -> Array:
    """Return a number for each record, which is lowest for those that the rule prefers."""
    if rule.kind == "longest":
        return -np.asarray(pc.utf8_length(as_ids(values)), dtype=np.int64)
    if rule.kind == "latest":
        return -_ranks(records[f"date{rule.date_place}"])
    if rule.kind == "list":
        places = pc.index_in(records["source"], pa.array(rule.preferred))
        return np.asarray(places.fill_null(len(rule.preferred)), dtype=np.int64)
    return np.zeros(len(records), np.int64)


def _repeats(entity: Array, values: pa.Array) -> Array:
    """Return, for each record, how many records of its entity have exactly its value."""
    codes = np.asarray(values.fill_null("").dictionary_encode().indices)
    _, pair, counts = np.unique(entity << 32 | codes, return_inverse=True, return_counts=True)
    return counts[pair]


def _source_lists(entity: Array, sources: pa.ChunkedArray) -> pa.Array:
    """Return the names of each entity's lists in one text, in alphabetical order."""
    _, first = np.unique(entity << 32 | _ranks(sources), return_index=True)
    offsets = np.r_[np.flatnonzero(run_starts(entity[first])), len(first)].astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(offsets, sources.take(first).combine_chunks()), "; ")


@dataclass(frozen=True)
class Survivorship:
    """Reduces whole entities to one row each: its ID, the columns, its number of records and perhaps its lists.

    `names` are the columns as the `normalisation` knows them, and `order` is their `choosing_order`.
    """

    rules: Sequence[Rule]
    order: dict[int, list[int]]
    normalisation: Normalisation
    names: Sequence[str]
    schema: pa.Schema

    def _chosen(self, records: pa.Table) -> dict[int, Array]:
        """Return, for each column, the row from which each entity takes it."""
        entity = np.cumsum(run_starts(column(records, "entity_id"))) - 1
        values = known_values(self.normalisation, self.names, records)
        gaps = ~np.array(list(map(is_known, values)))
        # Shorter IDs come first, so that whole numbers are in their own order.
        id_lengths = np.asarray(pc.utf8_length(records["id"]))
        seniority = rank_within(entity, gaps.sum(axis=0), id_lengths, _ranks(records["id"]))
        chosen: dict[int, Array] = {}
        for place, leaders in self.order.items():
            contradictions = np.zeros(len(records), np.int64)
            for leader in leaders:
                contradictions += is_replaced(values[leader], values[leader].take(chosen[leader][entity]))
            written = as_type(records[f"c{place}"].combine_chunks(), pa.string())
            rank = rank_within(
                entity,
                contradictions,
                gaps[place],
                gaps[leaders].sum(axis=0),  # a record with no street cannot show that its town goes with this one
                _preference(self.rules[place], written, records),
                -_repeats(entity, values[place]),
                -_repeats(entity, written),
                seniority,
            )
            chosen[place] = np.flatnonzero(rank == 0)
        return chosen

    def __call__(self, records: pa.Table) -> pa.Table:
        starts = run_starts(column(records, "entity_id"))
        entity = np.cumsum(starts) - 1
        sizes = np.bincount(entity)
        # Most entities have one record, and nothing to choose.
        rows, contested = np.tile(np.flatnonzero(starts), (len(self.rules), 1)), np.flatnonzero(sizes[entity] > 1)
        for place, chosen in self._chosen(records.take(contested)).items() if len(contested) else ():
            rows[place, sizes > 1] = contested[chosen]
        kept = [records[f"c{place}"].take(each) for place, each in enumerate(rows)]
        columns = [column(records, "entity_id")[starts], *kept, sizes]
        if len(self.schema) > len(columns):
            columns.append(_source_lists(entity, records["source"]))
        return pa.table(columns, schema=self.schema)
