"""The engine for one process with no Java: frames are streams of Arrow tables."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lshe_spark.engines.seam import ASSIGNED, BatchFunction, Frame, rebatch, single_task_components
from lshe_spark.method.arrays import column, find

_ROWS_AT_ONCE = 50_000


class LocalFrame:
    def __init__(self, batches: Callable[[], Iterable[pa.Table]], schema: pa.Schema) -> None:
        self._batches = batches
        self._schema = schema

    @classmethod
    def of(cls, table: pa.Table) -> "LocalFrame":
        return cls(lambda: [table], table.schema)

    def map(self, function: BatchFunction, schema: pa.Schema) -> Frame:
        return LocalFrame(lambda: (function(batch).cast(schema) for batch in rebatch(self._batches())), schema)

    def map_groups(self, key: str, function: BatchFunction, schema: pa.Schema) -> Frame:
        def batches() -> Iterator[pa.Table]:
            table = _wide(self.collect())
            order = np.argsort(column(table, key))
            pieces = (table.take(order[at : at + _ROWS_AT_ONCE]) for at in range(0, len(order), _ROWS_AT_ONCE))
            return (function(batch).cast(schema) for batch in rebatch(pieces, key))

        return LocalFrame(batches, schema)

    def select(self, *names: str, **renamed: str) -> Frame:
        def pick(table: pa.Table) -> pa.Table:
            return table.select([*names, *renamed.values()]).rename_columns([*names, *renamed])

        return LocalFrame(lambda: map(pick, self._batches()), pick(self._schema.empty_table()).schema)

    def lookup(self, other: Frame, key: str) -> Frame:
        assert isinstance(other, LocalFrame)
        added = [field for field in other._schema if field.name != key]
        schema = pa.schema([*self._schema, *added])

        def batches() -> Iterator[pa.Table]:
            known = _wide(other.collect()).sort_by(key)
            keys = column(known, key)
            for table in self._batches():
                for first in range(0, len(table), _ROWS_AT_ONCE):
                    piece = table.slice(first, _ROWS_AT_ONCE)
                    rows = find(keys, column(piece, key))
                    found = known.take(pa.array(rows, mask=rows < 0))
                    yield pa.table([*piece.columns, *(found[field.name] for field in added)], schema.names).cast(schema)

        return LocalFrame(batches, schema)

    def union(self, other: Frame) -> Frame:
        assert isinstance(other, LocalFrame)
        return LocalFrame(lambda: (*self._batches(), *other._batches()), self._schema)

    def distinct(self) -> Frame:
        names = self._schema.names
        # Sorted, so that a batch of pairs meets the same records again and again.
        return LocalFrame(lambda: [self.tally(*names).select(names).sort_by(names[0])], self._schema)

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
        return LocalFrame(lambda: batches, schema).keep()

    def components(self, edges: Frame) -> Frame:
        return LocalFrame.of(single_task_components(edges.collect()).cast(ASSIGNED))
