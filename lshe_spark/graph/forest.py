"""Reduce whole connected components to a forest, in which each link is a merge that average linkage made.

Merging goes on well below the SVM's boundary, so the forest holds the near misses as well as the likely matches. A
forest has no cycle, so each link that is true takes exactly one off the number of entities.

It is grown in three versions, which differ only in the trees that somebody has judged:

| Version      | Obeys the rules, and   | Serves to                                                    |
|--------------|------------------------|--------------------------------------------------------------|
| UNJUDGED     | nothing else           | calibrate, since judgements can be held against its links    |
| BEFORE_CARDS | the labels and answers | predict each record's share, which the cards then measure    |
| FINAL        | every judgement        | count and deliver                                            |
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import minimum_spanning_tree

from lshe_spark.core.arrays import Array, column, find, hash_order
from lshe_spark.core.hashing import keys_of
from lshe_spark.core.kernels import kernel
from lshe_spark.core.pairs import label_components, packed
from lshe_spark.core.tuned import NEAR_MISS_SCORE
from lshe_spark.graph.linkage import ScoredPairs, Scorer, Scores, agglomerate, best_links
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.claims import NO_RULE, Claims, broken_rules

# A row's `role` has a bit for each version that the link is in. The other two roles are not links:
#   JUDGED     a label or an answer, with the link of the UNJUDGED forest that lies across it, whose left end is `unit`
#   FORBIDDEN  an apparent match between two trees that the rule numbered `unit` keeps apart
UNJUDGED, BEFORE_CARDS, FINAL, JUDGED, FORBIDDEN = 1, 2, 4, 8, 16
FOREST = pa.schema(
    [
        *((name, pa.int64()) for name in ("component", "left", "right", "unit")),
        *((name, pa.float64()) for name in ("score", "linkage")),
        *((name, pa.int32()) for name in ("own_size", "other_size")),
        ("role", pa.int8()),
    ]
)
CERTAIN, UNREACHED = np.inf, -np.inf  # the linkage of a judged match, and of a pair that no tree holds
HALF_OF_UNIT = 2**31 - 1
_CROWD = 100  # exact copies; the curve is never fitted to so many, and its small doubts about each would add up
_APPARENT_MATCH = 1.0  # the SVM's margin


class _Merges(NamedTuple):
    """Links in the order in which they were made, each between a smaller cluster of `own_size` and another."""

    left: Array
    right: Array
    linkage: Array
    own_size: Array
    other_size: Array

    def take(self, rows: Array) -> "_Merges":
        return _Merges(*(values[rows] for values in self))


def _in_turn(*parts: _Merges) -> _Merges:
    return _Merges(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _replay(left: Array, right: Array, parent: Array, size: Array, ended_by: Array, sizes: Array) -> None:
    """Make the merges in order, as a union by size, and write the `sizes` of each one's two clusters.

    The head of the smaller cluster gets the other's as its `parent`, and the merge's number as `ended_by`.
    """
    for merge in range(len(left)):
        small, large = left[merge], right[merge]
        while parent[small] != small:
            small = parent[small]
        while parent[large] != large:
            large = parent[large]
        if size[small] > size[large]:
            small, large = large, small
        sizes[0, merge], sizes[1, merge] = size[small], size[large]
        if small != large:
            parent[small], ended_by[small] = large, merge
            size[large] += size[small]


@kernel
def _climb(parent: Array, ended_by: Array, left: Array, right: Array, uniting: Array) -> None:
    """Write, for each pair, the number of the merge that first put its two records in one cluster.

    The walk climbs from whichever side was merged earlier, until the two meet or can climb no further.
    """
    for pair in range(len(left)):
        one, other = left[pair], right[pair]
        while one != other and (parent[one] != one or parent[other] != other):
            if ended_by[other] < ended_by[one]:
                one, other = other, one
            uniting[pair], one = ended_by[one], parent[one]
        if one != other:
            uniting[pair] = -1


class _History:
    """The order in which some links joined `records` records."""

    def __init__(self, records: int, links: ScoredPairs) -> None:
        self._parent, self._ended_by = np.arange(records), np.full(records, len(links.left))
        sizes = np.empty((2, len(links.left)), np.int64)
        _replay(links.left, links.right, self._parent, np.ones(records, np.int64), self._ended_by, sizes)
        self.merges = _Merges(*links, *sizes)

    def uniting(self, pairs: ScoredPairs) -> Array:
        """Return the number of the merge that joined each pair's records, or -1 if none did."""
        uniting = np.full(len(pairs.left), -1)
        _climb(self._parent, self._ended_by, pairs.left, pairs.right, uniting)
        return uniting


