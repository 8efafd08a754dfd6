"""The engine for one process with no Java: frames are streams of Arrow tables."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lshe_spark.engines.seam import ASSIGNED, BatchFunction, Frame, rebatch, single_task_components
from lshe_spark.method.arrays import column, find, hash_order
from lshe_spark.method.threads import cores, in_threads

_ROWS_AT_ONCE = 50_000
_FEWEST_IN_BATCH, _MOST_IN_BATCH = 5_000, 200_000  # rows: enough to pay for a thread, and few enough to hold several


def _applied(
    function: BatchFunction, schema: pa.Schema, tables: Iterable[pa.Table], key: str | None, rows: int
) -> Iterator[pa.Table]:
    """In batches of one size, as many as keep every core busy to the end."""
    batches = cores() * -(-rows // (cores() * _MOST_IN_BATCH))
    most_rows = max(-(-rows // max(batches, 1)), _FEWEST_IN_BATCH)
    return in_threads(lambda batch: function(batch).cast(schema), rebatch(tables, key, most_rows))


class LocalFrame:
    """`rows` is the length of the last kept table that it came from, by which its batches are sized."""

    def __init__(self, batches: Callable[[], Iterable[pa.Table]], schema: pa.Schema, rows: int) -> None:
        self._batches = batches
        self._schema = schema
        self._rows = rows

    @classmethod
    def of(cls, table: pa.Table) -> "LocalFrame":
        return cls(lambda: [table], table.schema, len(table))

    def map(self, function: BatchFunction, schema: pa.Schema) -> Frame:
        return LocalFrame(lambda: _applied(function, schema, self._batches(), None, self._rows), schema, self._rows)

    def map_groups(self, key: str, function: BatchFunction, schema: pa.Schema) -> Frame:
        def batches() -> Iterator[pa.Table]:
            table = _wide(self.collect())
            order = hash_order(column(table, key))
            pieces = (table.take(order[at : at + _ROWS_AT_ONCE]) for at in range(0, len(order), _ROWS_AT_ONCE))
            return _applied(function, schema, pieces, key, len(table))

        return LocalFrame(batches, schema, self._rows)

    def select(self, *names: str, **renamed: str) -> Frame:
        def pick(table: pa.Table) -> pa.Table:
            return table.select([*names, *renamed.values()]).rename_columns([*names, *renamed])

        return LocalFrame(lambda: map(pick, self._batches()), pick(self._schema.empty_table()).schema, self._rows)

    def lookup(self, other: Frame, key: str) -> Frame:
        assert isinstance(other, LocalFrame)
        added = [field for field in other._schema if field.name != key]
        schema = pa.schema([*self._schema, *added])

        def batches() -> Iterator[pa.Table]:
            known = other.collect()
            order, values = hash_order(column(known, key)), _wide(known.drop_columns([key]))
            keys, order = column(known, key)[order], np.r_[order, 0]
            for table in self._batches():
                for first in range(0, len(table), _MOST_IN_BATCH):
                    piece = table.slice(first, _MOST_IN_BATCH)
                    rows = find(keys, column(piece, key))
                    for at in range(0, len(piece), _ROWS_AT_ONCE):
                        some = rows[at : at + _ROWS_AT_ONCE]
                        found = values.take(pa.array(order[some], mask=some < 0))
                        yield pa.table([*piece.slice(at, len(some)).columns, *found.columns], schema.names).cast(schema)

        return LocalFrame(batches, schema, self._rows)

    def union(self, other: Frame) -> Frame:
        assert isinstance(other, LocalFrame)
        return LocalFrame(lambda: (*self._batches(), *other._batches()), self._schema, self._rows + other._rows)

    def distinct(self) -> Frame:
        def batches() -> list[pa.Table]:
            unique = self.collect().group_by(self._schema.names).aggregate([]).select(self._schema.names)
            # Sorted, so that a batch of pairs meets the same records again and again.
            return [unique.take(hash_order(column(unique, unique.column_names[0])))]

        return LocalFrame(batches, self._schema, self._rows)

    def keep(self) -> Frame:
        return LocalFrame.of(self.collect())

    def count(self) -> int:
        return sum(map(len, self._batches()))

    def tally(self, *names: str) -> pa.Table:
        counted = self.select(*names).collect().group_by(list(names)).aggregate([(names[0], "count", _ALL)])
        return counted.select([*names, f"{names[0]}_count"]).rename_columns([*names, "count"])

    def collect(self) -> pa.Table:
        return pa.concat_tables([self._schema.empty_table(), *self._batches()])

    def write_parquet(self, folder: str) -> None:
        Path(folder).mkdir(parents=True)
        pq.write_table(self.collect(), Path(folder) / "part-00000.parquet")


_ALL = pc.CountOptions(mode="all")


def _wide(table: pa.Table) -> pa.Table:
    """One chunk a column, which makes taking rows quick. That needs 64-bit offsets past 2 GB of text."""
    fields = [field.with_type(pa.large_string()) if field.type == pa.string() else field for field in table.schema]
    return table.cast(pa.schema(fields)).combine_chunks()


class LocalEngine:
    name = "local"
    components_engine = "single-task"

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def frame(self, batches: Iterable[pa.Table], schema: pa.Schema) -> Frame:
        return LocalFrame(lambda: batches, schema, 0).keep()

    def components(self, edges: Frame) -> Frame:
        return LocalFrame.of(single_task_components(edges.collect()).cast(ASSIGNED))
