"""The trained SVM as plain numbers."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.core.kernels import kernel
from lshe_spark.core.pairs import SCORED, distinct_records
from lshe_spark.matcher.coordinates import Coordinates
from lshe_spark.matcher.features import Comparer
from lshe_spark.records.rarity import Rarity

_PAIRS_AT_ONCE = 20_000  # keeps the features in the processor's cache


@kernel
def _add_products(features: Array, weights: Array, scores: Array) -> None:
    for pair in range(len(features)):
        score = scores[pair]
        for feature in range(len(weights)):
            score += features[pair, feature] * weights[feature]
        scores[pair] = score


def decide(features: Array, weights: Array, intercept: float) -> Array:
    """Return the linear scores. BLAS is avoided, since its last bits depend on the shape of the batch."""
    scores = np.full(len(features), float(intercept))
    _add_products(features, weights, scores)
    return scores


def fingerprints(pairs: pa.Table) -> Array:
    """Return a key for each pair that depends on its records' text, so that another table's IDs do not inherit it."""
    left, right = (column(pairs, end) ^ nodes_of(pairs[f"{end}_text"]) for end in ("left", "right"))
    return pair_keys(left, right)


@dataclass(frozen=True, eq=False)
class Matcher:
    """Scores pairs of records whose texts hold the compared `columns`.

    A pair that was trained on keeps its leave-one-out score, so it can stand for pairs that were not.
    """

    rarity: Rarity
    coordinates: Coordinates | None
    weights: Array
    intercept: float
    trained_keys: Array
    held_out: Array
    columns: tuple[str, ...]

    def without_held_out(self) -> "Matcher":
        """Return the matcher without its leave-one-out scores, so that every score is the SVM's own."""
        return replace(self, trained_keys=self.trained_keys[:0], held_out=self.held_out[:0])

    def comparer(self, texts: pa.Array) -> Comparer:
        return Comparer(texts, self.rarity, self.coordinates)

    def scores(self, comparer: Comparer, nodes: Array, left: Array, right: Array) -> Array:
        """Return scores that are positive for a match. `left` and `right` are positions in `nodes` and the comparer."""
        scores = np.empty(len(left))
        for first in range(0, len(left), _PAIRS_AT_ONCE):
            rows = slice(first, first + _PAIRS_AT_ONCE)
            scores[rows] = decide(comparer.features(left[rows], right[rows]), self.weights, self.intercept)
        trained = find(self.trained_keys, pair_keys(nodes[left], nodes[right]))
        scores[trained >= 0] = self.held_out[trained[trained >= 0]]
        return scores

    def score_pairs(self, pairs: pa.Table) -> pa.Table:
        if not len(pairs):
            return SCORED.empty_table()
        nodes, texts, left, right = distinct_records(pairs)
        scores = self.scores(self.comparer(texts), nodes, left, right)
        return pa.table([pairs["left"], pairs["right"], scores], schema=SCORED)
