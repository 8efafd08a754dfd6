"""Find the connected components of the edges, and grow each one's forest in a task."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.pairs import SCORED
from lshe_spark.engines.cogroup import PairFunction, cogroup
from lshe_spark.engines.seam import ASSIGNED, Engine, Frame
from lshe_spark.graph.edges import Edges
from lshe_spark.graph.forest import FOREST, UNREACHED
from lshe_spark.graph.summary import ForestSummary
from lshe_spark.records.constraints import claims_schema
from lshe_spark.records.survey import Table

MOST_EDGES_IN_A_TASK = 3_000_000  # growing a component's forest takes about 1 GB at this size
_STRICTER_SCORES = (-0.5, 0.0, 0.5, 1.0, 1.5)  # tried in turn on a component that is too large for a task
_EDGES = SCORED.append(pa.field("component", pa.int64()))
_MEMBERS = pa.schema([*ASSIGNED, ("text", pa.string())])


@dataclass(frozen=True)
class Components:
    """`records` has every record with its `component`, which is null if no edge touches it. `edges` has theirs too.

    `accepted` counts the candidates that the SVM calls a match.
    """

    records: Frame
    edges: Frame
    accepted: int


@dataclass(frozen=True)
class Forest:
    """`rows` has the FOREST rows. `records` and `accepted` are those of the components."""

    records: Frame
    rows: Frame
    summary: ForestSummary
    accepted: int

    def links(self, version: int) -> Frame:
        return self.rows.filter(partial(_in_version, version))


def _in_version(version: int, rows: pa.Table) -> Array:
    return (column(rows, "role") & version) > 0


def has_component(records: pa.Table) -> Array:
    return np.asarray(records["component"].is_valid())


def _among(components: Array, wanted: bool, rows: pa.Table) -> Array:
    return (find(components, column(rows, "component")) >= 0) == wanted


def _strong_or_judged(floor: float, edges: pa.Table) -> Array:
    return (column(edges, "score") > floor) | (column(edges, "score") == UNREACHED)


def _oversized(edges: pa.Table) -> pa.Table:
    components, sizes = np.unique(column(edges, "component"), return_counts=True)
    return pa.table({"component": components[sizes > MOST_EDGES_IN_A_TASK]})


def _connected(engine: Engine, edges: Frame, stricter: tuple[float, ...]) -> tuple[Frame, Frame]:
    """Return the kept `edges` with their components, and the component of each of their ends.

    A component that is too large for one task loses its weakest edges, and no other does.
    """
    assigned = engine.components(edges.select("left", "right"))
    placed = edges.lookup(assigned.select("component", left="node"), "left")
    if not stricter or edges.count() <= MOST_EDGES_IN_A_TASK:
        return placed, assigned
    found = placed.select("component").map_groups("component", _oversized, pa.schema([ASSIGNED.field("component")]))
    if not len(oversized := np.sort(column(found.collect(), "component"))):
        return placed, assigned
    strong = placed.filter(partial(_among, oversized, True)).filter(partial(_strong_or_judged, stricter[0]))
    placed_anew, assigned_anew = _connected(engine, strong.select(*SCORED.names).keep(), stricter[1:])
    others = partial(_among, oversized, False)
    return placed.filter(others).union(placed_anew), assigned.filter(others).union(assigned_anew)


def connect(engine: Engine, table: Table, edges: Edges) -> Components:
    placed, assigned = _connected(engine, edges.rows, _STRICTER_SCORES)
    return Components(table.records.lookup(assigned, "node").keep(), placed, edges.accepted)


def _with_summary(rows: pa.Table) -> tuple[pa.Table, ForestSummary]:
    return rows, ForestSummary.of(rows)


def grow_forest(table: Table, components: Components, grower: PairFunction) -> Forest:
    """Return the forest of all the components. The `grower` turns records and their edges into FOREST rows."""
    records, schema = components.records.filter(has_component).select(*_MEMBERS.names), _MEMBERS
    if table.constraints.claims is not None:
        records = records.lookup(table.constraints.claims, "node")
        schema = pa.unify_schemas([schema, claims_schema(len(table.constraints.must_agree))])
    grown = cogroup((records, schema), (components.edges, _EDGES), "component", grower, FOREST)
    rows, summaries = grown.map_and_summarise(_with_summary, FOREST)
    return Forest(components.records, rows, ForestSummary.together(summaries), components.accepted)


def without_links(engine: Engine, table: Table) -> Forest:
    """Return the forest of a table that has no pair to compare."""
    records = table.records.broadcast_join(ASSIGNED.empty_table(), "node", keep_unmatched=True)
    return Forest(records, engine.frame([], FOREST), ForestSummary.together([]), accepted=0)
