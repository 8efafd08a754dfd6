"""Share the total's correction among the groups and the patterns of lists, so that each table adds up to the total.

The links' part of each count is summed directly. What the total has beyond that, such as the missed duplicates, is
shared out as the table's duplicates and its doubtful links are. Cards then give a difference estimator of each count.
It is unbiased, but a small group has few cards, so the two are weighted by their precisions, as in small area
estimation (Rao and Molina 2015, section 3.3). Every array of values has a column for the estimate, and then one for
each draw.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import ndtri

from lshe_spark.clustering.curve import DRAWS
from lshe_spark.core.arrays import Array, find
from lshe_spark.core.hashing import draws, salt
from lshe_spark.core.tuned import UNEVENNESS
from lshe_spark.estimator.entity_audit import WeightedCards
from lshe_spark.groups.tallies import JOINT, PATTERNS, SHARES, Grid, Parts, Tally, keys_for, sizes_of, split_keys

_TINY = 1e-9
_MOST_JOINS = 5_000  # kinds of join between two cells that stand for all the others
_FEW_DUPLICATES = 20  # with fewer, those that were found say little about those that were missed


def _any_join(grid: Grid, records: Array, no_repeats: int) -> Tally:
    """Return the mean change in the counts when two random records of one group are joined."""
    one, other = np.triu_indices(grid.lists)
    allowed = np.where(one == other, ~(no_repeats >> one) & 1, 2)
    weights = (records[:, one] * records[:, other] * allowed / np.maximum(records.sum(axis=1), 1)[:, None]).ravel()
    chosen = np.argsort(-weights, kind="stable")[: min(_MOST_JOINS, max(np.count_nonzero(weights), 1))]
    (group, pair), joins = np.divmod(chosen, len(one)), np.arange(len(chosen))
    cells = np.r_[group * grid.lists + one[pair], group * grid.lists + other[pair]]
    rows = np.r_[joins, joins, len(joins) + np.arange(len(cells))]
    parts = grid.parts(rows, np.r_[cells, cells], np.ones(len(rows)), 3 * len(joins))
    shares = (weights[chosen] + _TINY) / (weights[chosen] + _TINY).sum()
    return grid.tally(parts, np.r_[shares, -shares, -shares])


def change_for_each_duplicate(grid: Grid, plain: Tally, records: Array, no_repeats: int) -> Tally:
    """Return how much each count changes when one more duplicate is found. `records` is by group and list.

    It is up to half like the duplicates in the best clustering, and otherwise like a join of any two records.
    """
    cells = np.flatnonzero(records)
    alone = grid.tally(
        grid.parts(np.arange(len(cells)), cells, np.ones(len(cells)), len(cells)), records.ravel()[cells]
    )
    at_random = _any_join(grid, records, no_repeats)
    keys = np.union1d(np.union1d(alone.keys, at_random.keys), plain.keys[split_keys(plain.keys)[0] <= JOINT])
    found = plain.at(keys) - alone.at(keys)
    duplicates = -found[split_keys(keys)[0] == SHARES].sum()
    weight = 1 / (2 * duplicates + _FEW_DUPLICATES)
    return Tally(keys, weight * found + (1 - weight * duplicates) * at_random.at(keys))


@dataclass(frozen=True)
class CardParts:
    """For each card of the `sample`, the records of the entity that was found, and of the cluster that was predicted.

    `predicted_share` is each drawn record's, and `mended` is what cards and overrides have changed in the counts.
    """

    sample: WeightedCards
    predicted_share: Array
    entities: Parts
    clusters: Parts
    mended: Tally

    def terms(self, grid: Grid, keys: Array) -> csr_matrix:
        """Return, by key and card, the drawn record's weighted share of that count less its predicted share."""
        terms = csr_matrix((len(keys), len(self.predicted_share)))
        for parts, sign in ((self.entities, 1), (self.clusters, -1)):
            card, key, amount = grid.entries(parts)
            weighted = sign * amount * (self.sample.weight / sizes_of(parts))[card]
            terms += csr_matrix((weighted, (find(keys, key), card)), terms.shape)
        return terms


def _spread_over(values: Array, wanted: Array, weights: Array) -> Array:
    """Move the rows of `values` in proportion to their `weights`, until each column adds up to what is `wanted`."""
    return values + np.outer(weights / weights.sum(), wanted - values.sum(axis=0))