def _without_cycles(records: int, merges: _Merges) -> _Merges:
    """Leave out each link whose records the earlier ones have joined already, as Kruskal's algorithm does."""
    first = np.unique(packed(merges.left, merges.right), return_index=True)[1]
    graph = coo_matrix((first + 1.0, (merges.left[first], merges.right[first])), (records, records))
    return merges.take(np.sort(minimum_spanning_tree(graph).data).astype(np.int64) - 1)


def _scorer(matcher: Matcher, nodes: Array, texts: pa.Array, needed: Array) -> Scorer:
    """Return a scorer for pairs of the `needed` records. Preparing a record is costly, so the rest are left out."""
    needed[:1] = True  # a comparer cannot be empty
    comparer, place = matcher.comparer(texts.filter(pa.array(needed))), np.cumsum(needed) - 1
    return lambda left, right: matcher.scores(comparer, nodes[needed], place[left], place[right])


@dataclass(frozen=True)
class _Components:
    """Whole connected components, whose records are known by their positions among the sorted `nodes`."""

    nodes: Array
    component: Array
    edges: ScoredPairs
    claims: Claims
    scores: Scorer

    def here(self, labels: Labels) -> ScoredPairs:
        """Return the judged pairs that lie within a component, with the score 1 for a match and 0 for a non-match."""
        left, right = find(self.nodes, labels.left), find(self.nodes, labels.right)
        within = (left >= 0) & (right >= 0) & (self.component[left] == self.component[right])
        return ScoredPairs(left, right, labels.match.astype(np.float64)).take(within)

    def merged(self, edges: ScoredPairs, claims: Claims, promised: ScoredPairs) -> ScoredPairs:
        """Return the merges of average linkage: first all the likely ones, and then the near misses."""
        cluster, likely = agglomerate(self.nodes, edges.take(edges.score > 0), self.scores, 0.0, claims, promised)
        _, near = agglomerate(self.nodes, edges, self.scores, NEAR_MISS_SCORE, claims, promised, cluster)
        return ScoredPairs(*map(np.concatenate, zip(likely, near, strict=True)))

    def trees(self, merges: _Merges) -> Array:
        return label_components(len(self.nodes), merges.left, merges.right)

    def regrown(self, before: _Merges, judged: ScoredPairs, new: ScoredPairs) -> tuple[Array, _Merges]:
        """Grow again the trees that the `new` judgements touch, so that they obey all the `judged` pairs.

        Return which of the links `before` stay, and the links that replace the others.
        """
        if not len(new.left):
            return np.ones(len(before.left), dtype=bool), before.take(new.left)
        tree, matches = self.trees(before), judged.take(judged.score == 1)
        new = new.take((new.score == 1) | (tree[new.left] == tree[new.right]))
        touched = np.isin(tree, tree[np.r_[new.left, new.right]])
        matches, apart = matches.take(touched[matches.left]), judged.take(judged.score == 0)
        apart = apart.take(touched[apart.left] & touched[apart.right])
        edges = self.edges.take(touched[self.edges.left] & touched[self.edges.right])
        merges = self.merged(edges, self.claims.with_pairs(apart.left, apart.right), matches)
        ones = np.ones(len(matches.left), np.int64)
        certain = _Merges(matches.left, matches.right, CERTAIN * ones, ones, ones)
        grown = _in_turn(certain, _History(len(self.nodes), merges).merges)
        return ~touched[before.left], _without_cycles(len(self.nodes), grown)

    def rows(self, merges: _Merges, score: Array, role: Array | int, unit: Array | int = 0) -> pa.Table:
        left, right, every = self.nodes[merges.left], self.nodes[merges.right], np.ones(len(score), np.int64)
        ends = [self.component[merges.left], np.minimum(left, right), np.maximum(left, right), unit * every]
        return pa.table([*ends, score, merges.linkage, merges.own_size, merges.other_size, role * every], schema=FOREST)

    def edge_scores(self, pairs: ScoredPairs | _Merges) -> Array:
        """Return the score of each pair that is an edge, and UNREACHED for the others."""
        keys, first = np.unique(packed(self.edges.left, self.edges.right), return_index=True)
        return np.r_[self.edges.score[first], UNREACHED][find(keys, packed(pairs.left, pairs.right))]

    def judged_rows(self, history: _History, judged: ScoredPairs) -> pa.Table:
        """Return the JUDGED rows. Where no link lies across a pair, the row describes its two clusters instead.

        Each half of its `unit` then names one of them.
        """
        merges, uniting = history.merges, history.uniting(judged)
        cluster = self.trees(merges.take(merges.linkage > 0))
        one, other = (np.bincount(cluster)[cluster[ends]] for ends in (judged.left, judged.right))
        names = np.sort([self.nodes[cluster[ends]] & HALF_OF_UNIT for ends in (judged.left, judged.right)], axis=0)
        apart = _Merges(
            names[0] << 32 | names[1],
            judged.right,
            np.full(len(one), UNREACHED),
            np.minimum(one, other),
            np.maximum(one, other),
        )
        named = merges._replace(left=self.nodes[merges.left] + self.nodes[merges.right])
        across = _in_turn(named, apart).take(np.where(uniting < 0, len(merges.left) + np.arange(len(one)), uniting))
        described = across._replace(left=judged.left, right=judged.right)
        return self.rows(described, self.edge_scores(judged), JUDGED, across.left)

    def forbidden_rows(self, final: _Merges) -> pa.Table:
        """Return a FORBIDDEN row for each entity that the rules add by parting apparent matches."""
        if not len(self.claims.record):
            return FOREST.empty_table()
        likely = self.trees(final.take(final.linkage > 0))
        rule_of = partial(broken_rules, self.claims, np.arange(len(self.nodes)))
        apparent = self.edges.take(self.edges.score >= _APPARENT_MATCH)
        apparent = best_links(likely, apparent.take(rule_of(apparent.left, apparent.right) != NO_RULE))
        rule = rule_of(apparent.left, apparent.right)
        parted = _Merges(likely[apparent.left], likely[apparent.right], apparent.score, rule, rule)
        parted = _without_cycles(len(self.nodes), parted)
        return self.rows(parted, parted.linkage, FORBIDDEN, parted.own_size)


