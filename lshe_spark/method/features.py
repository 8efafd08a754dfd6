"""Pairs of records to numbers in [0, 1], field by field and over the whole record, with no schema.

A pair's features depend on its two records alone, not on their order or on the batch around them.
Stored models rely on their meaning and order: a change here needs a new model format version.
"""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from lshe_spark.method.arrays import Array, kernel
from lshe_spark.method.normalise import FIELD_SEPARATOR
from lshe_spark.method.rarity import Rarity
from lshe_spark.method.shingles import Sets, numbers, shingle, value_slots, words

SHINGLE_LENGTH = 3
EDIT_PREFIX = 128  # edit distance is quadratic, and shingles compare the rest of a long value
RECORD_FEATURES = 16
FIELD_FEATURES = 10
COSINE = 0  # the feature that is the TF-IDF cosine of the whole records

_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(\.\d{1,15})?")


class Weighted(NamedTuple):
    tokens: Array
    offsets: Array
    weights: Array
    totals: Array


class Field(NamedTuple):
    """The distinct values of one field, and which of them each record holds."""

    value_of: Array
    prefixes: Array
    lengths: Array
    rarities: Array
    quantities: Array
    shingles: Weighted
    numbers: Weighted


def split_fields(texts: pa.Array) -> list[pa.Array]:
    parts = pc.split_pattern(texts, FIELD_SEPARATOR)
    return [pc.list_element(parts, index) for index in range(len(parts[0]))]


def count_rarity(texts: pa.Array) -> Rarity:
    values = [value_slots(field, index) for index, field in enumerate(split_fields(texts))]
    return Rarity.count([shingle(texts, SHINGLE_LENGTH).tokens, words(texts).tokens, *values], len(texts))


def weigh(sets: Sets, rarity: Rarity | None) -> Weighted:
    weights = np.ones(len(sets.tokens), np.float32) if rarity is None else rarity.weights[sets.tokens] ** 2
    rows = len(sets.offsets) - 1
    totals = np.bincount(np.repeat(np.arange(rows), np.diff(sets.offsets)), weights, rows)
    return Weighted(sets.tokens, sets.offsets, weights, totals.astype(np.float64))


@kernel
def shared_weight(one: Weighted, left: int, other: Weighted, right: int) -> float:
    here, here_end = one.offsets[left], one.offsets[left + 1]
    there, there_end = other.offsets[right], other.offsets[right + 1]
    shared = 0.0
    while here < here_end and there < there_end:
        mine, theirs = one.tokens[here], other.tokens[there]
        shared += one.weights[here] * (mine == theirs)
        here += mine <= theirs
        there += theirs <= mine
    return shared


@kernel
def _saturate(amount: float, half: float) -> float:
    return amount / (amount + half)


@kernel
def _compare_records(sets: Weighted, left: Array, right: Array, half: float, out: Array) -> None:
    """Cosine, containment, and how much is shared and unshared; `half` is the weight that counts as 0.5."""
    for pair in range(len(left)):
        one, other = sets.totals[left[pair]], sets.totals[right[pair]]
        if one > 0 and other > 0:
            shared = shared_weight(sets, left[pair], sets, right[pair])
            out[pair, 0] = shared / np.sqrt(one * other)
            out[pair, 1] = shared / min(one, other)
            out[pair, 2] = _saturate(shared, half)
            out[pair, 3] = _saturate(max(min(one, other) - shared, 0.0), half / 2)


