"""The handful of operations that the pipeline is written against."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from typing import Protocol, TypeVar

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, distinct_hashes, run_starts
from lshe_spark.core.notices import Notice
from lshe_spark.core.pairs import label_components

# Must be picklable, and its output must not depend on how the rows are batched. It never sees an empty batch.
BatchFunction = Callable[[pa.Table], pa.Table]
Predicate = Callable[[pa.Table], Array | pa.Array | pa.ChunkedArray]  # the same, with a boolean for each row
Summary = TypeVar("Summary")  # anything small that can be pickled

ASSIGNED = pa.schema([("node", pa.int64()), ("component", pa.int64())])
BATCH_ROWS = 400_000  # large, because a batch of pairs shingles each of its records once
BATCH_BYTES = 64 << 20


class Frame(Protocol):
    """A lazy table in no particular order. Keys are longs."""

    def map(self, function: BatchFunction, schema: pa.Schema) -> "Frame": ...

    def map_groups(self, key: str, function: BatchFunction, schema: pa.Schema, lone: bool = True) -> "Frame":
        """Like `map`, but rows that share a key are adjacent and in one batch.

        Without `lone`, the function has no use for a row that is alone with its key, and may not be given it.
        """

    def select(self, *names: str, **renamed: str) -> "Frame":
        """Return the named columns, followed by those that are renamed as `new="old"`."""

    def filter(self, predicate: Predicate) -> "Frame":
        """Return the rows for which the predicate is true."""

    def lookup(self, other: "Frame", key: str) -> "Frame":
        """Left join to a frame in which `key` is unique. On Spark, both sides are shuffled."""

    def broadcast_join(self, small: pa.Table, key: str, keep_unmatched: bool = False) -> "Frame":
        """Join to a small table that is sent to every task, with no shuffle. `key` may repeat on either side.

        It is an inner join, or with `keep_unmatched` a left join. The small table's other columns come last.
        """

    def union(self, other: "Frame") -> "Frame": ...

    def distinct(self) -> "Frame": ...

    def keep(self) -> "Frame":
        """Compute now, and reuse the rows until the engine closes."""

    def summarise(self, function: Callable[[pa.Table], Summary]) -> list[Summary]:
        """Return what the function gives for each batch, in one pass. The caller combines them, in any order."""

    def map_and_summarise(
        self, function: Callable[[pa.Table], tuple[pa.Table, Summary]], schema: pa.Schema
    ) -> tuple["Frame", list[Summary]]:
        """Do `map`, `keep` and `summarise` in one pass. The function returns a batch's new rows and its summary."""

    def count(self) -> int: ...

    def tally(self, *names: str) -> pa.Table:
        """Return each distinct combination of the columns with its `count`. There must be few of them."""

    def collect(self) -> pa.Table:
        """Bring all the rows to the driver. There must be few of them."""

    def write_parquet(self, folder: str, metadata: dict[str, str] | None = None) -> None:
        """Write the rows to a new folder. Each file has the `metadata`: Spark can give it only to the first column."""


class Engine(Protocol):
    name: str
    components_engine: str
    warnings: list[Notice]

    def computing(self) -> AbstractContextManager[object]:
        """Put the engine's own settings in force for a block of work, and restore the caller's afterwards."""

    def keeping_until(self, stack: ExitStack) -> AbstractContextManager[object]:
        """Free what this thread keeps during a block of work when `stack` closes, and not only when the engine does."""

    def frame(self, batches: Iterable[pa.Table], schema: pa.Schema) -> Frame: ...

    def components(self, edges: Frame) -> Frame:
        """Return the connected component of each node of kept `left`, `right` edges, named by one of its nodes."""


def rebatch(tables: Iterable[pa.Table], key: str | None = None, most_rows: int | None = None) -> Iterator[pa.Table]:
    """Even out batches, each in one chunk. With a `key`, by which the rows are sorted, never cut a group in two."""
    return (table.combine_chunks() for table in regrouped(tables, key, most_rows))


def regrouped(tables: Iterable[pa.Table], key: str | None = None, most_rows: int | None = None) -> Iterator[pa.Table]:
    """Even out batches as `rebatch` does, but without copying. Where it can, it makes a batch of one slice."""
    waiting: list[pa.Table] = []
    rows, size, most_rows = 0, 0, min(most_rows or BATCH_ROWS, BATCH_ROWS)
    for table in filter(len, tables):
        width = table.nbytes / len(table)
        eighth = -(-max(1, min(most_rows, int(BATCH_BYTES / max(width, 1)))) // 8)
        step = eighth if key else len(table) if len(table) <= 9 * eighth else 8 * eighth
        for first in range(0, len(table), step):
            piece = table.slice(first, step)
            if rows >= most_rows or size >= BATCH_BYTES or (rows and not key and rows + len(piece) > 9 * eighth):
                cut = 0 if key is None else _first_boundary(waiting[-1], piece, key)
                if cut < len(piece):
                    yield pa.concat_tables([*waiting, piece.slice(0, cut)] if cut else waiting)
                    waiting, rows, size, piece = [], 0, 0, piece.slice(cut)
            waiting.append(piece)
            rows, size = rows + len(piece), size + int(width * len(piece))
    if waiting:
        yield pa.concat_tables(waiting)


def _first_boundary(before: pa.Table, piece: pa.Table, key: str) -> int:
    starts = np.flatnonzero(run_starts(np.r_[before[key][-1].as_py(), column(piece, key)])[1:])
    return int(starts[0]) if len(starts) else len(piece)


def single_task_components(edges: pa.Table) -> pa.Table:
    nodes, _, ends = distinct_hashes(np.concatenate([column(edges, "left"), column(edges, "right")]))
    return pa.table([nodes, nodes[label_components(len(nodes), *np.split(ends, 2))]], schema=ASSIGNED)
