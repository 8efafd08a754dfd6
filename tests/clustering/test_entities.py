"""The best clustering, which keeps the links that are likelier true than not."""

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.clustering.curve import Links
from lshe_spark.clustering.draws import kept_links
from lshe_spark.clustering.entities import best_clustering
from lshe_spark.engines import seam
from tests.clustering.forests import CURVE, forest_of, link_rows, random_links


def clustered(size, links, judged=()):
    named = pa.table({"node": pa.array(judged, "int64"), "id": pa.array(map(str, judged), "string")})
    return best_clustering(forest_of(size, links), CURVE, size, named)


def test_likely_links_are_kept_and_the_weakest_link_shows_the_bridge_that_each_records_best_hides():
    links = [(0, 1, np.inf), (2, 3, 1.0), (1, 2, 0.1), (3, 4, -0.4)]
    _, sure, bridge, unlikely = CURVE.chances(Links.of(link_rows(links)))
    assert unlikely < 0.5 < bridge < sure < 1
    clustering = clustered(6, links, judged=[3, 5])
    records = clustering.records.collect().sort_by("node").to_pydict()
    assert records["entity_id"] == [0, 0, 0, 0, 4, 5]
    assert records["link_chance"] == pytest.approx([1, 1, sure, sure, 1 - unlikely, 1])
    assert records["weakest_link"] == [bridge] * 4 + [1, 1]
    assert clustering.links.collect().sort_by("right")["kept"].to_pylist() == [True, True, True, False]
    assert (clustering.sizes, clustering.entities) == ({1: 2, 4: 1}, 3)
    assert clustering.of_judged("size", np.array([5, 3])).tolist() == [1, 4]
    assert clustering.undecided == pytest.approx(1 - sure + 1 - bridge + unlikely)


def test_each_link_takes_its_chance_off_the_count_in_any_batches(monkeypatch):
    links = random_links(200, seed=1)
    (chances, kept), together = kept_links(CURVE, link_rows(links)), clustered(200, links)
    assert together.expected == pytest.approx(200 - chances.sum())
    assert np.array_equal(together.drawn, 200 - kept.sum(axis=0))
    monkeypatch.setattr(seam, "BATCH_ROWS", 8)
    apart = clustered(200, links[::-1])
    assert (apart.expected, apart.undecided, apart.sizes) == (together.expected, together.undecided, together.sizes)
    assert np.array_equal(apart.drawn, together.drawn)


def test_with_no_link_every_record_is_an_entity():
    clustering = clustered(3, [], judged=[1])
    assert (clustering.sizes, clustering.expected, set(clustering.drawn)) == ({1: 3}, 3, {3})
    assert (clustering.records.count(), clustering.links.count()) == (3, 0)
