"""The drawn clusterings and the records' shares, against a union-find that is run once for each draw."""

from collections import Counter

import numpy as np
import pytest

from lshe_spark.clustering import draws
from lshe_spark.clustering.curve import DRAWS, Links
from lshe_spark.clustering.draws import DrawnClusterings, kept_links
from lshe_spark.clustering.shares import predicted_shares
from lshe_spark.core import hashing
from lshe_spark.core.arrays import column
from lshe_spark.engines import seam
from lshe_spark.graph.forest import FINAL
from tests.clustering.forests import CURVE, forest_of, joined, link_rows, random_links

SIZE = 60


def slow_kept(rows):
    chances, kind = CURVE.duplicate_chances(Links.of(rows))
    lots = hashing.draws(hashing.keys_of(rows), hashing.salt(CURVE.seed, "links"))
    kept = []
    for lot, own in zip(lots, chances[kind, 1:], strict=True):
        stride, start = divmod(lot * (DRAWS - 1), 1)
        kept.append((start + (stride + 1) * np.arange(DRAWS) / DRAWS) % 1 < own)
    return np.array(kept)


def entities_in_each_draw(links):
    kept = kept_links(CURVE, link_rows(links))[1]
    return [joined(range(SIZE), np.array(links, object)[in_draw]).subsets() for in_draw in kept.T]


@pytest.mark.parametrize("seed", range(3))
def test_the_kept_links_agree_with_the_slow_twin_whatever_other_links_there_are(seed):
    rows = link_rows(random_links(400, seed))
    expected, kept = kept_links(CURVE, rows)
    assert np.array_equal(kept, slow_kept(rows))
    assert np.array_equal(kept_links(CURVE, rows[::-3])[1], kept[::-3])
    certain = column(rows, "linkage") == np.inf
    assert kept[certain].all()
    assert (expected[certain] == 1).all()


def test_links_are_kept_with_their_chances_and_independently_of_each_other():
    rows = link_rows([(node, node + 1, 0.0) for node in range(0, 4000, 2)])
    chances, kind = CURVE.duplicate_chances(Links.of(rows))
    chance = chances[kind[0], 1:]
    errors = (kept_links(CURVE, rows)[1].sum(axis=0) - 2000 * chance) / np.sqrt(2000 * chance * (1 - chance) + 1e-9)
    assert abs(errors.mean()) < 0.3
    assert 0.75 < errors.std() < 1.25


@pytest.mark.parametrize(("seed", "parts_at_once"), [(0, 10**6), (1, 10**6), (2, 500), (3, 500)])
def test_the_best_clustering_and_its_departures_give_the_entities_of_each_draw(seed, parts_at_once, monkeypatch):
    monkeypatch.setattr(draws, "_PARTS_AT_ONCE", parts_at_once)
    links = random_links(SIZE, seed)
    drawn = DrawnClusterings(CURVE, np.arange(SIZE), link_rows(links))

    def as_sets(entities):
        return [frozenset(np.flatnonzero(row[drawn.part]).tolist()) for row in entities.toarray()]

    likely = CURVE.chances(Links.of(link_rows(links))) > 0.5
    assert set(as_sets(drawn.best)) == set(
        map(frozenset, joined(range(SIZE), np.array(links, object)[likely]).subsets())
    )
    found = [Counter(as_sets(drawn.best)) for _ in range(DRAWS)]
    for each in drawn.departures():
        for entity, draw, sign in zip(as_sets(each.entities), each.draw, each.sign, strict=True):
            found[draw][entity] += sign
    assert found == [Counter(map(frozenset, entities)) for entities in entities_in_each_draw(links)]


@pytest.mark.parametrize(("seed", "batch"), [(0, 1000), (1, 8)])
def test_a_records_share_is_its_mean_over_the_draws_and_the_shares_add_up_to_the_count(seed, batch, monkeypatch):
    monkeypatch.setattr(seam, "BATCH_ROWS", batch)
    links, slow = random_links(SIZE, seed), np.zeros((DRAWS, SIZE))
    for draw, entities in enumerate(entities_in_each_draw(links)):
        for entity in entities:
            slow[draw, list(entity)] = 1 / len(entity)
    shares = predicted_shares(forest_of(SIZE, links), FINAL, CURVE).collect().sort_by("node")
    assert column(shares, "share") == pytest.approx(slow.mean(axis=0), abs=1e-6)
    assert column(shares, "spread") == pytest.approx(slow.std(axis=0), abs=1e-3)
    assert column(shares, "share").sum() == pytest.approx(SIZE - kept_links(CURVE, link_rows(links))[1].sum() / DRAWS)
    trees = joined(range(SIZE), links)
    assert column(shares, "tree").tolist() == [min(trees.subset(node)) for node in range(SIZE)]


def test_records_with_no_link_are_whole_entities():
    shares = predicted_shares(forest_of(3, []), FINAL, CURVE).collect().to_pydict()
    assert (shares["share"], shares["spread"], shares["size"]) == ([1] * 3, [0] * 3, [1] * 3)
