"""A cheap first score, which rejects most pairs before any record is shingled or any edit distance computed."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import GOLDEN, utf8_bytes
from lshe_spark.core.kernels import inlined, kernel
from lshe_spark.matcher.svm import decide
from lshe_spark.records.normalise import FIELD_SEPARATOR

_LOST = 0.002  # of the pairs that the SVM would accept; they count among the duplicates that no link reaches
_FEWEST_ACCEPTED = 300  # in the sample, or the floor cannot be placed
_FITTED_SCORES = (-2.5, 1.0)  # the imitation need not follow the SVM beyond these
_NEAR_MISS = 0.4  # the floor is lowered by this much, to let the likelier near misses through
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
    """The SVM's score, imitated by least squares on the rough features, and the floor that a pair must reach."""

    weights: Array
    intercept: float
    floor: float

    @classmethod
    def fit(cls, sample: pa.Table, scores: Array) -> "Screen | None":
        if (scores > 0).sum() < _FEWEST_ACCEPTED:
            return None
        inputs = np.c_[rough_features(sample), np.ones(len(sample))]
        normal = inputs.T @ inputs + np.eye(inputs.shape[1])
        *weights, intercept = np.round(np.linalg.solve(normal, inputs.T @ np.clip(scores, *_FITTED_SCORES)), 3)
        imitated = cls(np.array(weights), intercept, 0.0).scores(sample.filter(scores > 0))
        return cls(
            np.array(weights), intercept, min(float(np.quantile(imitated, _LOST, method="lower")), 0.0) - _NEAR_MISS
        )

    def scores(self, pairs: pa.Table) -> Array:
        pieces = (pairs.slice(first, _PAIRS_AT_ONCE) for first in range(0, len(pairs), _PAIRS_AT_ONCE))
        return np.concatenate([decide(rough_features(piece), self.weights, self.intercept) for piece in pieces])

    def passes(self, pairs: pa.Table) -> Array:
        return self.scores(pairs) >= self.floor
