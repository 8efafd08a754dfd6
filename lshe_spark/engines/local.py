"""The engine for one process with no Java: frames are streams of Arrow tables."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path

import pyarrow as pa

from lshe_spark.core.notices import Notice
from lshe_spark.core.threads import cores, in_threads
from lshe_spark.engines.arrow_tables import (
    Directory,
    by_hash,
    distinct_rows,
    filtered,
    in_key_order,
    joined,
    joined_schema,
    noting,
    tallied,
)
from lshe_spark.engines.parquet import write_batches
from lshe_spark.engines.seam import (
    ASSIGNED,
    BatchFunction,
    Frame,
    Predicate,
    Summary,
    regrouped,
    single_task_components,
)
from lshe_spark.engines.spill import SpilledParts

_ROWS_IN_PART, _MOST_PARTS = 25_000, 96  # before band keys multiply them
_FEWEST_IN_BATCH, _MOST_IN_BATCH = 5_000, 200_000  # rows: enough to pay for a thread, and few enough to hold several


def _batch_rows(rows: int) -> int:
    """Return one size for all the batches, which makes as many of them as keep every core busy to the end."""
    batches = cores() * -(-rows // (cores() * _MOST_IN_BATCH))
    return max(-(-rows // max(batches, 1)), _FEWEST_IN_BATCH)


def _applied(
    function: BatchFunction, schema: pa.Schema, tables: Iterable[pa.Table], key: str | None, rows: int
) -> Iterator[pa.Table]:
    batches = regrouped(tables, key, _batch_rows(rows))
    return in_threads(lambda batch: function(batch.combine_chunks()).cast(schema), batches)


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

    def _arranged(
        self, key: str, arrange: Callable[[pa.Table], Iterable[pa.Table]], then: Callable[..., Iterable[pa.Table]]
    ) -> Iterator[pa.Table]:
        """Split into parts that share no key, each small enough to arrange in the cache.

        `then` is given the arranged tables, and the number of rows that were split.
        """
        count = min(self._rows // _ROWS_IN_PART + 1, _MOST_PARTS)
        with SpilledParts(count) as parts:

            def split(table: pa.Table) -> None:
                parts.add(by_hash(table.combine_chunks(), key, count), table.nbytes)

            deque(in_threads(split, regrouped(self._batches())), 0)
            arranged = in_threads(lambda part: list(arrange(parts.take(part))), range(count if parts.rows else 0))
            yield from then(chain.from_iterable(arranged), rows=parts.rows)

    def map_groups(self, key: str, function: BatchFunction, schema: pa.Schema, lone: bool = True) -> Frame:
        arrange, then = partial(in_key_order, key=key, lone=lone), partial(_applied, function, schema, key=key)
        return LocalFrame(lambda: self._arranged(key, arrange, then), schema, self._rows)

    def select(self, *names: str, **renamed: str) -> Frame:
        def pick(table: pa.Table) -> pa.Table:
            return table.select([*names, *renamed.values()]).rename_columns([*names, *renamed])

        return LocalFrame(lambda: map(pick, self._batches()), pick(self._schema.empty_table()).schema, self._rows)

    def filter(self, predicate: Predicate) -> Frame:
        return self.map(partial(filtered, predicate), self._schema)

    def broadcast_join(self, small: pa.Table, key: str, keep_unmatched: bool = False) -> Frame:
        join = partial(joined, small.combine_chunks(), key, keep_unmatched)
        return self.map(join, joined_schema(self._schema, small.schema, key))

    def lookup(self, other: Frame, key: str) -> Frame:
        assert isinstance(other, LocalFrame)
        schema = joined_schema(self._schema, other._schema, key)

        def batches() -> Iterator[pa.Table]:
            join = Directory(other.collect(), key).joined
            return chain.from_iterable(in_threads(join, regrouped(self._batches(), None, _MOST_IN_BATCH)))

        return LocalFrame(batches, schema, self._rows)

    def union(self, other: Frame) -> Frame:
        assert isinstance(other, LocalFrame)
        return LocalFrame(lambda: (*self._batches(), *other._batches()), self._schema, self._rows + other._rows)

    def distinct(self) -> Frame:
        names, distinct = self._schema.names, partial(distinct_rows, names=self._schema.names)
        return LocalFrame(
            lambda: self._arranged(names[0], distinct, lambda tables, rows: tables), self._schema, self._rows
        )

    def keep(self) -> Frame:
        """Compute the rows and hold them in one chunk, which a pass can slice and a lookup can use without a copy."""
        kept = LocalFrame.of(self.collect().combine_chunks())
        if kept._rows > _MOST_IN_BATCH:
            pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow holds back
        return kept

    def summarise(self, function: Callable[[pa.Table], Summary]) -> list[Summary]:
        batches = regrouped(self._batches(), None, _batch_rows(self._rows))
        return list(in_threads(lambda batch: function(batch.combine_chunks()), batches))

    def map_and_summarise(
        self, function: Callable[[pa.Table], tuple[pa.Table, Summary]], schema: pa.Schema
    ) -> tuple[Frame, list[Summary]]:
        summaries: list[Summary] = []
        return self.map(partial(noting, summaries, function), schema).keep(), summaries

    def count(self) -> int:
        return sum(map(len, self._batches()))

    def tally(self, *names: str) -> pa.Table:
        return tallied(self.select(*names).collect())

    def collect(self) -> pa.Table:
        return pa.concat_tables(list(filter(len, self._batches())) or [self._schema.empty_table()])

    def write_parquet(self, folder: str, metadata: dict[str, str] | None = None) -> None:
        Path(folder).mkdir(parents=True)
        write_batches(Path(folder, "part-00000.parquet"), self._schema.with_metadata(metadata or {}), self._batches())


class LocalEngine:
    name = "local"
    components_engine = "single-task"

    def __init__(self) -> None:
        self.warnings: list[Notice] = []

    def computing(self) -> AbstractContextManager[object]:
        return nullcontext()

    def keeping_until(self, stack: ExitStack) -> AbstractContextManager[object]:
        return nullcontext()  # Python frees a frame that nothing refers to

    def frame(self, batches: Iterable[pa.Table], schema: pa.Schema) -> Frame:
        return LocalFrame(lambda: batches, schema, 0).keep()

    def components(self, edges: Frame) -> Frame:
        return LocalFrame.of(single_task_components(edges.collect()).cast(ASSIGNED))
