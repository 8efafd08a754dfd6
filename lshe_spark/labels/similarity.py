"""How alike records are in spelling, for checking labels before any matcher has been trained on them."""

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_matrix

from lshe_spark.core.arrays import Array
from lshe_spark.records.rarity import SHINGLE_LENGTH, Rarity
from lshe_spark.records.shingles import shingle
from lshe_spark.records.weighted_sets import weigh

FEWEST_RANDOM_PAIRS = 30  # with fewer, a table cannot show how alike unrelated records are
_PAIRS_AT_ONCE = 50_000
_RANDOM_RECORDS = 2000
# A pair is unalike if it is no more similar than this share of random pairs. With their true IDs, under 1.3% of the
# duplicates in each of 18 public tables were.
RANDOM_QUANTILE = 0.8


def spelling_vectors(texts: pa.Array, rarity: Rarity) -> csr_matrix:
    """Return a unit vector for each text, over its shingles weighted by their rarity."""
    sets = shingle(texts, SHINGLE_LENGTH)
    weighted = weigh(sets, rarity)
    totals = np.repeat(weighted.totals, np.diff(sets.offsets))
    return sets.matrix(np.sqrt(weighted.weights / totals))


def cosines(vectors: csr_matrix, left: Array, right: Array) -> Array:
    """Return the cosine similarity of each pair of rows of `vectors`."""
    pieces = np.array_split(np.arange(len(left)), 1 + len(left) // _PAIRS_AT_ONCE)
    products = (vectors[left[some]].multiply(vectors[right[some]]) for some in pieces)
    return np.concatenate([np.ravel(each.sum(axis=1)) for each in products])


def random_pair_cosines(texts: pa.Array, rarity: Rarity) -> Array:
    """Return the similarity of each text to the next. The texts are of random records, in a random order."""
    following = np.arange(1, len(texts))
    return cosines(spelling_vectors(texts, rarity), following - 1, following) if len(following) else np.zeros(0)


def unalike_up_to(sample: pa.Array, rarity: Rarity) -> float:
    """Return the similarity up to which two records are no more alike than random ones of this sample."""
    similarities = random_pair_cosines(sample[:_RANDOM_RECORDS], rarity)
    return float(np.quantile(similarities, RANDOM_QUANTILE)) if len(similarities) else 0.0