def _components(matcher: Matcher, claim_columns: list[str], records: pa.Table, edges: pa.Table) -> _Components:
    nodes, component = column(records, "node"), column(records, "component")
    links = ScoredPairs(find(nodes, column(edges, "left")), find(nodes, column(edges, "right")), column(edges, "score"))
    links = links.take(links.score > UNREACHED)
    # A component of two records has only one pair, whose score is known.
    degree = np.bincount(np.r_[links.left, links.right], minlength=len(nodes))
    needed = degree > 1
    needed[np.r_[links.left[degree[links.right] > 1], links.right[degree[links.left] > 1]]] = True
    scorer = _scorer(matcher, nodes, records["text"].combine_chunks(), needed)
    claims = Claims.of_records([column(records, name) for name in claim_columns]) if claim_columns else Claims.none()
    return _Components(nodes, component, links, claims, Scores(scorer, links))


def spanning_links(compared: Labels, records: pa.Table, edges: pa.Table) -> pa.Table:
    """Return FOREST rows for whole connected components as they come, which is what the paper counts.

    Every link is certain. The `compared` pairs get JUDGED rows.
    """
    records = records.take(hash_order(column(records, "node")))
    nodes, score = column(records, "node"), column(edges, "score")
    order = np.lexsort((keys_of(edges), -score))
    links = ScoredPairs(find(nodes, column(edges, "left")), find(nodes, column(edges, "right")), score).take(order)
    graph = _Components(nodes, column(records, "component"), links, Claims.none(), lambda left, _: left)
    history = _History(len(nodes), links._replace(score=np.full(len(score), CERTAIN)))
    spanning = _without_cycles(len(nodes), history.merges)
    rows = graph.rows(spanning, graph.edge_scores(spanning), UNJUDGED | BEFORE_CARDS | FINAL)
    return pa.concat_tables([rows, graph.judged_rows(history, graph.here(compared))])


