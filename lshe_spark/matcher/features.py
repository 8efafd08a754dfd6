"""Turn pairs of records into numbers in [0, 1], field by field and over the whole record, with no schema.

A pair's features depend on its two records alone, not on their order or on the batch around them.
Stored models rely on their meaning and order: a change here needs a new model format version.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from lshe_spark.core.arrays import Array
from lshe_spark.core.kernels import inlined, kernel
from lshe_spark.matcher.coordinates import Coordinates, place_features
from lshe_spark.matcher.feature_names import OF_A_COLUMN, OF_THE_RECORD
from lshe_spark.records.normalise import split_fields
from lshe_spark.records.rarity import SHINGLE_LENGTH, Rarity
from lshe_spark.records.shingles import SLOTS, codes, numbers, renumbered, shingle, value_slots, words
from lshe_spark.records.weighted_sets import Weighted, flip_marks, marked_weight, shared_weights, weigh

EDIT_PREFIX = 128  # edit distance is quadratic, and shingles compare the rest of a long value
RECORD_FEATURES = len(OF_THE_RECORD)
FIELD_FEATURES = len(OF_A_COLUMN)

# The kernels need each feature's position as a constant.
COSINE = OF_THE_RECORD.index("shingle_cosine")
_WORD_COSINE = OF_THE_RECORD.index("word_cosine")
_NUMBER_COSINE = OF_THE_RECORD.index("number_cosine")
_MEAN_LIKENESS = OF_THE_RECORD.index("mean_likeness")
_SUMMED_UNLIKENESS = OF_THE_RECORD.index("summed_unlikeness")
_UNEQUAL_COLUMNS = OF_THE_RECORD.index("unequal_columns")
_LEAST_LIKENESS = OF_THE_RECORD.index("least_likeness")
_BOTH_FILLED = OF_A_COLUMN.index("both_filled")
_FOUND = OF_A_COLUMN.index("found_in_other_record")
_FIELD_COSINE = OF_A_COLUMN.index("cosine")
EDIT_LIKENESS = OF_A_COLUMN.index("edit_likeness")
_EQUAL = OF_A_COLUMN.index("equal")
_EQUAL_AND_RARE = OF_A_COLUMN.index("equal_and_rare")
_TYPO = OF_A_COLUMN.index("typo")
_ALIKE_AND_RARE = OF_A_COLUMN.index("alike_and_rare")
_BOTH_COMMON = OF_A_COLUMN.index("both_common")
OTHER_NUMBER = OF_A_COLUMN.index("other_number")
_NUMBER_LIKENESS = OF_A_COLUMN.index("number_likeness")

_PLAIN_NUMBER = r"^-?\d{1,15}(\.\d{1,15})?$"
_HALVES = (8.0, 2.0, 0.5)  # about one rare name's worth of shingles, two rare words and one fairly rare number
_LEFT, _RIGHT, _VALUE = 1, 2, 4  # bits that mark the tokens of the two records, and of one value


class Values(NamedTuple):
    """The distinct values of every field, end to end, and by record and field which of them it holds."""

    held: Array
    lengths: Array
    rarities: Array
    quantities: Array
    worded: Array


@inlined
def _saturate(amount: float, half: float) -> float:
    return amount / (amount + half)


@kernel
def _compare_records(shares: Array, totals: Array, left: Array, right: Array, half: float, at: int, out: Array) -> None:
    """Write the cosine, containment, shared weight and unshared weight from `at` on. A weight of `half` gives 0.5."""
    for pair in range(len(shares)):
        shared, one, other = shares[pair], totals[left[pair]], totals[right[pair]]
        if one > 0 and other > 0:
            out[pair, at] = shared / np.sqrt(one * other)
            out[pair, at + 1] = shared / min(one, other)
            out[pair, at + 2] = _saturate(shared, half)
            out[pair, at + 3] = _saturate(max(min(one, other) - shared, 0.0), half / 2)


@kernel
def _compare_fields(
    values: Values, shingles: Weighted, digits: Weighted, coded: Weighted, records: Weighted, left: Array, right: Array,
    edits: Array, marks: Array, out: Array,
) -> None:  # fmt: skip
    held, lengths, rarities, quantities, worded = values
    tokens, offsets, weights, totals = shingles
    digit_tokens, digit_offsets, digit_weights, digit_totals = digits
    code_tokens, code_offsets, code_weights, code_totals = coded
    record_tokens, record_offsets, _, _ = records
    for pair in range(len(left)):
        flip_marks(marks, record_tokens, record_offsets, left[pair], _LEFT)
        flip_marks(marks, record_tokens, record_offsets, right[pair], _RIGHT)
        for field in range(held.shape[1]):
            one, other, at = held[left[pair], field], held[right[pair], field], RECORD_FEATURES + FIELD_FEATURES * field
            if one == other:
                if lengths[one]:
                    for feature in (_BOTH_FILLED, _FOUND, _FIELD_COSINE, EDIT_LIKENESS, _EQUAL, _NUMBER_LIKENESS):
                        out[pair, at + feature] = 1
                    out[pair, at + _EQUAL_AND_RARE] = rarities[one]
                continue
            # Found anywhere in the other record: this is what survives a swap of fields.
            for value, bit in ((one, _RIGHT), (other, _LEFT)):
                if lengths[value]:
                    found = marked_weight(marks, tokens, offsets, weights, value, bit) / totals[value]
                    out[pair, at + _FOUND] = max(out[pair, at + _FOUND], found)
            if not (lengths[one] and lengths[other]):
                continue
            out[pair, at + _BOTH_FILLED] = 1
            if out[pair, at + _FOUND]:
                flip_marks(marks, tokens, offsets, one, _VALUE)
                shared = marked_weight(marks, tokens, offsets, weights, other, _VALUE)
                flip_marks(marks, tokens, offsets, one, _VALUE)
                out[pair, at + _FIELD_COSINE] = shared / np.sqrt(totals[one] * totals[other])
            likeness = np.float32(1 - edits[pair, field] / max(lengths[one], lengths[other]))
            # A slip of the pen makes a rare value next to a true one; two common values are two true ones.
            slip = 1.0 if edits[pair, field] <= 1 else 0.5 if edits[pair, field] == 2 else 0.0
            out[pair, at + EDIT_LIKENESS] = out[pair, at + _NUMBER_LIKENESS] = likeness
            out[pair, at + _TYPO] = slip * max(rarities[one], rarities[other]) * likeness
            out[pair, at + _ALIKE_AND_RARE] = likeness * min(rarities[one], rarities[other])
            out[pair, at + _BOTH_COMMON] = 1 - max(rarities[one], rarities[other])
            if not np.isnan(quantities[one] + quantities[other]):
                out[pair, at + _NUMBER_LIKENESS] = 1 / (1 + np.sqrt(abs(quantities[one] - quantities[other])))
            elif digit_totals[one] and digit_totals[other]:
                flip_marks(marks, digit_tokens, digit_offsets, one, _VALUE)
                shared = marked_weight(marks, digit_tokens, digit_offsets, digit_weights, other, _VALUE)
                flip_marks(marks, digit_tokens, digit_offsets, one, _VALUE)
                out[pair, at + _NUMBER_LIKENESS] = shared / max(digit_totals[one], digit_totals[other])
                if worded[one] and worded[other]:
                    flip_marks(marks, code_tokens, code_offsets, one, _VALUE)
                    shared = marked_weight(marks, code_tokens, code_offsets, code_weights, other, _VALUE)
                    flip_marks(marks, code_tokens, code_offsets, one, _VALUE)
                    out[pair, at + OTHER_NUMBER] = shared < min(code_totals[one], code_totals[other])
        flip_marks(marks, record_tokens, record_offsets, left[pair], _LEFT)
        flip_marks(marks, record_tokens, record_offsets, right[pair], _RIGHT)


@kernel
def _summarise_fields(out: Array) -> None:
    """Write the four record features that sum up the fields which both records fill."""
    for row in out:
        compared = agreement = conflicts = differences = 0.0
        worst = 1.0
        for first in range(RECORD_FEATURES, len(row), FIELD_FEATURES):
            if row[first + _BOTH_FILLED]:
                likeness = max(row[first + _FOUND], row[first + EDIT_LIKENESS])
                compared += 1
                agreement += likeness
                conflicts += 1 - likeness
                differences += 1 - row[first + _EQUAL]
                worst = min(worst, likeness)
        row[_MEAN_LIKENESS] = agreement / max(compared, 1.0)
        row[_SUMMED_UNLIKENESS] = _saturate(conflicts, 1.0)
        row[_UNEQUAL_COLUMNS] = _saturate(differences, 2.0)
        row[_LEAST_LIKENESS] = worst


def _quantities(values: pa.Array) -> Array:
    plain = pc.if_else(pc.match_substring_regex(values, _PLAIN_NUMBER), values, pa.scalar(None, values.type))
    return np.array(plain.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _compact(*weighted: Weighted) -> list[Weighted]:
    """Return the same sets with their tokens numbered from 0, so that the marks of all of them fit in the cache."""
    entries = renumbered(np.concatenate([sets.tokens for sets in weighted]))[1]
    parts = np.split(entries, np.cumsum([len(sets.tokens) for sets in weighted])[:-1])
    return [sets._replace(tokens=part) for sets, part in zip(weighted, parts, strict=True)]


def of_columns(features: Array, columns: int) -> Array:
    """Return the features of the columns, by pair, column and place in OF_A_COLUMN."""
    own = features[:, RECORD_FEATURES : RECORD_FEATURES + FIELD_FEATURES * columns]
    return own.reshape(len(features), columns, FIELD_FEATURES)


class Comparer:
    """Holds records in encoded form, so that each is shingled once however many pairs it is in."""

    def __init__(self, texts: pa.Array, rarity: Rarity, coordinates: Coordinates | None = None) -> None:
        self._coordinates = coordinates
        fields = [pc.dictionary_encode(field) for field in split_fields(texts)]
        firsts = np.cumsum([0, *(len(field.dictionary) for field in fields)])[:-1]
        distinct = pa.concat_arrays([field.dictionary for field in fields])
        prefixes = pc.utf8_slice_codeunits(distinct, 0, EDIT_PREFIX)
        slots = np.concatenate([value_slots(field.dictionary, index) for index, field in enumerate(fields)])
        self._values = Values(
            held=np.column_stack([field.indices.to_numpy() for field in fields]) + firsts,
            lengths=pc.utf8_length(prefixes).to_numpy().astype(np.int64),
            rarities=rarity.weights[slots],
            quantities=_quantities(distinct),
            worded=np.array(pc.match_substring_regex(distinct, r"\pL{3}")),
        )
        self._prefixes = prefixes.to_numpy(zero_copy_only=False)
        self._shingles, self._numbers, *self._in_values = _compact(
            weigh(shingle(texts, SHINGLE_LENGTH), rarity),
            weigh(numbers(texts), rarity),
            weigh(shingle(distinct, SHINGLE_LENGTH), rarity),
            weigh(numbers(distinct), None),
            weigh(codes(distinct), None),
        )
        [self._words] = _compact(weigh(words(texts), rarity))

    def _edits(self, left: Array, right: Array) -> Array:
        one, other, lengths = self._values.held[left], self._values.held[right], self._values.lengths
        differ = (one != other) & (lengths[one] > 0) & (lengths[other] > 0)
        edits = np.zeros(one.shape, dtype=np.int32)
        if differ.any():
            pairs = (self._prefixes[side[differ]].tolist() for side in (one, other))
            edits[differ] = cpdist(*pairs, scorer=OSA.distance)
        return edits

    def features(self, left: Array, right: Array) -> Array:
        """Return a row for each pair of positions in `texts`, in the order of `feature_names`."""
        left, right = left.astype(np.int64), right.astype(np.int64)
        out = np.zeros((len(left), RECORD_FEATURES + FIELD_FEATURES * self._values.held.shape[1]), dtype=np.float32)
        firsts = (COSINE, _WORD_COSINE, _NUMBER_COSINE)
        for first, sets, half in zip(firsts, (self._shingles, self._words, self._numbers), _HALVES, strict=True):
            _compare_records(shared_weights(sets, left, right), sets.totals, left, right, half, first, out)
        shingles, digits, coded = self._in_values
        edits, marks = self._edits(left, right), np.zeros(SLOTS, np.uint8)
        _compare_fields(self._values, shingles, digits, coded, self._shingles, left, right, edits, marks, out)
        _summarise_fields(out)
        if self._coordinates is None:
            return out
        places = (self._values.quantities[self._values.held[side][:, self._coordinates]] for side in (left, right))
        return np.hstack([out, place_features(*places).astype(np.float32)])
