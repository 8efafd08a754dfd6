"""Two ways to see records as unit vectors, for the probe's search. Each finds matches that the other misses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.method.arrays import Array, kernel, rank_within
from lshe_spark.method.features import SHINGLE_LENGTH, split_fields
from lshe_spark.method.rarity import Rarity
from lshe_spark.method.shingles import SLOT_BITS, shingle, value_slots, words

_RAREST = 10  # parts of a record that are paired, which makes at most 55 tokens
_FEWEST_FIELDS = 4  # with fewer, a record's parts are its words


class Vectors(NamedTuple):
    tokens: Array
    offsets: Array
    weights: Array


View = Callable[[pa.Array, Rarity], Vectors]


def _unit(tokens: Array, offsets: Array, weights: Array) -> Vectors:
    row = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    weights = weights.astype(np.float64)
    return Vectors(tokens, offsets.astype(np.int64), weights / np.sqrt(np.bincount(row, weights**2))[row])


def spelling(texts: pa.Array, rarity: Rarity) -> Vectors:
    """TF-IDF over shingles and words: shingles survive typos, and words stay rare in long texts."""
    parts = [sets.matrix(rarity.weights[sets.tokens]) for sets in (shingle(texts, SHINGLE_LENGTH), words(texts))]
    vectors = parts[0] + parts[1]
    return _unit(vectors.indices, vectors.indptr, vectors.data)


def _parts(texts: pa.Array, rarity: Rarity) -> tuple[Array, Array, Array]:
    """The row, the slot and the rarity of each value or word. A slot does not say which field it was in."""
    fields = split_fields(texts)
    if len(fields) < _FEWEST_FIELDS:
        sets = words(texts)
        return np.repeat(np.arange(len(texts)), np.diff(sets.offsets)), sets.tokens, rarity.weights[sets.tokens]
    filled = np.concatenate([np.asarray(pc.not_equal(field, "")) for field in fields])
    slots = np.concatenate([value_slots(field, 0) for field in fields])
    weights = rarity.weights[np.concatenate([value_slots(field, index) for index, field in enumerate(fields)])]
    return np.tile(np.arange(len(texts)), len(fields))[filled], slots[filled], weights[filled]


@kernel
def _pair_up(slots: Array, weights: Array, bounds: Array, offsets: Array) -> tuple[Array, Array]:
    tokens, paired = np.empty(offsets[-1], dtype=np.int64), np.empty(offsets[-1])
    used = 0
    for row in range(len(bounds) - 1):
        for one in range(bounds[row], bounds[row + 1]):
            for other in range(one, bounds[row + 1]):
                tokens[used] = (np.int64(slots[one]) << SLOT_BITS) | slots[other]
                paired[used] = weights[one] + (weights[other] if other > one else 0.0)
                used += 1
    return tokens, paired


def coincidence(texts: pa.Array, rarity: Rarity) -> Vectors:
    """Whole values, and pairs of them.

    In a large table a name and a birth date are each common, and a person who has moved is spelt less
    like herself than like her new neighbours. The two values together are still rare.
    """
    row, slots, weights = _parts(texts, rarity)
    kept = np.flatnonzero(rank_within(row, -weights, slots) < _RAREST)
    kept = kept[np.lexsort((slots[kept], row[kept]))]
    parts = np.bincount(row[kept], minlength=len(texts))
    offsets = np.r_[0, np.cumsum(parts * (parts + 1) // 2)]
    tokens, paired = _pair_up(slots[kept], weights[kept], np.r_[0, np.cumsum(parts)], offsets)
    return _unit(tokens, offsets, paired)
