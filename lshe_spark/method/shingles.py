"""Records as sets of hashed character shingles, words or whole values."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import scipy.sparse

from lshe_spark.method.arrays import Array, kernel
from lshe_spark.method.hashing import GOLDEN, code_points, hash_span, mix
from lshe_spark.method.normalise import FIELD_SEPARATOR

SLOT_BITS = 22  # tokens are hashed into 4 million slots: few collisions, and a table of them is 16 MB
SLOTS = 1 << SLOT_BITS
_SEPARATOR = ord(FIELD_SEPARATOR)
_SPACE = ord(" ")
_ZERO = ord("0")
_BLANK, _DIGIT, _LETTER = range(3)


class Sets(NamedTuple):
    """Set i is `tokens[offsets[i]:offsets[i + 1]]`, sorted and without repeats."""

    tokens: Array
    offsets: Array

    def matrix(self, weights: Array) -> scipy.sparse.csr_matrix:
        """One row a set, holding `weights`, which has one value for each entry of `tokens`."""
        return scipy.sparse.csr_matrix((weights, self.tokens, self.offsets), shape=(len(self.offsets) - 1, SLOTS))


@kernel
def _slot(value: np.uint64) -> np.int32:
    return np.int32(value >> np.uint64(64 - SLOT_BITS))


@kernel
def _close_set(tokens: Array, start: int, stop: int) -> int:
    tokens[start:stop].sort()
    kept = start
    for position in range(start, stop):
        if position == start or tokens[position] != tokens[kept - 1]:
            tokens[kept] = tokens[position]
            kept += 1
    return kept


@kernel
def _field_end(symbols: Array, start: int, stop: int) -> int:
    while start < stop and symbols[start] != _SEPARATOR:
        start += 1
    return start


@kernel
def _shingles(symbols: Array, offsets: Array, length: int) -> tuple[Array, Array]:
    tokens = np.empty(2 * len(symbols) + len(offsets), dtype=np.int32)
    bounds = np.zeros(len(offsets), dtype=np.int64)
    used = 0
    for row in range(len(offsets) - 1):
        start = offsets[row]
        while start < offsets[row + 1]:
            stop = _field_end(symbols, start, offsets[row + 1])
            if stop > start:
                # The field is padded with a space each side; one shorter than a shingle is one shingle.
                for first in range(start - 1, max(start, stop + 2 - length)):
                    state = np.uint64(length)
                    for position in range(first, first + length):
                        symbol = symbols[position] if start <= position < stop else _SPACE
                        state = state * GOLDEN + np.uint64(symbol)
                    tokens[used] = _slot(mix(state))
                    used += 1
            start = stop + 1
        used = bounds[row + 1] = _close_set(tokens, bounds[row], used)
    return tokens[:used].copy(), bounds


@kernel
def _kind(symbol: int) -> int:
    return _BLANK if symbol <= _SPACE else _DIGIT if _ZERO <= symbol <= _ZERO + 9 else _LETTER


@kernel
def _words(symbols: Array, offsets: Array, digits_only: bool) -> tuple[Array, Array]:
    tokens = np.empty(len(symbols), dtype=np.int32)
    bounds = np.zeros(len(offsets), dtype=np.int64)
    used = 0
    for row in range(len(offsets) - 1):
        start = offsets[row]
        while start < offsets[row + 1]:
            kind, stop = _kind(symbols[start]), start + 1
            while stop < offsets[row + 1] and _kind(symbols[stop]) == kind:
                stop += 1
            if kind == _DIGIT or (kind == _LETTER and not digits_only):
                while start < stop - 1 and symbols[start] == _ZERO:
                    start += 1
                tokens[used] = _slot(hash_span(symbols, start, stop, GOLDEN))
                used += 1
            start = stop
        used = bounds[row + 1] = _close_set(tokens, bounds[row], used)
    return tokens[:used].copy(), bounds


@kernel
def _values(symbols: Array, offsets: Array, field: int) -> Array:
    slots = np.empty(len(offsets) - 1, dtype=np.int32)
    for row in range(len(slots)):
        slots[row] = _slot(hash_span(symbols, offsets[row], offsets[row + 1], mix(np.uint64(field + 1))))
    return slots


def shingle(texts: pa.Array, length: int) -> Sets:
    """Shingles never span two fields and do not record their field, so swapping fields changes nothing."""
    return Sets(*_shingles(*code_points(texts), length))


def words(texts: pa.Array) -> Sets:
    """Letters and digits make separate words, so GC161 and GC 161 have the same two."""
    return Sets(*_words(*code_points(texts), False))


def numbers(texts: pa.Array) -> Sets:
    """The runs of digits, without leading zeros."""
    return Sets(*_words(*code_points(texts), True))


def value_slots(values: pa.Array, field: int) -> Array:
    """The slot of each whole value of one field."""
    return _values(*code_points(values), field)
