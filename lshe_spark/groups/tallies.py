"""What an entity adds to each count, given how many of its records lie in each group and list.

    SHARES     to each group, its share of the entity's records, so the groups add up to the total
    APPEARING  1 to each group that has any of its records
    PATTERNS   1 to the set of lists that have any
    JOINT      its SHARES, by pattern

A count is named by a key: the tally in the high bits, and the group, the pattern or both below.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_matrix

from lshe_spark.core.arrays import Array, find

SHARES, APPEARING, PATTERNS, JOINT, RECORDS = range(5)  # the last is by cell
MOST_CELLS = 20_000  # groups times possible patterns, for joint draws
_CODE_BITS = 56

Parts: TypeAlias = csr_matrix  # a row for each set of records, with their number in each cell


def keys_for(tally: int, codes: Array) -> Array:
    return (tally << _CODE_BITS) | codes.astype(np.int64)


def split_keys(keys: Array) -> tuple[Array, Array]:
    """Return the tally and the code of each key."""
    return keys >> _CODE_BITS, keys & ((1 << _CODE_BITS) - 1)


def codes_in(tally: int, keys: Array) -> Array:
    """Return the codes of those `keys` that belong to the tally."""
    tallies, codes = split_keys(keys)
    return codes[tallies == tally]


def rows_of(matrix: csr_matrix) -> Array:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def sizes_of(parts: Parts) -> Array:
    return np.bincount(rows_of(parts), parts.data, parts.shape[0])


class Tally(NamedTuple):
    """Counts by their sorted `keys`. The `values` may have a column for each draw."""

    keys: Array
    values: Array

    def at(self, keys: Array) -> Array:
        """Return the values of these keys, with 0 for those that have none."""
        return np.concatenate([self.values, np.zeros((1, *self.values.shape[1:]))])[find(self.keys, keys)]


@dataclass(frozen=True)
class Grid:
    """A record's cell is `group * lists + list`. A pattern has a bit for each list."""

    groups: int
    lists: int

    @property
    def is_joint(self) -> bool:
        return min(self.groups, self.lists) > 1 and self.groups * (2**self.lists - 1) <= MOST_CELLS

    def parts(self, rows: Array, cells: Array, counts: Array, length: int) -> Parts:
        return csr_matrix((counts, (rows, cells)), shape=(length, self.groups * self.lists), dtype=np.int64)

    def shares(self, parts: Parts) -> csr_matrix:
        """Return the share of each cluster's records that is in each group."""
        counts = csr_matrix((parts.data, (rows_of(parts), parts.indices // self.lists)), (parts.shape[0], self.groups))
        return csr_matrix((counts.data / sizes_of(parts)[rows_of(counts)], counts.indices, counts.indptr), counts.shape)

    def patterns(self, parts: Parts) -> Array:
        patterns = np.zeros(parts.shape[0], np.int64)
        np.bitwise_or.at(patterns, rows_of(parts), 1 << (parts.indices.astype(np.int64) % self.lists))
        return patterns

    def entries(self, parts: Parts) -> tuple[Array, Array, Array]:
        """Return what each cluster would add to the counts as an entity: its row, the count's key, and the amount."""
        shares, patterns = self.shares(parts), self.patterns(parts)
        rows, groups = rows_of(shares), shares.indices.astype(np.int64)
        found = [
            (rows, keys_for(SHARES, groups), shares.data),
            (rows, keys_for(APPEARING, groups), np.ones(len(rows))),
            (np.arange(len(patterns)), keys_for(PATTERNS, patterns), np.ones(len(patterns))),
        ]
        if self.is_joint:
            found.append((rows, keys_for(JOINT, groups << self.lists | patterns[rows]), shares.data))
        rows, keys, amounts = map(np.concatenate, zip(*found, strict=True))
        return rows, keys, amounts

    def tally(self, parts: Parts, weights: Array) -> Tally:
        """Return the counts of these clusters as entities, each taken with its weight."""
        rows, keys, amounts = self.entries(parts)
        keys, place = np.unique(keys, return_inverse=True)
        return Tally(keys, np.bincount(place, amounts * weights[rows], len(keys)))
