"""Connected components on Spark."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from lshe_spark.engines.graphframes import GraphFrames
from lshe_spark.engines.seam import ASSIGNED, Frame, single_task_components
from lshe_spark.engines.spark_frame import SparkFrame
from lshe_spark.errors import LsheError
from lshe_spark.method.arrays import column

if TYPE_CHECKING:
    from lshe_spark.engines.spark import SparkEngine

SINGLE_TASK_EDGES = 20_000_000  # about 2 GB in the one task
CONTRACTED_EDGES = 4_000_000  # in each task that contracts its share of the graph


def in_one_task(edges: SparkFrame) -> Frame:
    if (count := edges.count()) > SINGLE_TASK_EDGES:
        raise LsheError(
            f"{count:,} edges are more than the {SINGLE_TASK_EDGES:,} that one task can hold. "
            "Use --components graphframes."
        )
    return edges.map_parts("left", 1, single_task_components, ASSIGNED).keep()


def by_graphframes(engine: "SparkEngine", graphframes: GraphFrames, edges: SparkFrame) -> Frame:
    """Each task first turns its share of the edges into stars, which connect the same nodes in fewer rounds."""
    count = edges.count()
    stars = edges.map_parts("left", math.ceil(count / CONTRACTED_EDGES), single_task_components, ASSIGNED)
    with graphframes.components(engine.store(stars.to_spark()), count, engine.new_location()) as found:
        assigned = engine.wrap(found, ASSIGNED).keep()
    check_components(edges, assigned)
    return assigned


def _broken(ends: pa.Table) -> pa.Table:
    whole = ends.drop_null()
    broken = len(ends) - np.count_nonzero(column(whole, "one") == column(whole, "other"))
    return pa.table({"edges": [int(broken)]})


def check_components(edges: Frame, assigned: Frame) -> None:
    """GraphFrames has returned wrong components and lost vertices in the past (its issues 441, 453 and 872)."""
    ends = edges.lookup(assigned.select(left="node", one="component"), "left")
    ends = ends.lookup(assigned.select(right="node", other="component"), "right")
    if broken := int(column(ends.map(_broken, pa.schema([("edges", pa.int64())])).collect(), "edges").sum()):
        raise LsheError(
            f"GraphFrames left {broken:,} edges between different components, so there is no count. "
            "Run again, or use --components single-task."
        )
