"""Array types, the compiler for hot loops, and the grouping idioms that the stages share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, inline: str = "never") -> Function:
    """Compile with numba. Caching raises where no folder is writable, as on some executors."""
    options: dict[str, Any] = {"nogil": True, "inline": inline, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """For a helper that takes arrays inside a hot loop, where a call would count references to each of them."""
    return kernel(function, "always")


def column(table: pa.Table, name: str) -> Array:
    return np.asarray(table[name].to_numpy())


def run_starts(*keys: Array) -> Array:
    """True where a run of equal rows begins, for keys that are already sorted."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def rank_within(group: Array, *order_by: Array) -> Array:
    """Each row's place, from 0, among the rows of its group when ordered by the given keys."""
    order = np.lexsort((*reversed(order_by), group))
    position = np.arange(len(order))
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = position - np.maximum.accumulate(np.where(run_starts(group[order]), position, 0))
    return rank


def find(sorted_keys: Array, wanted: Array) -> Array:
    """The index of each wanted key in `sorted_keys`, or -1."""
    if not len(sorted_keys):
        return np.full(len(wanted), -1)
    index = np.minimum(np.searchsorted(sorted_keys, wanted), len(sorted_keys) - 1)
    return np.where(sorted_keys[index] == wanted, index, -1)
