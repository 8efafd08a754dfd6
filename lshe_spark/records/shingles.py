"""Records as sets of hashed character shingles, words or whole values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import scipy.sparse

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import GOLDEN, code_points, hash_span, hash_texts, mix, mixed
from lshe_spark.core.kernels import inlined, kernel
from lshe_spark.records.normalise import FIELD_SEPARATOR

SLOT_BITS = 22  # tokens are hashed into 4 million slots: few collisions, and a table of them is 16 MB
SLOTS = 1 << SLOT_BITS
_SEPARATOR = ord(FIELD_SEPARATOR)
_SPACE = ord(" ")
_ZERO = ord("0")
_BLANK, _DIGIT, _LETTER = range(3)


class Sets(NamedTuple):
    """Set i is `tokens[offsets[i]:offsets[i + 1]]`, without repeats."""

    tokens: Array
    offsets: Array

    def matrix(self, weights: Array) -> scipy.sparse.csr_matrix:
        """Return a sparse matrix with a row for each set. `weights` has one value for each entry of `tokens`."""
        return scipy.sparse.csr_matrix(
            (weights, self.tokens.view(np.int32), self.offsets), shape=(len(self.offsets) - 1, SLOTS)
        )


def _holder(offsets: Array) -> Array:
    """Return a hash table with ample room for the longest record's tokens."""
    return np.zeros(max(4096, 4 << int(np.diff(offsets).max(initial=0)).bit_length()), np.uint64)


@inlined
def _add(tokens: Array, used: int, holder: Array, row: int, value: np.uint64) -> int:
    """Append the token unless this row has it already. `holder` has tokens with their rows, so none need be cleared."""
    slot, first = value >> np.uint64(64 - SLOT_BITS), np.uint64(row + 1) << np.uint64(SLOT_BITS)
    place = slot & np.uint64(len(holder) - 1)
    while holder[place] >= first and holder[place] != first | slot:
        place = (place + np.uint64(1)) & np.uint64(len(holder) - 1)
    tokens[np.uint64(used)] = slot
    new = holder[place] < first
    holder[place] = first | slot
    return used + new


@kernel
def _shingles(symbols: Array, offsets: Array, length: int, holder: Array, tokens: Array, bounds: Array) -> None:
    leading = np.uint64(1)  # the factor of a shingle's first character in its polynomial hash
    blank = np.uint64(0)
    for _ in range(length):
        leading, blank = leading * GOLDEN, blank * GOLDEN + np.uint64(_SPACE)
    base, used = np.uint64(length) * leading, bounds[0]
    for row in range(len(offsets) - 1):
        start, end = offsets[row], offsets[row + 1]
        while start < end:
            stop = start
            while stop < end and symbols[np.uint64(stop)] != _SEPARATOR:
                stop += 1
            if stop > start:
                # The field is padded with a space each side; one shorter than a shingle is one shingle.
                state, first = blank, start + length - 2
                if length == 1:
                    used = _add(tokens, used, holder, row, mix(base + state))
                for position in range(start, max(stop, first) + 1):
                    enters = symbols[np.uint64(position)] if position < stop else _SPACE
                    leaves = symbols[np.uint64(position - length)] if position - length >= start else _SPACE
                    state = state * GOLDEN + np.uint64(enters) - np.uint64(leaves) * leading
                    if position >= first:
                        used = _add(tokens, used, holder, row, mix(base + state))
            start = stop + 1
        bounds[row + 1] = used


@inlined
def _kind(symbol: int) -> int:
    return _BLANK if symbol <= _SPACE else _DIGIT if _ZERO <= symbol <= _ZERO + 9 else _LETTER


@kernel
def _words(symbols: Array, offsets: Array, digits_only: bool, holder: Array, tokens: Array, bounds: Array) -> None:
    used = bounds[0]
    for row in range(len(offsets) - 1):
        start = offsets[row]
        while start < offsets[row + 1]:
            kind, stop = _kind(symbols[np.uint64(start)]), start + 1
            while stop < offsets[row + 1] and _kind(symbols[np.uint64(stop)]) == kind:
                stop += 1
            if kind == _DIGIT or (kind == _LETTER and not digits_only):
                while start < stop - 1 and symbols[start] == _ZERO:
                    start += 1
                used = _add(tokens, used, holder, row, hash_span(symbols, start, stop, GOLDEN))
            start = stop
        bounds[row + 1] = used


