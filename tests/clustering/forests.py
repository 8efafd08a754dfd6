"""Forests that are written out link by link, with no pipeline behind them."""

import numpy as np
import pyarrow as pa
from scipy.cluster.hierarchy import DisjointSet

from lshe_spark.clustering.curve import Curve, prior
from lshe_spark.engines.local import LocalFrame
from lshe_spark.graph.components import Forest
from lshe_spark.graph.forest import BEFORE_CARDS, FINAL, FOREST, UNJUDGED
from lshe_spark.graph.summary import ForestSummary

CURVE = Curve(prior(2.0), seed=1)


def link_rows(links):
    """Each link is two nodes and a linkage. All are in every version of the forest."""
    alike = {"unit": 0, "score": 0.0, "own_size": 1, "other_size": 1, "role": UNJUDGED | BEFORE_CARDS | FINAL}
    sets = joined({end for link in links for end in link[:2]}, links)
    rows = [
        {"component": sets[left], "left": left, "right": right, "linkage": linkage} for left, right, linkage in links
    ]
    return pa.Table.from_pylist([row | alike for row in rows], FOREST)


def joined(nodes, links):
    sets = DisjointSet(nodes)
    for left, right, *_ in links:
        sets.merge(left, right)
    return sets


def forest_of(size, links):
    """Return the forest of the nodes from 0, whose IDs are their numbers."""
    rows, nodes = link_rows(links), list(range(size))
    component = {row[end]: row["component"] for row in rows.to_pylist() for end in ("left", "right")}
    records = {"node": nodes, "id": list(map(str, nodes)), "component": pa.array(map(component.get, nodes), "int64")}
    return Forest(LocalFrame.of(pa.table(records)), LocalFrame.of(rows), ForestSummary.of(rows), len(links))


def random_links(size, seed):
    """Most records have a link to one of the few before them. It is certain, plain or in doubt."""
    rng = np.random.default_rng(seed)
    linkages = np.where(rng.random(size) < 0.1, np.inf, rng.uniform(-1, 2, size))
    return [
        (int(rng.integers(max(node - 3, 0), node)), node, float(linkages[node]))
        for node in range(1, size)
        if rng.random() < 0.65
    ]
