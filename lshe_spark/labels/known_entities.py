"""Choose labelled pairs among records whose entities are known, in the mix that docs/input.md asks of a user."""

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import draws, salt
from lshe_spark.records.columns import pairs_within
from lshe_spark.records.rarity import SHINGLE_LENGTH, count_rarity
from lshe_spark.records.shingles import shingle
from lshe_spark.records.weighted_sets import weigh

CLOSE_NON_MATCHES = 2000  # records that are each paired with the most similar record of another entity
_RANDOM_NON_MATCHES = 500
_SIMILARITIES_AT_ONCE = 4_000_000


def _closest_non_matches(texts: pa.Array, entity: Array) -> Array:
    """Return rows of two positions, which pair each of the first records with the most similar of another entity."""
    sets = shingle(texts, SHINGLE_LENGTH)
    weighted = weigh(sets, count_rarity(texts))
    vectors = sets.matrix(np.sqrt(weighted.weights / np.repeat(weighted.totals, np.diff(sets.offsets))))
    transposed = vectors.T.tocsr()
    chosen = np.arange(min(len(texts), CLOSE_NON_MATCHES))
    closest = []
    for rows in np.array_split(chosen, 1 + len(chosen) * len(texts) // _SIMILARITIES_AT_ONCE):
        similarities = (vectors[rows] @ transposed).toarray()
        closest.append(np.where(entity[rows, None] == entity, -1, similarities).argmax(axis=1))
    return np.column_stack([chosen, np.concatenate(closest)])


def pairs_from_entities(nodes: Array, texts: pa.Array, entity: Array, seed: int) -> tuple[Array, Array]:
    """Return the two positions of each pair to label: matches, close non-matches and random non-matches."""
    if len(nodes) < 2:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    shuffled = np.argsort(draws(nodes, salt(seed, "known entities")), kind="stable")
    texts, entity = texts.take(shuffled), entity[shuffled]
    last = np.arange(1, len(nodes))[-_RANDOM_NON_MATCHES:]
    others = np.vstack([_closest_non_matches(texts, entity), np.column_stack([last - 1, last])])
    non_matches = others[entity[others[:, 0]] != entity[others[:, 1]]]
    left, right = np.vstack([pairs_within(entity), non_matches]).T
    return shuffled[left], shuffled[right]
