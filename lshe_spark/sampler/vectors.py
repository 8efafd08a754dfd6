"""Two ways to see records as unit vectors, for the search for neighbours. Each finds matches that the other misses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.core.kernels import kernel
from lshe_spark.core.tuned import RARITY_CAP
from lshe_spark.records.normalise import FIELD_SEPARATOR
from lshe_spark.records.rarity import SHINGLE_LENGTH, Rarity
from lshe_spark.records.shingles import SLOT_BITS, Sets, field_slots, shingle, words

_RAREST = 10  # parts of a record that are paired, which makes at most 55 tokens
_FEWEST_FIELDS = 4  # with fewer, a record's parts are its words


class Vectors(NamedTuple):
    tokens: Array
    offsets: Array
    weights: Array


View = Callable[[pa.Array, Rarity], Vectors]


@kernel
def _scale(offsets: Array, weights: Array) -> None:
    for row in range(len(offsets) - 1):
        start, stop, total = np.uint64(offsets[row]), np.uint64(offsets[row + 1]), 0.0
        for entry in range(start, stop):
            total += weights[entry] * weights[entry]
        length = np.float32(np.sqrt(total))
        for entry in range(start, stop):
            weights[entry] /= length


def _blank(offsets: Array) -> Vectors:
    return Vectors(np.empty(offsets[-1], np.int64), offsets, np.empty(offsets[-1], np.float32))


@kernel
def _place(sets: Sets, by_slot: Array, factor: np.float32, starts: Array, out: Vectors) -> None:
    """Copy each set to its place among the `starts`, with its tokens' capped weights times the `factor`."""
    (tokens, offsets), (placed, _, weights) = sets, out
    for row in range(len(offsets) - 1):
        at = np.uint64(starts[row])
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            placed[at], weights[at] = tokens[entry], min(by_slot[tokens[entry]], np.float32(RARITY_CAP)) * factor
            at += np.uint64(1)


def spelling(texts: pa.Array, rarity: Rarity) -> Vectors:
    """Return TF-IDF vectors over shingles and words. Shingles survive typos, and words stay rare in long texts.

    A typo makes the rarest tokens of all. Uncapped, they would outweigh all that the record shares with its match.
    """
    shingles, whole = shingle(texts, SHINGLE_LENGTH), words(texts)
    vectors = _blank(shingles.offsets + whole.offsets)
    _place(shingles, rarity.weights, np.float32(1), vectors.offsets, vectors)
    _place(whole, rarity.weights, np.float32(0.5), shingles.offsets[1:] + whole.offsets[:-1], vectors)
    _scale(vectors.offsets, vectors.weights)
    return vectors


@dataclass(frozen=True)
class ColumnSpelling:
    """The view `spelling` of the one column at this `place`, which a long value in another column cannot drown."""

    place: int

    @property
    def __name__(self) -> str:
        return f"column {self.place}"

    def __call__(self, texts: pa.Array, rarity: Rarity) -> Vectors:
        return spelling(pc.list_element(pc.split_pattern(texts, FIELD_SEPARATOR), self.place), rarity)


def _parts(texts: pa.Array, rarity: Rarity) -> tuple[Array, Array, Array]:
    """Return the slots of each record's values or words, their offsets and their rarities. A slot names no field."""
    if (fields := texts[0].as_py().count(FIELD_SEPARATOR) + 1) < _FEWEST_FIELDS:
        sets = words(texts)
        return *sets, rarity.weights[sets.tokens]
    own, anywhere = field_slots(texts, fields)
    filled = own >= 0
    return anywhere[filled].view(np.uint32), np.r_[0, np.cumsum(filled.sum(axis=1))], rarity.weights[own[filled]]


@kernel
def _pair_up(slots: Array, bounds: Array, weights: Array, parts: Array, ranks: Array, out: Vectors) -> None:
    """Write a token for each of a record's rarest parts, and for each two of them.

    `parts` gets each record's _RAREST, by insertion in the order of their `ranks`. Both have room for one more.
    """
    tokens, _, paired = out
    used = 0
    for row in range(len(bounds) - 1):
        count, many = 0, bounds[row + 1] - bounds[row] > _RAREST
        for part in range(bounds[row], bounds[row + 1]):
            at, rank = count, slots[part] / 2.0**40 - weights[part]
            while many and at and rank < ranks[at - 1]:
                parts[at], ranks[at], at = parts[at - 1], ranks[at - 1], at - 1
            parts[at], ranks[at], count = part, rank, min(count + 1, _RAREST)
        for first in range(count):
            for second in range(count):
                one, other = parts[first], parts[second]
                if one <= other:
                    low, high = min(slots[one], slots[other]), max(slots[one], slots[other])
                    tokens[used] = (np.int64(low) << SLOT_BITS) | high
                    paired[used] = weights[one] + (weights[other] if other > one else 0.0)
                    used += 1


def coincidence(texts: pa.Array, rarity: Rarity) -> Vectors:
    """Return vectors whose tokens are whole values, and pairs of them.

    In a large table a name and a birth date are each common, and a person who has moved is spelt less
    like herself than like her new neighbours. The two values together are still rare.
    """
    slots, bounds, weights = _parts(texts, rarity)
    parts = np.minimum(np.diff(bounds), _RAREST)
    vectors = _blank(np.r_[0, np.cumsum(parts * (parts + 1) // 2)])
    _pair_up(slots, bounds, weights, np.empty(_RAREST + 1, np.uint64), np.empty(_RAREST + 1), vectors)
    _scale(vectors.offsets, vectors.weights)
    return vectors
