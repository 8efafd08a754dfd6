"""Choose the shingle length, weighting, K and L that find most matches within a budget of pairs.

Both recall and cost come from the curve 1 - (1 - J^K)^L, not from trying hash functions, so the
choice does not flatter the p that is measured afterwards.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, Places
from lshe_spark.core.kernels import kernel
from lshe_spark.core.tuned import PRICE_IN_LARGE_TABLE, PRICE_IN_SMALL_TABLE
from lshe_spark.records.rarity import Rarity
from lshe_spark.records.shingles import shingle
from lshe_spark.records.weighted_sets import Weighted, shared_weights, weigh
from lshe_spark.sampler.bands import WINDOW
from lshe_spark.sampler.choice import CharacterBands

SHINGLE_LENGTHS = (2, 3, 4)
WEIGHTINGS = ("none", "rarity")
HASHES_PER_BAND = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16)
BANDS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64)

_QUERIES = 400  # records compared with the whole sample to learn how alike strangers are
_COMPARED_SHINGLES = 1_000_000  # caps that comparison for long records
_BINS = 200
_QUANTILES = np.linspace(0.005, 0.995, 100)
_SMALL, _LARGE = 60_000, 300_000  # records
KEY_COST = 0.2  # shuffling a band key costs about a fifth of scoring a pair


class Shingling(NamedTuple):
    length: int
    weighting: str


class Forecast(NamedTuple):
    bands: CharacterBands
    recall: float
    pairs_per_record: float

    @property
    def cost(self) -> float:
        return self.pairs_per_record + KEY_COST * self.bands.bands


def rarity_for(shingling: Shingling, sample: pa.Array) -> Rarity | None:
    if shingling.weighting == "none":
        return None
    return Rarity.count([shingle(sample, shingling.length).tokens], len(sample))


def jaccard(shingling: Shingling, rarity: Rarity | None, left: pa.Array, right: pa.Array) -> Array:
    """Return the Jaccard similarity of each pair of texts."""
    sets = weigh(shingle(pa.concat_arrays([left, right]), shingling.length), rarity)
    rows = np.arange(len(left))
    shared, (one, other) = shared_weights(sets, rows, rows + len(left)), np.split(sets.totals, 2)
    return np.round(shared / np.maximum(one + other - shared, 1e-9), 4)


def weighted_quantiles(values: Array, weights: Array) -> Array:
    order = np.argsort(values, kind="stable")
    below = np.round(np.cumsum(weights[order]), 9)
    return values[order][np.searchsorted(below, _QUANTILES * below[-1])]


@kernel
def _histograms(sets: Weighted, entries: Array, offsets: Array, holders: Array, shared: Array, counts: Array) -> None:
    """Count, for each of the first sets, how many of all the sets lie at each Jaccard similarity to it.

    The token `entries[i]` is held by the queries from `holders[offsets[i]]` on.
    """
    _, bounds, weights, totals = sets
    for record in range(len(totals)):
        for entry in range(bounds[record], bounds[record + 1]):
            if entries[entry] >= 0:
                for holder in range(np.uint64(offsets[entries[entry]]), np.uint64(offsets[entries[entry] + 1])):
                    shared[holders[holder]] += weights[entry]
        for query in range(len(shared)):
            if shared[query] and query != record:
                jaccard = shared[query] / (totals[query] + totals[record] - shared[query])
                counts[query, np.uint64(min(int(jaccard * _BINS + 0.5), _BINS))] += 1
            shared[query] = 0


def neighbour_counts(shingling: Shingling, rarity: Rarity | None, sample: pa.Array, records: int) -> Array:
    """Estimate, for a few sampled records, how many of all the `records` lie at each Jaccard similarity to them."""
    first = shingle(sample[:_QUERIES], shingling.length)
    queries = len(first.offsets) - 1
    sample = sample[: max(queries, _COMPARED_SHINGLES * queries // len(first.tokens))]
    sets = weigh(shingle(sample, shingling.length), rarity)
    order = np.argsort(first.tokens, kind="stable")
    tokens, offsets = np.unique(first.tokens[order], return_index=True)
    holders = np.repeat(np.arange(queries, dtype=np.uint32), np.diff(first.offsets))[order]
    counts = np.zeros((queries, _BINS + 1))
    _histograms(sets, Places(tokens).of(sets.tokens), np.r_[offsets, len(order)], holders, np.zeros(queries), counts)
    return counts * (records - 1) / max(len(sample) - 1, 1)


def forecast(
    shingling: Shingling, matches: Array, neighbours: Array, hashes_per_band: Sequence[int], bands: Sequence[int]
) -> list[Forecast]:
    """Return the recall and the cost of each K with each L, from the similarities of `matches` and `neighbours`."""
    similarity = np.arange(_BINS + 1) / _BINS
    query, cell = np.nonzero(neighbours)
    share = neighbours[query, cell] / len(neighbours) / 2
    # Labelled matches are few and may be the easy ones, so hedge with the same matches made less alike.
    hedged = np.concatenate([matches, matches * 0.8, matches[::2] * 0.5])
    forecasts = []
    for hashes in hashes_per_band:
        # In a crowded bucket a record is paired with only some of the others.
        paired = np.minimum(1 - 1e-9, 2 * WINDOW / np.maximum(neighbours @ similarity**hashes, 1e-9))
        neighbour_missed = np.log1p(-paired[query] * similarity[cell] ** hashes)
        match_missed = np.log1p(-np.sort(paired)[len(paired) // 32 :: -(-len(paired) // 16), None] * hedged**hashes)
        for count in bands:
            recall, pairs = 1 - np.exp(count * match_missed).mean(), -share @ np.expm1(count * neighbour_missed)
            figures = round(float(recall), 4), round(float(pairs), 3)
            forecasts.append(Forecast(CharacterBands(*shingling, hashes, count), *figures))
    return forecasts


def price_of_pairs(records: int, pairs_per_record: float) -> float:
    """Return the recall that one more pair for each record must buy.

    Time matters in a large table, and hardly in a small one. A larger budget than the usual 30 lowers the price.
    """
    price = np.interp(records, (_SMALL, _LARGE), (PRICE_IN_SMALL_TABLE, PRICE_IN_LARGE_TABLE))
    return float(price) * 30 / pairs_per_record


def choose(forecasts: Sequence[Forecast], at_stake: float, price: float, budget: float) -> Forecast:
    """Return the bands whose recall is worth most beyond its price, or those with fewest pairs if none is in budget.

    `at_stake` is the share of all the matches that the forecasts are about.
    """
    affordable = [each for each in forecasts if each.pairs_per_record <= budget]
    if not affordable:
        return min(forecasts, key=lambda each: (each.pairs_per_record, -each.recall))
    return max(affordable, key=lambda each: round(at_stake * each.recall - price * each.cost, 9))
