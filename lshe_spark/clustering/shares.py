"""Predict each record's share of an entity, which is one over the entity's size, and say how uncertain that is.

The shares of all the records add up to the number of entities. The prediction is the mean over the drawn clusterings.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.clustering.curve import DRAWS, Curve
from lshe_spark.clustering.draws import DrawnClusterings
from lshe_spark.core.arrays import Array, column, find, hash_order, rank_within
from lshe_spark.core.pairs import label_components
from lshe_spark.engines.cogroup import PairFunction, cogroup
from lshe_spark.engines.seam import Frame
from lshe_spark.graph.components import Forest, has_component
from lshe_spark.graph.forest import FOREST

UNIT = 2**24  # sums are taken in whole numbers of these parts, so that the order of the rows does not matter
# A record is in the cluster `entity_id` of the best clustering, which has `size` records ranked in a random order. Its
# `tree` holds all the records that any link leads to. `spread` is the standard deviation of its predicted `share`.
SHARES = pa.schema(
    [(name, pa.int64()) for name in ("node", "entity_id", "size", "rank", "tree")]
    + [(name, pa.float64()) for name in ("share", "spread")]
)


def in_units(values: Array) -> Array:
    return np.rint(values * UNIT).astype(np.int64)


def _in_node_order(function: PairFunction, records: pa.Table, links: pa.Table) -> pa.Table:
    return function(records.take(hash_order(column(records, "node"))), links)


def _alone(function: PairFunction, records: pa.Table) -> pa.Table:
    return _in_node_order(function, records, FOREST.empty_table())


def _has_no_component(records: pa.Table) -> Array:
    return ~has_component(records)


def by_component(
    records: Frame, fields: pa.Schema, links: Frame, function: PairFunction, schema: pa.Schema
) -> tuple[Frame, Frame]:
    """Call the function on whole components' records, in the order of their nodes, and on their links.

    Return its rows for the records that an edge touches, and for the others, which need no shuffle.
    """
    records = records.select(*fields.names)
    ordered = partial(_in_node_order, function)
    linked = cogroup((records.filter(has_component), fields), (links, FOREST), "component", ordered, schema)
    return linked, records.filter(_has_no_component).map(partial(_alone, function), schema)


def _shares(curve: Curve, records: pa.Table, links: pa.Table) -> pa.Table:
    nodes = column(records, "node")
    drawn = DrawnClusterings(curve, nodes, links)
    sizes, entity = np.bincount(drawn.part), drawn.entity[drawn.part]
    size = np.bincount(entity)
    plain = 1 / size[drawn.entity]
    sums, squares = DRAWS * in_units(plain), DRAWS * in_units(plain**2)
    for each in drawn.departures():
        share = 1 / (each.entities @ sizes)
        sums += each.entities.T @ (each.sign * in_units(share))
        squares += each.entities.T @ (each.sign * in_units(share**2))
    mean = sums / (DRAWS * UNIT)
    spread = np.sqrt(np.maximum(squares / (DRAWS * UNIT) - mean**2 - 2 / UNIT, 0))

    tree = label_components(len(nodes), find(nodes, column(links, "left")), find(nodes, column(links, "right")))
    least = nodes[np.unique(entity, return_index=True)[1]]
    placed = [nodes, least[entity], size[entity], rank_within(entity, nodes), nodes[tree]]
    predicted = [np.maximum(in_units(mean), 1) / UNIT, in_units(spread) / UNIT]
    return pa.table([*placed, *(values[drawn.part] for values in predicted)], schema=SHARES)


def predicted_shares(forest: Forest, version: int, curve: Curve) -> Frame:
    """Return SHARES rows for all the records, under one version of the forest."""
    fields = pa.schema([("node", pa.int64()), ("component", pa.int64())])
    linked, alone = by_component(forest.records, fields, forest.links(version), partial(_shares, curve), SHARES)
    return linked.union(alone)
