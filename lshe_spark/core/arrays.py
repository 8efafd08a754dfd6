"""Array types, and the ways to group, sort and find that the stages share."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Array = NDArray[Any]
_SCATTER = np.array([0x56E8FEB86659FD93], np.int64)  # odd, so that its products with distinct longs are distinct


def column(table: pa.Table, name: str) -> Array:
    return np.asarray(table[name].to_numpy())


def run_starts(*keys: Array) -> Array:
    """Return where each run of equal rows begins, for keys that are already sorted."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def rank_within(group: Array, *order_by: Array) -> Array:
    """Return each row's place, from 0, among the rows of its group when they are ordered by the given keys."""
    rows = np.flatnonzero(may_repeat(group)) if group.dtype.kind == "i" else np.arange(len(group))
    order = rows[np.lexsort([keys[rows] for keys in (*reversed(order_by), group)])]
    position = np.arange(len(order))
    rank = np.zeros(len(group), dtype=np.int64)
    rank[order] = position - np.maximum.accumulate(np.where(run_starts(group[order]), position, 0))
    return rank


def hash_order(keys: Array) -> Array:
    """Return a stable argsort of longs. For hashes it is seven times as quick as Arrow's."""
    if len(keys) < 2:
        return np.arange(len(keys))
    keys, bits = keys.astype(np.int64, copy=False), len(keys).bit_length()
    packed = keys & -(1 << bits)
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    nearly = keys[packed]
    return packed[np.argsort(nearly, kind="stable")] if (nearly[1:] < nearly[:-1]).any() else packed


def distinct_hashes(keys: Array) -> tuple[Array, Array, Array]:
    """Return the distinct keys in order, where each first occurs, and which of them each key is, as np.unique does."""
    order = hash_order(keys)
    starts, inverse = run_starts(keys[order]), np.empty(len(keys), dtype=np.int64)
    inverse[order] = np.cumsum(starts) - 1
    return keys[order[starts]], order[starts], inverse


def frozen(values: Array, kind: type = np.int64) -> Array:
    """Return a read-only, contiguous view, as Arrow's are, so that one compiled kernel serves every caller."""
    view: Array = np.ascontiguousarray(values, kind).view()
    view.flags.writeable = False
    return view


def may_repeat(keys: Array) -> Array:
    """Return True for each long that occurs more than once."""
    order = hash_order(keys * _SCATTER)
    starts, repeated = run_starts(keys[order]), np.empty(len(keys), dtype=bool)
    repeated[order] = ~(starts & np.roll(starts, -1))
    return repeated


def find(sorted_keys: Array, wanted: Array) -> Array:
    """Return the first index of each wanted key in `sorted_keys`, or -1.

    Arrow builds its hash table anew at each call, which pays only if more keys are wanted than it holds. Otherwise
    this is a binary search, for the wanted keys in order so that it stays in the cache.
    """
    if len(wanted) >= len(sorted_keys):
        return pc.index_in(wanted, pa.array(sorted_keys)).fill_null(-1).to_numpy().astype(np.int64)
    order, index = np.argsort(wanted), np.empty(len(wanted), np.int64)
    index[order] = np.searchsorted(sorted_keys[:-1], wanted[order])
    return np.where(sorted_keys[index] == wanted, index, -1)


class Places:
    """Does what `find` does, for longs in any order."""

    def __init__(self, keys: Array) -> None:
        order = hash_order(keys)
        self._sorted, self._places = keys[order], np.append(order, -1)

    def of(self, wanted: Array) -> Array:
        """Return the first index of each wanted key among the keys, or -1."""
        return self._places[find(self._sorted, wanted)]