@kernel
def _compare_field(
    value_of: Array, lengths: Array, rarities: Array, quantities: Array, shingles: Weighted, digits: Weighted,
    records: Weighted, left: Array, right: Array, edits: Array, out: Array,
) -> None:  # fmt: skip
    for pair in range(len(left)):
        one, other = value_of[left[pair]], value_of[right[pair]]
        row = out[pair]
        if one == other:
            if lengths[one]:
                row[0] = row[1] = row[2] = row[3] = row[4] = row[9] = 1
                row[5] = rarities[one]
            continue
        # Found anywhere in the other record: this is what survives a swap of fields.
        for value, record in ((one, right[pair]), (other, left[pair])):
            if lengths[value]:
                row[1] = max(row[1], shared_weight(shingles, value, records, record) / shingles.totals[value])
        if not (lengths[one] and lengths[other]):
            continue
        row[0] = 1
        row[2] = shared_weight(shingles, one, shingles, other) / np.sqrt(shingles.totals[one] * shingles.totals[other])
        row[3] = 1 - edits[pair] / max(lengths[one], lengths[other])
        # A slip of the pen makes a rare value next to a true one; two common values are two true ones.
        slip = 1.0 if edits[pair] <= 1 else 0.5 if edits[pair] == 2 else 0.0
        row[6] = slip * max(rarities[one], rarities[other]) * row[3]
        row[7] = row[3] * min(rarities[one], rarities[other])
        row[8] = 1 - max(rarities[one], rarities[other])
        if not np.isnan(quantities[one] + quantities[other]):
            row[9] = 1 / (1 + np.sqrt(abs(quantities[one] - quantities[other])))
        elif digits.totals[one] and digits.totals[other]:
            row[9] = shared_weight(digits, one, digits, other) / max(digits.totals[one], digits.totals[other])
        else:
            row[9] = row[3]


@kernel
def _summarise_fields(out: Array) -> None:
    """The last four record features: agreement and conflict over the fields that both records hold."""
    for row in out:
        compared = agreement = conflicts = differences = 0.0
        worst = 1.0
        for first in range(RECORD_FEATURES, len(row), FIELD_FEATURES):
            if row[first]:
                likeness = max(row[first + 1], row[first + 3])
                compared += 1
                agreement += likeness
                conflicts += 1 - likeness
                differences += 1 - row[first + 4]
                worst = min(worst, likeness)
        row[12] = agreement / max(compared, 1.0)
        row[13] = _saturate(conflicts, 1.0)
        row[14] = _saturate(differences, 2.0)
        row[15] = worst


def _encode_field(values: pa.Array, index: int, rarity: Rarity) -> Field:
    distinct = pc.unique(values)
    prefixes = pc.utf8_slice_codeunits(distinct, 0, EDIT_PREFIX)
    return Field(
        value_of=pc.index_in(values, value_set=distinct).to_numpy().astype(np.int64),
        prefixes=prefixes.to_numpy(zero_copy_only=False),
        lengths=pc.utf8_length(prefixes).to_numpy().astype(np.int64),
        rarities=rarity.weights[value_slots(distinct, index)],
        quantities=np.array([float(v) if _PLAIN_NUMBER.fullmatch(v) else np.nan for v in distinct.to_pylist()]),
        shingles=weigh(shingle(distinct, SHINGLE_LENGTH), rarity),
        numbers=weigh(numbers(distinct), None),
    )


class Comparer:
    """Holds records in encoded form, so that each is shingled once however many pairs it is in."""

    def __init__(self, texts: pa.Array, rarity: Rarity) -> None:
        self._shingles = weigh(shingle(texts, SHINGLE_LENGTH), rarity)
        self._words = weigh(words(texts), rarity)
        self._numbers = weigh(numbers(texts), rarity)
        self._fields = [_encode_field(values, index, rarity) for index, values in enumerate(split_fields(texts))]

    def features(self, left: Array, right: Array) -> Array:
        """One row for each pair of positions in `texts`."""
        left, right = left.astype(np.int64), right.astype(np.int64)
        out = np.zeros((len(left), RECORD_FEATURES + FIELD_FEATURES * len(self._fields)), dtype=np.float32)
        # The halves are about one rare name's worth of shingles, two rare words and one fairly rare number.
        for first, sets, half in ((0, self._shingles, 8.0), (4, self._words, 2.0), (8, self._numbers, 0.5)):
            _compare_records(sets, left, right, half, out[:, first : first + 4])
        for index, field in enumerate(self._fields):
            one, other = field.value_of[left], field.value_of[right]
            differ = (one != other) & (field.lengths[one] > 0) & (field.lengths[other] > 0)
            edits = np.zeros(len(left), dtype=np.int32)
            if differ.any():
                edits[differ] = cpdist(field.prefixes[one[differ]], field.prefixes[other[differ]], scorer=OSA.distance)
            first = RECORD_FEATURES + FIELD_FEATURES * index
            _compare_field(
                field.value_of, field.lengths, field.rarities, field.quantities, field.shingles, field.numbers,
                self._shingles, left, right, edits, out[:, first : first + FIELD_FEATURES],
            )  # fmt: skip
        _summarise_fields(out)
        return out
