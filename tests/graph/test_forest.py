"""The forest of merges: its kernels against a slow twin, and its three versions on random graphs."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import DisjointSet

from lshe_spark.core.arrays import column
from lshe_spark.core.pairs import SCORED
from lshe_spark.engines import seam
from lshe_spark.engines.local import LocalEngine, LocalFrame
from lshe_spark.graph import components
from lshe_spark.graph.edges import keep_edges
from lshe_spark.graph.forest import BEFORE_CARDS, CERTAIN, FINAL, JUDGED, UNJUDGED, UNREACHED, Grower, _History
from lshe_spark.graph.linkage import ScoredPairs
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.records.constraints import Constraints

RECORDS = 9
pair_lists = st.lists(st.tuples(st.integers(0, RECORDS - 1), st.integers(0, RECORDS - 1)), max_size=14)


def links(pairs):
    return ScoredPairs(*np.array(pairs, np.int64).reshape(-1, 2).T.copy(), np.zeros(len(pairs)))


@settings(deadline=None, derandomize=True, max_examples=200)
@given(pair_lists)
def test_the_history_is_that_of_merging_sets(merges):
    pairs = list(combinations(range(RECORDS), 2))
    sets, sizes, uniting = DisjointSet(range(RECORDS)), [], {}
    for number, ends in enumerate(merges):
        sizes.append(sorted(len(sets.subset(end)) for end in ends))
        sets.merge(*ends)
        uniting = {pair: number for pair in pairs if sets.connected(*pair)} | uniting
    history = _History(RECORDS, links(merges))
    assert np.c_[history.merges.own_size, history.merges.other_size].tolist() == sizes
    assert history.uniting(links(pairs)).tolist() == [uniting.get(pair, -1) for pair in pairs]


class KnownScores:
    """A matcher that looks its scores up. A record's text is its node, and so is its place in the matrix."""

    def __init__(self, matrix):
        self._matrix = matrix

    def comparer(self, texts):
        return np.array(texts.to_pylist(), np.int64)

    def scores(self, comparer, nodes, left, right):
        return self._matrix[comparer[left], comparer[right]]

    def without_held_out(self):
        return self

    def score_pairs(self, pairs):
        ends = (np.array(pairs[end].to_pylist(), np.int64) for end in ("left_text", "right_text"))
        return pa.table({"score": self._matrix[tuple(ends)]})


def judged(rows):
    labels = Labels.said(Origin.LABEL, *np.array(rows, np.int64).reshape(-1, 3).T)
    return labels.take(np.argsort(labels.keys))


def grown(size, edges, before_cards=(), binding=None, values=None, lists=None, matrix=None):
    """Grow the forest of the nodes from 0. A pair that is no edge scores -2, unless there is a `matrix` of scores."""
    left, right, score = np.array(edges).reshape(-1, 3).T
    left, right = left.astype(np.int64), right.astype(np.int64)
    if matrix is None:
        matrix = np.full((size, size), -2.0)
        matrix[left, right] = matrix[right, left] = score
    nodes, constraints = np.arange(size), Constraints()
    if values is not None:
        claims = pa.table({"node": nodes, "value0": values, "list": 0 * nodes if lists is None else lists})
        constraints = Constraints(["sex"], ["register"], LocalFrame.of(claims))
    records = LocalFrame.of(pa.table({"node": nodes, "text": nodes.astype(str)}))
    table = SimpleNamespace(records=records, constraints=constraints)
    before_cards, binding = judged(before_cards), judged(before_cards if binding is None else binding)
    scored = LocalFrame.of(pa.table([left, right, score], schema=SCORED))
    connected = components.connect(LocalEngine(), table, keep_edges(LocalEngine(), scored, before_cards, binding))
    claim_columns = constraints.claim_columns if constraints.rules else []
    grower = Grower(KnownScores(matrix), claim_columns, before_cards, binding, before_cards)
    return components.grow_forest(table, connected, grower)


def linked(forest, version, floor=UNREACHED):
    rows = forest.links(version).collect().to_pylist()
    return sorted((row["left"], row["right"]) for row in rows if row["linkage"] > floor)


def joined_by(size, pairs):
    """Return the sets that the pairs join, which must have no cycle."""
    sets = DisjointSet(range(size))
    assert all(sets.merge(*pair) for pair in pairs)
    return sets