@kernel
def _codes(symbols: Array, offsets: Array, _: int, holder: Array, tokens: Array, bounds: Array) -> None:
    used = bounds[0]
    for row in range(len(offsets) - 1):
        start, end = offsets[row], offsets[row + 1]
        while start < end:
            stop = start
            while stop < end and _kind(symbols[stop]) == _DIGIT:
                stop += 1
            if stop > start:
                if stop < end and _kind(symbols[stop]) == _LETTER:
                    stop += stop + 1 == end or _kind(symbols[stop + 1]) == _BLANK
                used = _add(tokens, used, holder, row, hash_span(symbols, start, stop, GOLDEN))
            start = max(stop, start + 1)
        bounds[row + 1] = used


def _sets(tokenise: Callable[..., None], texts: pa.Array, option: int) -> Sets:
    symbols, offsets = code_points(texts)
    tokens, bounds = np.empty(2 * len(symbols) + len(offsets), np.uint32), np.zeros(len(offsets), np.int64)
    tokenise(symbols, offsets, option, _holder(offsets), tokens, bounds)
    return Sets(tokens[: bounds[-1]], bounds)


def shingle(texts: pa.Array, length: int) -> Sets:
    """Return each record's set of character shingles.

    Shingles never span two fields and do not record their field, so swapping fields changes nothing.
    """
    return _sets(_shingles, texts, length)


def words(texts: pa.Array) -> Sets:
    """Return each record's set of words.

    Letters and digits make separate words, so GC161 and GC 161 have the same two.
    """
    return _sets(_words, texts, False)


def numbers(texts: pa.Array) -> Sets:
    """Return each record's set of runs of digits, without their leading zeros."""
    return _sets(_words, texts, True)


def codes(texts: pa.Array) -> Sets:
    """Return each record's set of numbers, each with the single letter that may end it, as in `flat 1a`."""
    return _sets(_codes, texts, 0)


def value_slots(values: pa.Array, field: int) -> Array:
    """Return the slot of each whole value of one field."""
    return (hash_texts(values, mixed(field + 1)) >> np.uint64(64 - SLOT_BITS)).astype(np.int32)


@kernel
def _field_slots(symbols: Array, offsets: Array, own: Array, anywhere: Array) -> None:
    for row in range(len(own)):
        place = np.uint64(offsets[row])
        for field in range(own.shape[1]):
            start, one, other = place, mix(np.uint64(field + 1)), mix(np.uint64(1))
            while place < np.uint64(offsets[row + 1]) and symbols[place] != _SEPARATOR:
                step = GOLDEN + np.uint64(symbols[place])
                one, other, place = mix(one + step), mix(other + step), place + np.uint64(1)
            if place > start:
                own[row, field] = one >> np.uint64(64 - SLOT_BITS)
                anywhere[row, field] = other >> np.uint64(64 - SLOT_BITS)
            place += np.uint64(1)


def field_slots(texts: pa.Array, fields: int) -> tuple[Array, Array]:
    """Return, by record and field, the value's slot in that field, and its slot as if it were in the first.

    A gap has -1.
    """
    own, anywhere = np.full((2, len(texts), fields), -1, np.int32)
    _field_slots(*code_points(texts), own, anywhere)
    return own, anywhere


@kernel
def _renumber(tokens: Array, place: Array, distinct: Array, entries: Array) -> int:
    used = 0
    for index in range(len(tokens)):
        token = tokens[index]
        if not place[token]:
            distinct[used] = token
            used += 1
            place[token] = used
        entries[index] = place[token] - 1
    return used


def renumbered(tokens: Array) -> tuple[Array, Array]:
    """Return the distinct tokens as they first occur, and each token's place among those.

    Unlike sorting, it is linear.
    """
    distinct, entries = np.empty(min(len(tokens), SLOTS), np.uint32), np.empty(len(tokens), np.uint32)
    return distinct[: _renumber(tokens, np.zeros(SLOTS, np.uint32), distinct, entries)], entries
