from collections import Counter
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from lshe_spark.clustering.chances import LINKS, MERGES
from lshe_spark.clustering.search import FOUND
from lshe_spark.clustering.stage import Finds, best_clustering
from lshe_spark.graph.constraints import with_claims

from lshe_spark.core.hashing import pair_keys
from lshe_spark.engines.local import LocalEngine, LocalFrame
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.records.constraints import Constraints
from lshe_spark.synthetic.people import generate_people
from tests.conftest import Case


def rows(schema, values):
    return pa.Table.from_pylist([dict(zip(schema.names, each, strict=True)) for each in values], schema)


def clustering_from(components, merges=(), finds=(), labels=(), on_driver=True, **more):
    """Nodes count from 1. Unless they are `on_driver`, the finds come as those of the search of the whole table."""
    nodes = list(range(1, len(components) + 1))
    records = LocalFrame.of(pa.table({"node": nodes, "id": list(map(str, nodes)), "component": components}))
    left, right, match = np.array(labels, dtype=np.int64).reshape(-1, 3).T
    known = Labels(left, right, match > 0).take(np.argsort(pair_keys(left, right)))
    found = Finds(rows(LINKS, finds if on_driver else ()), probed=0.0, unprobed=0.1)
    placed = [(left, right, chance, components[left - 1], components[right - 1]) for left, right, chance in finds]
    further = None if on_driver else LocalFrame.of(rows(FOUND, placed))
    return best_clustering(LocalEngine(), records, LocalFrame.of(rows(MERGES, merges)), found, known, further, **more)


def clustered(components, *links, **named):
    """Return each node's entity and chance."""
    clustering = clustering_from(components, *links, **named)
    columns = clustering.records.collect().to_pydict()
    assert (clustering.entities, columns["component"]) == (len(set(columns["entity_id"])), components)
    return columns["entity_id"], columns["link_chance"]


def test_likely_links_are_kept_and_the_rest_are_not():
    merges, finds = [(1, 1, 2, 0.9), (1, 2, 3, 0.3)], [(4, 1, 0.8), (5, 4, 0.4)]
    assert clustered([1, 1, 1, 4, 5, 6], merges, finds) == ([1, 1, 3, 1, 5, 6], [0.9, 0.9, 0.7, 0.8, 0.6, 0.9])


@pytest.mark.parametrize("on_driver", [True, False])
def test_the_weakest_link_shows_the_bridge_that_each_records_best_link_hides(on_driver):
    merges, finds = [(1, 1, 2, 0.99), (3, 3, 4, 0.98), (3, 4, 5, 0.2)], [(3, 2, 0.6), (6, 1, 0.3), (7, 1, 0.0)]
    clustering = clustering_from([1, 1, 3, 3, 3, 6, 7], merges, finds, on_driver=on_driver)
    records = clustering.records.collect().to_pydict()
    assert records["link_chance"][:5] == [0.99, 0.99, 0.98, 0.98, 0.8]
    assert records["weakest_link"] == [0.6] * 4 + [1.0] * 3
    assert not any(clustering.links.collect()["carried"].to_pylist())
    links = clustering.links.select("left", "right", "chance", "kept").collect()
    assert sorted(tuple(row.values()) for row in links.to_pylist()) == [
        (1, 2, 0.99, True),
        (3, 2, 0.6, True),
        (3, 4, 0.98, True),
        (4, 5, 0.2, False),
        (6, 1, 0.3, False),
    ]


@pytest.mark.parametrize("on_driver", [True, False])
def test_two_finds_do_not_join_records_that_a_label_keeps_apart(on_driver):
    finds = [(2, 1, 0.7), (3, 1, 0.9)]
    assert clustered([1, 2, 3], finds=finds, labels=[(2, 3, 0)], on_driver=on_driver)[0] == [1, 2, 1]


def test_a_labelled_match_stays_together_when_the_merge_between_is_undone():
    assert clustered([1, 1, 1], [(1, 1, 2, 0.2), (1, 2, 3, 1.0)], labels=[(1, 3, 1)])[0] == [1, 1, 1]


@pytest.mark.slow
def test_the_entities_are_nearer_the_count_than_the_components_are_and_have_more_true_pairs():
    gaps, right = Counter(), Counter()
    for seed in (1, 2, 3):
        table = generate_people(1500, seed, mean_size=3, noise=2)
        result = Case.of(table, seed).estimate(bands=6)
        found = result.entities().assign(truth=table["entity_id"].to_pandas())
        assert result.clustering["entities"] == found["entity_id"].nunique()
        assert found["link_chance"].between(0, 1).all()
        for name in ("component", "entity_id"):
            gaps[name] += abs(found[name].nunique() - result.estimate)
            right[name] += (found.value_counts([name, "truth"]) ** 2).sum()
    assert gaps["entity_id"] < gaps["component"] / 2
    assert right["entity_id"] > right["component"]


@pytest.mark.parametrize("on_driver", [True, False])
def test_a_blank_does_not_bridge_two_values_and_a_forbidden_link_has_no_chance(on_driver):
    claims = pa.table({"node": [1, 2, 3, 4, 5], "value0": [0, 7, 8, 7, 8], "list": [0] * 5})
    table = SimpleNamespace(constraints=Constraints(["sex"], (), LocalFrame.of(claims)))
    finds = [(2, 1, 0.7), (3, 1, 0.9), (5, 4, 0.99)]
    entity, chance = clustered([1, 2, 3, 4, 5], (), finds, on_driver=on_driver, claiming=partial(with_claims, table))
    assert (entity, chance) == ([1, 2, 1, 4, 5], [0.9, pytest.approx(0.3), 0.9, 1.0, 1.0])