def _made_consistent(grid: Grid, keys: Array, values: Array, total: Array, variance: Array) -> Array:
    """Make the groups and the patterns add up to the total, and each pattern's groups to that pattern.

    The least certain counts move most.
    """
    tallies, codes = split_keys(keys)
    values, weights = values.copy(), variance + _TINY
    for rows in (tallies == SHARES, tallies == PATTERNS):
        values[rows] = _spread_over(values[rows], total, weights[rows])
    joint = np.flatnonzero(tallies == JOINT)
    patterns = codes[joint] & ((1 << grid.lists) - 1)
    for pattern in np.unique(patterns):
        rows, [own_row] = joint[patterns == pattern], find(keys, keys_for(PATTERNS, np.array([pattern])))
        values[rows] = _spread_over(values[rows], values[own_row], weights[rows])
    return values


def _noise(keys: Array, seed: int) -> Array:
    """Return normal draws that depend only on each count's key, so that they are the same from night to night."""
    lots = np.array([draws(keys, salt(seed, f"groups/{draw}")) for draw in range(DRAWS)]).T
    return np.c_[np.zeros(len(keys)), ndtri((np.argsort(np.argsort(lots, axis=1), axis=1) + 0.5) / DRAWS)]


def _towards_doubt(direction: Array, by_links: Array, in_total: Array) -> Array:
    """Move the `direction` up to half way towards the counts' shares of the doubt in the links.

    A matcher that nearly loses many of a group's duplicates loses others there outright.
    """
    errors = by_links - by_links.mean(axis=1, keepdims=True)
    of_total = errors[in_total].sum(axis=0)
    scale = 2 * (of_total @ of_total + DRAWS)
    return np.round(errors @ of_total / scale, 9) + round(1 - of_total @ of_total / scale, 9) * direction


def corrected(
    grid: Grid, plain: Tally, drawn: Tally, for_each: Tally, total: Array, cards: CardParts | None, seed: int
) -> Tally:
    """Return every count with its draws, given those of the links alone and the `total`'s.

    `for_each` is the change in each count for each further duplicate.
    """
    keys = np.union1d(drawn.keys[split_keys(drawn.keys)[0] <= JOINT], for_each.keys)
    keys = np.union1d(keys, np.r_[grid.entries(cards.entities)[1], grid.entries(cards.clusters)[1]]) if cards else keys
    by_links, direction, in_total = drawn.at(keys), -for_each.at(keys), split_keys(keys)[0] == SHARES
    by_links = np.c_[by_links.mean(axis=1), by_links]
    direction = _towards_doubt(direction, by_links[:, 1:], in_total)
    rest = total - by_links[in_total].sum(axis=0)
    values = by_links + np.outer(direction, rest)

    # The errors may fall on a count more or less heavily than its share, and whole entities fall by chance.
    at_stake = abs(direction) * np.sqrt(np.mean(np.square(rest[1:])) + total[1:].var())
    variance = np.square(UNEVENNESS * at_stake) + at_stake
    if cards:
        terms, unsampled = cards.terms(grid, keys), 1 - cards.sample.inclusion
        by_cards = plain.at(keys) - cards.mended.at(keys) + np.ravel(terms.sum(axis=1))
        # The total is settled already, so only what sets a count apart from it is compared.
        apart = values - np.outer(direction, total)
        gap = by_cards - direction * by_cards[in_total].sum() - apart[:, 0]
        of_total = np.ravel(terms[in_total].sum(axis=0))
        seen = terms.power(2) @ unsampled - 2 * direction * (terms @ (unsampled * of_total))
        seen += direction**2 * (unsampled @ of_total**2)
        one_error = cards.sample.one_error_variance(cards.predicted_share)
        claimed = apart[:, 1:].var(axis=1)
        doubted = np.maximum(claimed + variance, gap**2 - seen / 2)
        of_cards = np.maximum(seen, np.sqrt(doubted * one_error)) + one_error
        weight = np.round((doubted + _TINY) / (doubted + of_cards + _TINY), 6)
        values += weight[:, None] * (gap[:, None] + apart[:, [0]] - apart)
        variance = (1 - weight) ** 2 * (doubted - claimed) + weight**2 * of_cards
    values += np.sqrt(np.maximum(variance, 0))[:, None] * _noise(keys, seed)
    return Tally(keys, _made_consistent(grid, keys, values, total, variance))
