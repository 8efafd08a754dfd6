"""Ways to rearrange Arrow tables in memory, which both engines use."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Places, column, hash_order, run_starts
from lshe_spark.engines.seam import Predicate, Summary

ROWS_AT_ONCE = 50_000
_BYTES_AT_ONCE = 32 << 20  # far below the 2 GB that a column of text can hold


def by_hash(table: pa.Table, key: str, parts: int, multiplier: int = 0x9E3779B97F4A7C15) -> list[pa.Table]:
    """Split the rows into parts, by the high half of the product of their key and an odd `multiplier`."""
    if parts == 1:
        return [table]
    hashes = column(table, key).astype(np.uint64) * np.uint64(multiplier) >> np.uint64(32)
    part = (hashes * np.uint64(parts) >> np.uint64(32)).view(np.int64)
    table = pc.take(table, pc.sort_indices(part), boundscheck=False)
    bounds = [0, *np.cumsum(np.bincount(part, minlength=parts)).tolist()]
    return [table.slice(start, stop - start) for start, stop in pairwise(bounds)]


def _wide(table: pa.Table) -> pa.Table:
    """Return the table with one chunk in each column, which makes taking rows quick.

    Past 2 GB of text, that needs 64-bit offsets.
    """
    fields = [field.with_type(pa.large_string()) if field.type == pa.string() else field for field in table.schema]
    return table.cast(pa.schema(fields)).combine_chunks()


def in_key_order(table: pa.Table, key: str, lone: bool = True) -> Iterator[pa.Table]:
    """Return the rows in batches, sorted by the integer column `key`.

    If `lone` is False, the rows that share their key with no other are left out.
    """
    wide, keys = _wide(table), column(table, key)
    rows = hash_order(keys)
    if not lone:
        starts = run_starts(keys[rows])
        rows = rows[~(starts & np.roll(starts, -1))]
    return (wide.take(rows[at : at + ROWS_AT_ONCE]).cast(table.schema) for at in range(0, len(rows), ROWS_AT_ONCE))


def distinct_rows(table: pa.Table, names: Sequence[str]) -> Iterator[pa.Table]:
    """Return the distinct rows of the named columns in batches, sorted by the first of those columns.

    The order lets a batch of pairs meet the same records again and again.
    """
    return in_key_order(table.group_by(list(names), use_threads=False).aggregate([]).select(names), names[0])


def tallied(rows: pa.Table) -> pa.Table:
    """Return each distinct row with its `count`."""
    names = rows.column_names
    counts = rows.group_by(names, use_threads=False).aggregate([([], "count_all")])
    return counts.select([*names, "count_all"]).rename_columns([*names, "count"])


def filtered(predicate: Predicate, rows: pa.Table) -> pa.Table:
    return rows.filter(predicate(rows))


def noting(
    summaries: list[Summary], function: Callable[[pa.Table], tuple[pa.Table, Summary]], rows: pa.Table
) -> pa.Table:
    """Return the rows that the function gives, and add the summary that it gives to `summaries`."""
    mapped, summary = function(rows)
    summaries.append(summary)
    return mapped


def joined_schema(left: pa.Schema, right: pa.Schema, key: str) -> pa.Schema:
    return pa.schema([*left, *(field for field in right if field.name != key)])


def joined(small: pa.Table, key: str, keep_unmatched: bool, rows: pa.Table) -> pa.Table:
    """Join the rows to a small table. Only the keys go through Arrow's join, which refuses columns of lists."""
    left = pa.table({"key": rows[key], "left": np.arange(len(rows))})
    right = pa.table({"key": small[key], "right": np.arange(len(small))})
    places = left.join(right, "key", join_type="left outer" if keep_unmatched else "inner", use_threads=False)
    columns = [*rows.take(places["left"]).columns, *small.drop_columns([key]).take(places["right"]).columns]
    return pa.table(columns, schema=joined_schema(rows.schema, small.schema, key))


class Directory:
    """The side of a left join that is held, in which `key` is unique."""

    def __init__(self, known: pa.Table, key: str) -> None:
        self._key, self._fields = key, [field for field in known.schema if field.name != key]
        self._places, self._values = Places(column(known, key)), _wide(known.drop_columns([key]))
        self._step = max(ROWS_AT_ONCE, _BYTES_AT_ONCE * len(known) // max(self._values.nbytes, 1))

    def joined(self, sought: pa.Table) -> list[pa.Table]:
        schema, pieces = pa.schema([*sought.schema, *self._fields]), []
        for at in range(0, len(sought), self._step):
            some = sought.slice(at, self._step)
            places = self._places.of(column(some, self._key))
            found = self._values.take(pa.array(places, mask=places < 0))
            pieces.append(pa.table([*some.columns, *found.columns], schema.names).cast(schema))
        return pieces