def _link_scores(matcher: Matcher, graph: _Components, texts: pa.ChunkedArray, links: _Merges) -> Array:
    """Return each link's score. That of a judged match is the SVM's own, and not its leave-one-out score."""
    scores, judged = graph.edge_scores(links), links.linkage == CERTAIN
    left, right = links.left[judged], links.right[judged]
    pairs = {"left": left, "right": right, "left_text": texts.take(left), "right_text": texts.take(right)}
    scores[judged] = column(matcher.without_held_out().score_pairs(pa.table(pairs)), "score")
    return scores


def _sure_of_crowds(texts: pa.ChunkedArray, links: _Merges) -> _Merges:
    """Make certain each likely link between two records of a crowd of exact copies."""
    if not (links.other_size >= _CROWD / 2).any():
        return links
    text = np.asarray(texts.combine_chunks().dictionary_encode().indices)
    copies = np.where(text[links.left] == text[links.right], np.bincount(text)[text[links.left]], 0)
    return links._replace(linkage=np.where((copies >= _CROWD) & (links.linkage > 0), CERTAIN, links.linkage))


@dataclass(frozen=True)
class Grower:
    """Grows the forest of whole components. `claim_columns` name the records' claims under the rules, if there are any.

    The `compared` pairs get JUDGED rows.
    """

    matcher: Matcher
    claim_columns: list[str]
    before_cards: Labels
    binding: Labels
    compared: Labels

    def __call__(self, records: pa.Table, edges: pa.Table) -> pa.Table:
        """Return FOREST rows. An edge that is there only to hold a judged match together has the score UNREACHED."""
        records = records.take(hash_order(column(records, "node")))
        graph = _components(self.matcher, self.claim_columns, records, edges)
        history = _History(len(records), graph.merged(graph.edges, graph.claims, graph.here(Labels.none())))

        links, role, obeyed = history.merges, np.full(len(history.merges.left), UNJUDGED), Labels.none()
        for labels, last, version in ((self.before_cards, UNJUDGED, BEFORE_CARDS), (self.binding, BEFORE_CARDS, FINAL)):
            current = np.flatnonzero(role & last)
            new = labels.take(obeyed.of(labels.left, labels.right) != labels.match)
            stay, grown = graph.regrown(links.take(current), graph.here(labels), graph.here(new))
            role[current[stay]] |= version
            links, role, obeyed = _in_turn(links, grown), np.r_[role, np.full(len(grown.left), version)], labels

        scores = _link_scores(self.matcher, graph, records["text"], links)
        return pa.concat_tables(
            [
                graph.rows(_sure_of_crowds(records["text"], links), scores, role),
                graph.judged_rows(history, graph.here(self.compared)),
                graph.forbidden_rows(links.take((role & FINAL) > 0)),
            ]
        )
