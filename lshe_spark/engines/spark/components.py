"""Connected components by GraphFrames.

The edges are shared out among two or more tasks, and each task contracts its own share into connected pieces. Pieces
from different tasks overlap wherever they hold the same node. GraphFrames joins the pieces that overlap.
"""

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, run_starts
from lshe_spark.core.errors import LsheError
from lshe_spark.engines.failures import lost_checkpoint
from lshe_spark.engines.seam import ASSIGNED, Frame, single_task_components
from lshe_spark.engines.spark import contraction
from lshe_spark.engines.spark.frame import Cluster, SparkFrame
from lshe_spark.engines.spark.graphframes import GraphFrames

_ATTEMPTS = 3
# A node has a row for each `component` that it was given, and each of its rows has the `least` of those.
_COMPARED = ASSIGNED.append(pa.field("least", pa.int64()))


def _with_least(assigned: pa.Table) -> pa.Table:
    """Add to each row the least component of its node. The rows of one node must be adjacent."""
    starts = run_starts(column(assigned, "node"))
    least = np.minimum.reduceat(column(assigned, "component"), np.flatnonzero(starts))
    return assigned.append_column("least", [least[np.cumsum(starts) - 1]])


def _is_overlap(compared: pa.Table) -> Array:
    return np.asarray(column(compared, "component") != column(compared, "least"))


def _counting_overlaps(compared: pa.Table) -> tuple[pa.Table, int]:
    return compared, int(_is_overlap(compared).sum())


def _one_for_each_node(assigned: pa.Table) -> pa.Table:
    """Return one row for each node, and one more for each further component that it was given."""
    compared = _with_least(assigned)
    return compared.group_by(_COMPARED.names, use_threads=False).aggregate([]).select(_COMPARED.names)


def checked_components(pieces: Frame, wholes: Frame) -> Frame:
    """Return each node's component, given its `pieces` and the `wholes` that GraphFrames made of those.

    Every edge lies within a piece. So if all the pieces of each node are in one component, no edge joins two
    components. That is checked, because GraphFrames has had such faults (its issues 441, 453 and 872).
    """
    assigned = contraction.joined(pieces, wholes).map_groups("node", _one_for_each_node, _COMPARED)
    assigned, overlaps = assigned.map_and_summarise(_counting_overlaps, _COMPARED)
    if sum(overlaps):
        raise LsheError(
            "GraphFrames put linked records in different components, so there is no count. "
            "Run again, or use --components single-task."
        )
    return assigned.select(*ASSIGNED.names)


def by_graphframes(engine: Cluster, graphframes: GraphFrames, edges: SparkFrame) -> Frame:
    """Return the component of each node, which is named by one of its own nodes."""
    pieces = edges.map_parts("left", max(2, engine.parts(edges.scale)), single_task_components, ASSIGNED)
    compared, counts = pieces.map_groups("node", _with_least, _COMPARED).map_and_summarise(
        _counting_overlaps, _COMPARED
    )
    overlaps = compared.filter(_is_overlap).select(src="component", dst="least")
    assert isinstance(overlaps, SparkFrame)
    if not sum(counts):
        # Pieces that share a node have the same name already.
        return checked_components(compared.select(*ASSIGNED.names), engine.frame([], ASSIGNED))
    stored = engine.store(overlaps.to_spark())

    def attempt() -> Frame:
        with graphframes.components(stored, sum(counts)) as wholes:
            return checked_components(compared.select(*ASSIGNED.names), engine.wrap(wholes, ASSIGNED))

    # GraphFrames' own checkpoints are lost with their executor, but edges in a scratch folder are not.
    for _ in range(_ATTEMPTS - 1):
        try:
            return attempt()
        except Exception as failure:
            if not lost_checkpoint(failure):
                raise
    return attempt()
