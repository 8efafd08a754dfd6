"""The pairs that a person has labelled. A label overrules the SVM's score for its pair."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order

from lshe_spark.core.arrays import Array, Places, find
from lshe_spark.core.hashing import pair_keys
from lshe_spark.core.pairs import label_components, packed

UNLABELLED = -1


class Origin(IntEnum):
    """Where a judgement came from. Only the labels that a user brought can be a random sample of the true pairs."""

    LABEL = 0
    ANSWER = 1
    CARD = 2
    OVERRIDE = 3


@dataclass(frozen=True, eq=False)
class Labels:
    """Distinct judged pairs of nodes, with left < right, in the order of their keys, and the Origin of each."""

    left: Array
    right: Array
    match: Array
    source: Array

    @classmethod
    def none(cls) -> "Labels":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, dtype=bool), np.zeros(0, np.int8))

    @classmethod
    def said(cls, source: Origin, one: Array, other: Array, match: Array) -> "Labels":
        """Return one source's pairs in the order given. They may repeat and conflict until they are `settled`."""
        sources = np.full(len(match), source, np.int8)
        return cls(np.minimum(one, other), np.maximum(one, other), match.astype(bool), sources)

    def __len__(self) -> int:
        return len(self.match)

    @cached_property
    def keys(self) -> Array:
        return pair_keys(self.left, self.right)

    @property
    def nodes(self) -> Array:
        """The sorted nodes that the labels name."""
        return np.union1d(self.left, self.right)

    def from_source(self, source: Origin) -> "Labels":
        return self.take(self.source == source)

    def take(self, rows: Array) -> "Labels":
        return Labels(self.left[rows], self.right[rows], self.match[rows], self.source[rows])

    def entities_of(self, wanted: Array) -> Array:
        """Return a number for each wanted node, which nodes share if a chain of matches joins them.

        It is -1 for a node that no label names.
        """
        nodes = self.nodes
        entity = label_components(len(nodes), find(nodes, self.left[self.match]), find(nodes, self.right[self.match]))
        return np.r_[entity, -1][find(nodes, wanted)]

    @property
    def contradicted(self) -> Array:
        """Which labels are non-matches whose two records a chain of matches joins."""
        return ~self.match & (self.entities_of(self.left) == self.entities_of(self.right))

    def shortest_chain(self, start: int, end: int) -> Array:
        """Return the positions of the fewest matches that lead from one node to another. Some chain must."""
        nodes, matches = self.nodes, np.flatnonzero(self.match)
        left, right = find(nodes, self.left[matches]), find(nodes, self.right[matches])
        graph = coo_matrix((np.ones(len(matches)), (left, right)), shape=(len(nodes), len(nodes)))
        first, last = np.searchsorted(nodes, [start, end])
        towards_last, path = breadth_first_order(graph, last, directed=False)[1], [first]
        while path[-1] != last:
            path.append(towards_last[path[-1]])
        stops = np.array(path)
        return matches[Places(packed(left, right)).of(packed(stops[:-1], stops[1:]))]

    def settle(self, left: Array, right: Array) -> Array:
        """Return which pairs the labels decide, directly or through chains of matches.

        A pair is a match if a chain joins its records, and a non-match if chains lead them to the two ends of one.
        """
        ends = self.entities_of(np.r_[left, right, self.left, self.right])
        first, second = np.split(ends[: 2 * len(left)], 2)
        labelled = packed(*np.split(ends[2 * len(left) :], 2))
        both_named = np.minimum(first, second) >= 0
        return both_named & ((first == second) | np.isin(packed(first, second), labelled))

    def of(self, left: Array, right: Array) -> Array:
        """Return each pair's own label: 1, 0 or UNLABELLED."""
        return np.r_[self.match.astype(np.int8), UNLABELLED][find(self.keys, pair_keys(left, right))]
