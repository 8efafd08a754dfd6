"""The trained SVM as plain numbers, and the user's labels, which overrule it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from lshe_spark.method.arrays import Array, column, distinct_hashes, find, kernel
from lshe_spark.method.features import Comparer
from lshe_spark.method.hashing import nodes_of, pair_keys
from lshe_spark.method.linkage import label_components, packed
from lshe_spark.method.rarity import Rarity

SCORED = pa.schema([("left", pa.int64()), ("right", pa.int64()), ("score", pa.float64())])
UNLABELLED = -1
_PAIRS_AT_ONCE = 20_000  # keeps the features in the processor's cache


@dataclass(frozen=True, eq=False)
class Labels:
    """Distinct labelled pairs of nodes, with left < right, in the order of their keys.

    `proposed` marks those that a review sheet asked about. They were picked for their scores, so they
    settle their own pairs and teach the SVM, but are no sample of anything.
    """

    left: Array
    right: Array
    match: Array
    proposed: Array | None = None

    @cached_property
    def keys(self) -> Array:
        return pair_keys(self.left, self.right)

    @property
    def asked(self) -> Array:
        return np.zeros(len(self.match), dtype=bool) if self.proposed is None else self.proposed

    @property
    def fair(self) -> "Labels":
        return self.take(~self.asked)

    def take(self, rows: Array) -> "Labels":
        return Labels(self.left[rows], self.right[rows], self.match[rows], self.asked[rows])

    def settle(self, left: Array, right: Array) -> Array:
        """Which pairs follow from the labels: a chain of matches joins the two, or leads each to a non-match's end."""
        nodes, ends = np.unique(np.r_[self.left, self.right], return_inverse=True)
        one, other = np.split(ends, 2)
        group = np.r_[label_components(len(nodes), one[self.match], other[self.match]), -1]
        first, second = group[find(nodes, left)], group[find(nodes, right)]
        apart = np.isin(packed(first, second), packed(group[one], group[other]))
        return (np.minimum(first, second) >= 0) & ((first == second) | apart)

    def of(self, left: Array, right: Array) -> Array:
        """1, 0 or UNLABELLED for each pair."""
        return np.r_[self.match.astype(np.int8), UNLABELLED][find(self.keys, pair_keys(left, right))]


@kernel
def decide(features: Array, weights: Array, intercept: float) -> Array:
    # Not a BLAS product, whose last bits depend on the shape of the batch.
    scores = np.full(len(features), intercept)
    for pair in range(len(features)):
        for feature in range(len(weights)):
            scores[pair] += features[pair, feature] * weights[feature]
    return scores


def distinct_records(pairs: pa.Table) -> tuple[Array, pa.Array, Array, Array]:
    """The sorted nodes of pairs that carry their texts, those texts, and each pair's two positions."""
    nodes, first, position = distinct_hashes(np.concatenate([column(pairs, "left"), column(pairs, "right")]))
    texts = pa.chunked_array(pairs["left_text"].chunks + pairs["right_text"].chunks).cast(pa.large_string())
    return nodes, texts.take(first).combine_chunks(), position[: len(pairs)], position[len(pairs) :]


def fingerprints(pairs: pa.Table) -> Array:
    """A key for each pair that changes with its records' text, so that another table's IDs do not inherit it."""
    left, right = (column(pairs, end) ^ nodes_of(pairs[f"{end}_text"]) for end in ("left", "right"))
    return pair_keys(left, right)


@dataclass(frozen=True, eq=False)
class Matcher:
    """A pair that was trained on keeps its out-of-fold score, so it can stand for pairs that were not."""

    rarity: Rarity
    weights: Array
    intercept: float
    trained_keys: Array
    held_out: Array

    def scores(self, comparer: Comparer, nodes: Array, left: Array, right: Array) -> Array:
        """Positive for a match. `left` and `right` are positions in `nodes` and in the comparer."""
        scores = np.empty(len(left))
        for first in range(0, len(left), _PAIRS_AT_ONCE):
            rows = slice(first, first + _PAIRS_AT_ONCE)
            scores[rows] = decide(comparer.features(left[rows], right[rows]), self.weights, self.intercept)
        trained = find(self.trained_keys, pair_keys(nodes[left], nodes[right]))
        scores[trained >= 0] = self.held_out[trained[trained >= 0]]
        return scores

    def score_pairs(self, pairs: pa.Table) -> pa.Table:
        nodes, texts, left, right = distinct_records(pairs)
        scores = self.scores(Comparer(texts, self.rarity), nodes, left, right)
        return pa.table([pairs["left"], pairs["right"], scores], schema=SCORED)
