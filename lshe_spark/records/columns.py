"""A column of the driver's sample, with a number for each value, and the pairs of records that share one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, hash_order, run_starts

GAP = -1
RANK = 10  # a value is held against the tenth commonest, so that several placeholders cannot hide each other
KIND_SAMPLE = 2_000  # values, from which a column's kind is told
_NEIGHBOURS = 4  # so all the pairs of a group of up to five records, and a linear number in a larger one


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


def pairs_within(group: Array) -> Array:
    """Return rows of two positions, which pair each record with the next few records of its group."""
    order = np.argsort(group, kind="stable")
    pairs = np.vstack([np.column_stack([order[:-step], order[step:]]) for step in range(1, _NEIGHBOURS + 1)])
    return pairs[group[pairs[:, 0]] == group[pairs[:, 1]]]
