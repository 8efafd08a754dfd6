"""Work on several columns at once. Arrow's functions release the interpreter's lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import pyarrow as pa

Found = TypeVar("Found")
_FEWEST_ROWS = 10_000  # below this a column takes a few milliseconds


def each_column(function: Callable[[Any], Found], columns: Sequence[pa.Array | pa.ChunkedArray]) -> list[Found]:
    """Arrow's count of cores follows OMP_NUM_THREADS, which Spark sets to a task's share of them."""
    threads = min(pa.cpu_count(), len(columns))
    if threads < 2 or len(columns[0]) < _FEWEST_ROWS:
        return list(map(function, columns))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, columns))