def random_graph(seed, size=90):
    """Return the arguments of `grown`. The judgements of each version are true of a random partition of their own.

    Those partitions keep the column that must agree. Only the matches break the list without repeats.
    """
    rng = np.random.default_rng(seed)
    family, sex = np.arange(size) // 10, rng.integers(1, 3, size)
    noise = np.triu(rng.normal(0, 1, (size, size)), 1)
    matrix = np.where(family[:, None] == family, 0.5, -3.5) + noise + noise.T
    pairs = np.array(list(combinations(range(size), 2)))
    edges = [(*pair, matrix[tuple(pair)]) for pair in pairs if matrix[tuple(pair)] > -1 and rng.random() < 0.6]
    near = pairs[(family[pairs[:, 0]] == family[pairs[:, 1]]) | (rng.random(len(pairs)) < 0.01)]
    asked = rng.permutation(near)[:70]
    first = 4 * (family // 2) + 2 * sex + rng.integers(2, size=size)
    second = np.where(rng.random(size) < 0.1, first ^ 1, first)
    return {
        "size": size,
        "edges": edges,
        "before_cards": [(one, other, first[one] == first[other]) for one, other in asked[:50]],
        "binding": [(one, other, second[one] == second[other]) for one, other in asked],
        "values": np.where(rng.random(size) < 0.4, sex, 0),
        "lists": 1 * (rng.random(size) < 0.15),
        "matrix": matrix,
    }


@pytest.mark.parametrize("seed", range(25))
def test_each_version_is_a_forest_that_obeys_its_judgements_and_the_rules(seed):
    graph = random_graph(seed)
    forest, size = grown(**graph), graph["size"]
    for version, said in ((UNJUDGED, []), (BEFORE_CARDS, graph["before_cards"]), (FINAL, graph["binding"])):
        trees, certain = joined_by(size, linked(forest, version)), joined_by(size, linked(forest, version, 1e9))
        assert all(certain.connected(one, other) for one, other, match in said if match)
        assert not any(trees.connected(one, other) for one, other, match in said if not match)
        matches = DisjointSet(range(size))
        for one, other, match in said:
            if match:
                matches.merge(one, other)
        assert certain.n_subsets == matches.n_subsets
        for tree in trees.subsets():
            assert len({graph["values"][node] for node in tree} - {0}) <= 1
            assert len({certain[node] for node in tree if graph["lists"][node]}) <= 1
        assert trees.n_subsets < size / 2
    unjudged = grown(**graph | {"before_cards": [], "binding": []})
    assert linked(forest, UNJUDGED) == linked(unjudged, UNJUDGED) == linked(unjudged, FINAL)


@pytest.mark.parametrize("seed", range(5))
def test_the_forest_does_not_depend_on_batches_or_the_order_of_the_edges(seed, monkeypatch):
    graph = random_graph(seed)
    together = grown(**graph)
    monkeypatch.setattr(seam, "BATCH_ROWS", 8)
    apart = grown(**graph | {"edges": graph["edges"][::-1]})
    rows = (sorted(map(str, each.rows.collect().drop_columns(["component"]).to_pylist())) for each in (together, apart))
    assert next(rows) == next(rows)
    assert together.summary.unjudged.equals(apart.summary.unjudged)
    assert together.summary.forbidden == apart.summary.forbidden


def test_a_judged_pair_is_held_against_the_link_that_lies_across_it():
    edges = [(0, 1, 2.0), (2, 3, 1.5), (1, 2, 1.0), (0, 2, 0.9), (1, 3, 0.8), (0, 3, 0.7), (4, 5, 1.0)]
    forest = grown(8, edges, [(0, 3, 1), (4, 6, 1), (0, 7, 0)])
    rows = {(row["left"], row["right"]): row for row in forest.summary.judged.to_pylist()}
    assert set(rows) == {(0, 3), (4, 6)}
    described = [[rows[pair][name] for name in ("role", "score", "own_size", "other_size")] for pair in sorted(rows)]
    assert described == [[JUDGED, 0.7, 2, 2], [JUDGED, UNREACHED, 1, 2]]
    assert 0.85 <= rows[0, 3]["linkage"] <= 1
    assert rows[4, 6]["linkage"] == UNREACHED
    assert (forest.summary.duplicates, forest.accepted) == (4, 7)
    final = forest.links(FINAL).collect()
    assert sorted(column(final, "score")[column(final, "linkage") == CERTAIN]) == [-2, 0.7]


def test_each_entity_that_a_rule_adds_is_counted_once_under_that_rule():
    copies = [(one, other, 2.0) for one, other in combinations(range(4), 2)]
    edges = [*copies, (4, 5, 2.0), (6, 7, 0.2)]
    forest = grown(8, edges, values=np.array([1, 1, 2, 2, 0, 0, 1, 2]), lists=np.array([0, 0, 0, 0, 1, 1, 0, 0]))
    assert (linked(forest, FINAL), forest.summary.forbidden) == ([(0, 1), (2, 3)], {0: 1, 1: 1})


def test_a_blank_record_does_not_hide_that_a_rule_parts_its_cluster_from_another():
    forest = grown(3, [(0, 1, 3.0), (1, 2, 2.5), (0, 2, 2.0)], values=np.array([1, 0, 2]))
    assert (linked(forest, FINAL), forest.summary.forbidden) == ([(0, 1)], {0: 1})


@pytest.mark.parametrize("said", [[], [(0, 1, 1)], [(0, 1, 0)]])
def test_a_table_with_no_edge_has_only_its_judged_matches(said):
    forest = grown(3, [], said)
    assert linked(forest, FINAL) == [(one, other) for one, other, match in said if match]
    assert (linked(forest, UNJUDGED), forest.records.count(), forest.summary.duplicates) == ([], 3, 0)


def test_an_oversized_component_loses_its_weak_edges_and_leaves_the_rest_of_the_table_alone(monkeypatch):
    strong = [(first, first + 1, 2.0) for first in range(0, 12, 2)]
    weak = [(one, other, 0.3) for one, other in combinations(range(13), 2) if one // 2 != other // 2]
    rest = [(13, 14, 0.3), (15, 16, -0.7)]
    graph = {"size": 17, "edges": [*strong, *weak, *rest], "before_cards": [(0, 2, 1)]}
    assert joined_by(17, linked(grown(**graph), FINAL)).n_subsets == 3
    monkeypatch.setattr(components, "MOST_EDGES_IN_A_TASK", 10)
    forest = grown(**graph)
    assert linked(forest, FINAL) == sorted([(0, 2), *(edge[:2] for edge in [*strong, *rest])])
    assert sorted(forest.records.collect()["node"].to_pylist()) == list(range(17))
