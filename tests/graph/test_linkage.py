from itertools import combinations

import numpy as np
import pytest

from lshe_spark.graph.linkage import ScoredPairs, agglomerate, joined
from lshe_spark.records.claims import Claims


def links(pairs, score=1.0):
    left, right = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return ScoredPairs(left, right, np.broadcast_to(score, len(left)).astype(float))


def cluster(entity, pairs, barred=(), promised=()):
    """Records of one entity score 2 and others -2, but every link scores at least 1."""
    entity, known = np.array(entity), set(map(frozenset, pairs))

    def scores(left, right):
        linked = [frozenset(pair) in known for pair in zip(left, right, strict=True)]
        return np.where(entity[left] == entity[right], 2.0, np.where(linked, 1.0, -2.0))

    given = links(pairs)
    given = given._replace(score=scores(given.left, given.right))
    claims = Claims.none().with_pairs(*links(barred)[:2])
    found, merges = agglomerate(np.arange(len(entity)), given, scores, 0.0, claims, links(promised))
    return joined(found, links(promised)), merges


def test_false_links_do_not_chain_entities():
    entity = np.repeat(np.arange(50), 4)
    inside = [(row, row + 1) for row in range(199) if entity[row] == entity[row + 1]]
    found, merges = cluster(entity, inside + [(row, row + 1) for row in range(3, 199, 4)])
    assert found.tolist() == (entity * 4).tolist()
    assert len(merges.left) == 150


@pytest.mark.parametrize("pairs", [[(0, row) for row in range(1, 3000)], [(row, row + 1) for row in range(2999)]])
def test_a_large_entity_stays_whole_however_thinly_linked(pairs):
    assert set(cluster([0] * 3000, pairs)[0]) == {0}


@pytest.mark.parametrize("seed", range(20))
def test_barred_pairs_never_meet_even_through_promised_ones(seed):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(combinations(range(60), 2))).tolist()
    fate = joined(np.arange(60), links(pairs[:10]))
    barred = [(one, other) for one, other in pairs[10:16] if fate[one] != fate[other]]
    found, _ = cluster([0] * 60, pairs[16:400], barred, pairs[:10])
    assert all(found[one] != found[other] for one, other in barred)
    assert len(set(found)) <= 4


@pytest.mark.parametrize("seed", range(10))
def test_no_cluster_gets_two_records_of_a_list_without_repeats(seed):
    rng = np.random.default_rng(seed)
    # Most records may repeat, so that a large cluster forms and takes in several small ones at once.
    lists = rng.permutation([0] * 80 + [1, 2, 3, 4] * 10)
    pairs = links(rng.permutation(list(combinations(range(120), 2)))[:600], rng.uniform(1, 2, 600))
    promised = links([(np.flatnonzero(lists == 1)[0], np.flatnonzero(lists == 2)[0])])
    found, _ = agglomerate(
        np.arange(120), pairs, lambda left, _: left * 0 + 1.0, 0.0, Claims.of_records([lists]), promised
    )
    found = joined(found, promised)
    assert len(set(zip(found[lists > 0], lists[lists > 0], strict=True))) == 40
    assert len(set(found)) < 30
