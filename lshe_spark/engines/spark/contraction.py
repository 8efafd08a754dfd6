"""Connected components without GraphFrames, for a graph of any size.

While the edges are too many for one task, each node merges into the first of itself and its neighbours, in an order
that is drawn anew each round. A round is expected to remove a fixed share of the nodes, and a clique goes at once.
"""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import column, run_starts
from lshe_spark.core.hashing import pair_keys, salt
from lshe_spark.core.pairs import PAIRS
from lshe_spark.engines.seam import ASSIGNED, Frame, single_task_components
from lshe_spark.engines.spark.frame import SparkFrame

EDGES_IN_TASK = 2_000_000  # if no two share a node, its Python peaks near 600 MB, and serverless compute allows 1 GB


def _both_ways(edges: pa.Table) -> pa.Table:
    left, right = column(edges, "left"), column(edges, "right")
    return pa.table([np.r_[left, right], np.r_[right, left]], schema=PAIRS)


def _leaders(turn: int, edges: pa.Table) -> pa.Table:
    """Assign each `left` node to whichever of itself and its neighbours comes first in this turn's random order.

    The rows of each `left` node must be adjacent.
    """
    node, neighbour, order = column(edges, "left"), column(edges, "right"), salt(turn, "contraction")
    starts = run_starts(node)
    group = np.cumsum(starts) - 1
    ranks = pair_keys(neighbour, neighbour, order)
    first = np.lexsort((ranks, group))[starts]
    node = node[starts]
    return pa.table(
        [node, np.where(ranks[first] < pair_keys(node, node, order), neighbour[first], node)], schema=ASSIGNED
    )


def _between(ends: pa.Table) -> pa.Table:
    one, other = column(ends, "one"), column(ends, "other")
    apart = one != other
    return pa.table([np.minimum(one, other)[apart], np.maximum(one, other)[apart]], schema=PAIRS)


def _with_ends(edges: Frame, assigned: Frame) -> Frame:
    """Return the edges with the components of their two ends, as `one` and `other`."""
    ends = edges.lookup(assigned.select(left="node", one="component"), "left")
    return ends.lookup(assigned.select(right="node", other="component"), "right")


def _in_whole(pieces: pa.Table) -> pa.Table:
    return pa.table([pieces["node"], pc.coalesce(pieces["whole"], pieces["component"])], schema=ASSIGNED)


def joined(pieces: Frame, wholes: Frame) -> Frame:
    """Return each node's component, given the piece of a component that `pieces` assigns it to.

    `wholes` maps pieces to components. A piece that it does not list is a whole component already.
    """
    return pieces.lookup(wholes.select(component="node", whole="component"), "component").map(_in_whole, ASSIGNED)


def by_contraction(edges: Frame, turn: int = 0) -> Frame:
    assert isinstance(edges, SparkFrame)
    if edges.count() <= EDGES_IN_TASK:
        return edges.map_parts("left", 1, single_task_components, ASSIGNED).keep()
    pieces = edges.map(_both_ways, PAIRS).map_groups("left", partial(_leaders, turn), ASSIGNED).keep()
    between = _with_ends(edges, pieces).map(_between, PAIRS).distinct().keep()
    return joined(pieces, by_contraction(between, turn + 1)).keep()
