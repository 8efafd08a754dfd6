"""Average linkage over a sparse graph of links, so that one false link cannot join two entities.

A link only proposes a merge. The merge is judged on the matcher's scores between a few
representatives of each side, which keeps the work linear in the size of an entity.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lshe_spark.core.arrays import Array, find, rank_within, run_starts
from lshe_spark.core.hashing import pair_keys
from lshe_spark.core.pairs import label_components, packed
from lshe_spark.core.tuned import BEST_LINK_SHARE
from lshe_spark.records.claims import NO_RULE, Claims, broken_rules, clusters_in_conflict

REPRESENTATIVES = 4  # records of each cluster; six took twice as long, and gave no better clusters
PROPOSALS = 3  # links of each cluster whose linkage is worked out in one round
_LARGE = 24  # records, past which a cluster may take in several others at once
_NEARLY_TIED = 0.1

Scorer = Callable[[Array, Array], Array]  # from two arrays of positions to the score of each pair


class ScoredPairs(NamedTuple):
    """Scored pairs of records, which are known by their positions."""

    left: Array
    right: Array
    score: Array

    def take(self, rows: Array) -> "ScoredPairs":
        return ScoredPairs(self.left[rows], self.right[rows], self.score[rows])


class Scores:
    """A scorer that scores no pair twice. It starts with the scores of the `known` links."""

    def __init__(self, scorer: Scorer, known: ScoredPairs) -> None:
        self._scorer = scorer
        self._keys, first = np.unique(packed(known.left, known.right), return_index=True)
        self._values = known.score[first].astype(np.float64)

    def __call__(self, left: Array, right: Array) -> Array:
        keys = packed(left, right)
        new = np.unique(keys[find(self._keys, keys) < 0])
        if len(new):
            places = np.searchsorted(self._keys, new)
            self._values = np.insert(self._values, places, self._scorer(new >> 32, new & 0xFFFFFFFF))
            self._keys = np.insert(self._keys, places, new)
        return self._values[find(self._keys, keys)]


def linkage(cluster: Array, links: ScoredPairs, scores: Scorer) -> Array:
    """Return how alike the two clusters at the ends of each link are: mostly their mean score, partly their best.

    Positions follow the order of the records' hashed IDs, so a cluster's first few records are a random sample of it.
    """
    members = np.argsort(cluster, kind="stable")
    sizes = np.bincount(cluster, minlength=len(cluster))
    starts = np.cumsum(sizes) - sizes
    one, other = cluster[links.left], cluster[links.right]
    one, other = np.minimum(one, other), np.maximum(one, other)

    # For each link, score every representative of one cluster against every representative of the other.
    columns = np.minimum(sizes[other], REPRESENTATIVES)
    pairs = np.minimum(sizes[one], REPRESENTATIVES) * columns
    first_pair = np.cumsum(pairs) - pairs
    link = np.repeat(np.arange(len(pairs)), pairs)
    row, place = np.divmod(np.arange(len(link)) - first_pair[link], columns[link])
    values = scores(members[starts[one][link] + row], members[starts[other][link] + place])

    best = np.maximum(np.maximum.reduceat(values, first_pair), links.score) if len(link) else values
    return (1 - BEST_LINK_SHARE) * np.bincount(link, values, len(pairs)) / pairs + BEST_LINK_SHARE * best


def best_links(cluster: Array, links: ScoredPairs) -> ScoredPairs:
    """Return the highest-scoring link between each two clusters, in the order of the clusters."""
    links = links.take(cluster[links.left] != cluster[links.right])
    between = packed(cluster[links.left], cluster[links.right])
    order = np.lexsort((packed(links.left, links.right), -links.score, between))
    return links.take(order[run_starts(between[order])])


def joined(cluster: Array, pairs: ScoredPairs) -> Array:
    """Return each record's cluster once the clusters of the given pairs are joined."""
    return label_components(len(cluster), cluster[pairs.left], cluster[pairs.right])[cluster]


