"""A cheap first score, which rejects most pairs before any record is shingled or any edit distance computed."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import GOLDEN, utf8_bytes
from lshe_spark.core.kernels import inlined, kernel
from lshe_spark.matcher.solver import Problem
from lshe_spark.matcher.svm import decide
from lshe_spark.records.normalise import FIELD_SEPARATOR

_WANTED_SCORE = -0.5  # the screen is for the pairs that the SVM scores over this: the matches and the nearer misses
_LOST = 0.005  # of those, and a quarter as many of the matches; they count among the duplicates that no link reaches
_FEWEST_WANTED = 300  # in the sample, or the floor cannot be placed
_COSTS = (1.0, 0.1)  # of a wanted pair and of any other; losing a pair is worse than scoring one in vain
_WORDS = 4  # of 64 bits in a field's sketch
_PER_FIELD, _PER_RECORD = 5, 2
_PAIRS_AT_ONCE = 20_000
_SEPARATOR = ord(FIELD_SEPARATOR)


@inlined
def _ones(bits: np.uint64) -> np.uint64:
    """Count the bits that are set. The compiler turns this into one instruction."""
    bits = bits - ((bits >> np.uint64(1)) & np.uint64(0x5555555555555555))
    bits = (bits & np.uint64(0x3333333333333333)) + ((bits >> np.uint64(2)) & np.uint64(0x3333333333333333))
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (bits * np.uint64(0x0101010101010101)) >> np.uint64(56)


@inlined
def _sketch(data: Array, start: int, stop: int, out: Array) -> None:
    """Set one bit for each three bytes in a row: in the field's row of `out`, and in its last for the record."""
    for field in range(len(out)):
        for word in range(_WORDS):
            out[field, word] = 0
    field, window = 0, np.uint64(0)
    for place in range(np.uint64(start), np.uint64(stop)):
        if data[place] == _SEPARATOR:
            field, window = field + 1, np.uint64(0)
        else:
            window = ((window << np.uint64(8)) | np.uint64(data[place])) & np.uint64(0xFFFFFF)
            bit = (window * GOLDEN) >> np.uint64(56)
            out[field, bit >> np.uint64(6)] |= np.uint64(1) << (bit & np.uint64(63))
    for field in range(len(out) - 1):
        for word in range(_WORDS):
            out[-1, word] |= out[field, word]


@inlined
def _shared(one: Array, row: int, other: Array, other_row: int) -> float:
    total = np.uint64(0)
    for word in range(_WORDS):
        total += _ones(one[row, word] & other[other_row, word])
    return float(total)


@kernel
def _compare(left: tuple[Array, Array], right: tuple[Array, Array], one: Array, other: Array, out: Array) -> None:
    (left_data, left_bounds), (right_data, right_bounds), fields = left, right, len(one) - 1
    for pair in range(len(out)):
        _sketch(left_data, left_bounds[pair], left_bounds[pair + 1], one)
        _sketch(right_data, right_bounds[pair], right_bounds[pair + 1], other)
        for field in range(fields + 1):
            first, second = _shared(one, field, one, field), _shared(other, field, other, field)
            if first and second:
                both, at = _shared(one, field, other, field), _PER_FIELD * field
                out[pair, at], out[pair, at + 1] = 2 * both / (first + second), both / min(first, second)
                if field < fields:
                    found = max(_shared(one, field, other, fields) / first, _shared(other, field, one, fields) / second)
                    out[pair, at + 2], out[pair, at + 3], out[pair, at + 4] = 1, first == both == second, found * found


def rough_features(pairs: pa.Table) -> Array:
    """Return cheap features of the pairs, from bit sketches of their fields.

    Each field has five: Dice, containment, both filled, equal, and found in the other record. The whole record has the
    first two.
    """
    fields = pairs["left_text"][0].as_py().count(FIELD_SEPARATOR) + 1
    one, other = np.empty((2, fields + 1, _WORDS), np.uint64)
    out = np.zeros((len(pairs), _PER_FIELD * fields + _PER_RECORD), np.float32)
    _compare(utf8_bytes(pairs["left_text"]), utf8_bytes(pairs["right_text"]), one, other, out)
    return out


@dataclass(frozen=True, eq=False)
class Screen:
    """A second SVM, on the rough features alone, and the `floor` that a pair's score must reach."""

    weights: Array
    floor: float

    @classmethod
    def fit(cls, sample: pa.Table, scores: Array) -> "Screen | None":
        """Fit the screen to a sample of the candidates, which have these scores by the matcher."""
        if (wanted := scores > _WANTED_SCORE).sum() < _FEWEST_WANTED:
            return None
        features = rough_features(sample)
        problem = Problem.of(np.c_[features, np.ones(len(sample))], wanted, np.where(wanted, *_COSTS))
        weights = np.round(problem.solve()[:-1], 3)  # the floor takes the intercept's place
        return cls(weights, float(np.quantile(decide(features[wanted], weights, 0), _LOST, method="lower")))

    def passes(self, pairs: pa.Table) -> Array:
        pieces = (pairs.slice(first, _PAIRS_AT_ONCE) for first in range(0, len(pairs), _PAIRS_AT_ONCE))
        return np.concatenate([decide(rough_features(piece), self.weights, 0) for piece in pieces]) >= self.floor
