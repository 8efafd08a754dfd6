"""A column of the driver's sample, with a number for each value, and the columns that cannot tell entities apart."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, hash_order, run_starts

GAP = -1
RANK = 10  # a value is held against the tenth commonest, so that several placeholders cannot hide each other
KIND_SAMPLE = 2_000  # values, from which a column's kind is told
_CODE = re.compile(r"\b(\w*\d\w*|[a-f]{4})\b")  # a word with a digit in it, or a group of a UUID
_LEAST_RECORDS = 20  # in a smaller table an ordinary column is often free of repeats
_COMMON_SHAPES = 5


@dataclass(frozen=True, eq=False)
class CodedColumn:
    """A column's normalised values in a sample of records whose order is random."""

    name: str
    values: pa.Array

    @cached_property
    def _encoded(self) -> pa.DictionaryArray:
        return pc.if_else(pc.equal(self.values, ""), None, self.values).dictionary_encode()

    @property
    def levels(self) -> pa.Array:
        """The distinct filled values."""
        return self._encoded.dictionary

    @cached_property
    def codes(self) -> Array:
        """The place of each record's value among the `levels`, or GAP."""
        return np.asarray(self._encoded.indices.fill_null(GAP), np.int64)

    @cached_property
    def counts(self) -> Array:
        """How many records hold each of the `levels`."""
        return counts_of(self.codes)

    @property
    def distinct(self) -> int:
        return len(self.counts)

    @cached_property
    def filled(self) -> int:
        return int(self.counts.sum())


def counts_of(codes: Array) -> Array:
    """Return how many times each code occurs."""
    return np.bincount(codes[codes != GAP])


def usual_count(counts: Array) -> int:
    """Return how many records hold the tenth commonest value, against which a commoner one stands out."""
    return max(1, int(np.sort(counts)[-RANK])) if len(counts) >= RANK else 1


def joint_codes(first: Array, *others: Array) -> Array:
    """Return a number for each combination of codes, or GAP where any is a gap."""
    joint = first
    for more in others:
        combined = pa.array(joint * (more.max() + 1) + more, mask=(joint == GAP) | (more == GAP))
        joint = np.asarray(combined.dictionary_encode().indices.fill_null(GAP), np.int64)
    return joint


def pairs_sharing(codes: Array) -> tuple[Array, Array]:
    """Return the rows of the first two holders of each code that repeats. A large group thus gives only one pair."""
    rows = np.flatnonzero(codes != GAP)
    rows = rows[hash_order(codes[rows] << 32)]
    starts = run_starts(codes[rows])
    firsts = np.flatnonzero(starts[:-1] & ~starts[1:])
    return rows[firsts], rows[firsts + 1]


def _is_row_key(column: CodedColumn, records: int) -> bool:
    """Return whether a column is always filled, never repeats and follows a pattern, as counters and UUIDs do."""
    if not column.distinct == records >= _LEAST_RECORDS:
        return False
    values = column.levels[:KIND_SAMPLE].to_pylist()
    shapes = Counter(len(value) if value.isalpha() else _CODE.sub("#", value) for value in values)
    lettered = all(isinstance(shape, int) for shape in shapes)
    usual = sum(count for _, count in shapes.most_common(1 if lettered else _COMMON_SHAPES))
    return usual >= 0.95 * len(values)


def useless_columns(columns: Sequence[CodedColumn]) -> dict[str, str]:
    """Return each constant column and each row key, with which it is. Some column always stays.

    The sample should include the labelled records, so that an identifier which even one match shares is kept.
    """
    # Blank records would hide a constant, and give a row key gaps.
    with_text = np.any([each.codes != GAP for each in columns], axis=0).sum()
    reasons = {}
    for each in columns:
        if not each.filled or each.counts[0] == with_text > 1:
            reasons[each.name] = "constant"
        elif _is_row_key(each, with_text):
            reasons[each.name] = "row key"
    constant = {name: reason for name, reason in reasons.items() if reason == "constant"}
    return next(found for found in (reasons, constant, {}) if len(found) < len(columns))