def _ranks(one: Array, other: Array, value: Array, tiebreak: Array) -> tuple[Array, Array]:
    """Return each link's rank among the links of its first cluster, and of its second. Rank 0 has the highest value.

    Values within _NEARLY_TIED of each other are ranked partly by the random `tiebreak`. A judged pair scores a shade
    differently from its exact copies, since it has its leave-one-out score, and must not be merged first or last for
    that reason alone.
    """
    rank = rank_within(np.concatenate([one, other]), -np.tile(value + _NEARLY_TIED * (tiebreak / 2.0**64), 2))
    return rank[: len(one)], rank[len(one) :]


def _chosen_to_merge(cluster: Array, links: ScoredPairs, tiebreak: Array) -> Array:
    """Return which links merge their clusters in this round. The links' scores are their linkages.

    Two clusters merge if each is the other's best choice. A large cluster also takes in all the small ones whose best
    choice it is, or it would need a round for each.
    """
    one, other = cluster[links.left], cluster[links.right]
    best_for_one, best_for_other = (rank == 0 for rank in _ranks(one, other, links.score, tiebreak))
    size = np.bincount(cluster, minlength=len(cluster))
    best_for_smaller = np.where(size[one] < size[other], best_for_one, best_for_other)
    small_and_large = (np.minimum(size[one], size[other]) <= _LARGE) & (np.maximum(size[one], size[other]) > _LARGE)
    return (best_for_one & best_for_other) | (best_for_smaller & small_and_large)


def _compatible(cluster: Array, merges: ScoredPairs, claims: Claims) -> ScoredPairs:
    """Return the merges that can be made together.

    Two merges that are each allowed can still bring conflicting records into one cluster. Of those into such a cluster,
    only the best is made in this round.
    """
    after = joined(cluster, merges)
    target = after[merges.left]
    contested = np.isin(target, clusters_in_conflict(claims, cluster, after))
    return merges.take(~contested | (rank_within(target, -merges.score) == 0))


def agglomerate(
    nodes: Array,
    links: ScoredPairs,
    scores: Scorer,
    floor: float,
    claims: Claims,
    promised: ScoredPairs,
    start: Array | None = None,
) -> tuple[Array, ScoredPairs]:
    """Merge clusters that are each other's best choice, in rounds, while their linkage exceeds `floor`.

    Returns each record's cluster, named by its lowest position in the sorted `nodes`, and the merges in order. The
    clusters begin as `start`, or as single records. No merge unites conflicting `claims`, even once the caller has
    joined the `promised` pairs, which it does afterwards.

    Unconnected parts of the graph do not affect each other, so it does not matter how they are batched.
    """
    cluster = np.arange(len(nodes)) if start is None else start
    rounds = [links.take(np.empty(0, dtype=np.int64))]
    refused = np.empty(0, dtype=np.int64)  # packed pairs of clusters whose linkage was too low
    while True:
        with_promised = joined(cluster, promised)
        links = best_links(cluster, links)
        links = links.take(broken_rules(claims, with_promised, links.left, links.right) == NO_RULE)
        proposed = links.take(~np.isin(packed(cluster[links.left], cluster[links.right]), refused))
        if not len(proposed.left):
            return cluster, ScoredPairs(*map(np.concatenate, zip(*rounds, strict=True)))

        # Work out the linkage for each cluster's few best links.
        one, other = cluster[proposed.left], cluster[proposed.right]
        tiebreak = pair_keys(nodes[one], nodes[other])
        judged = np.minimum(*_ranks(one, other, proposed.score, tiebreak)) < PROPOSALS
        proposed, tiebreak = proposed.take(judged), tiebreak[judged]
        proposed = proposed._replace(score=linkage(cluster, proposed, scores))

        good = proposed.score > floor
        merges = proposed.take(good)
        merges = _compatible(with_promised, merges.take(_chosen_to_merge(cluster, merges, tiebreak[good])), claims)
        rounds.append(merges)

        # A refusal stands until either cluster changes.
        refused = np.r_[refused, packed(one, other)[judged][~good]]
        changed = cluster[np.r_[merges.left, merges.right]]
        refused = refused[~(np.isin(refused >> 32, changed) | np.isin(refused & 0xFFFFFFFF, changed))]
        cluster = joined(cluster, merges)
