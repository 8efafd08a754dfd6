"""Sum the records' shares by group and by pattern of lists, in the best clustering and in each draw."""

from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.clustering.curve import DRAWS, Curve
from lshe_spark.clustering.draws import DrawnClusterings
from lshe_spark.clustering.shares import UNIT, by_component, in_units
from lshe_spark.core.arrays import Array, column
from lshe_spark.engines.seam import Frame
from lshe_spark.groups.tallies import RECORDS, Grid, Tally, keys_for
from lshe_spark.records.marks import MARKS, Marks

_BEST = -1  # stands for the best clustering among the numbers of the draws
_PLACED = pa.schema([*MARKS, ("component", pa.int64())])
_SUMS = pa.schema([("key", pa.int64()), ("draw", pa.int64()), ("sum", pa.int64())])


def cells_of(grid: Grid, marks: pa.Table) -> Array:
    return column(marks, "group") * grid.lists + column(marks, "list")


def _added(sums: pa.Table) -> pa.Table:
    added = sums.group_by(["key", "draw"], use_threads=False).aggregate([("sum", "sum")])
    return added.select(["key", "draw", "sum_sum"]).rename_columns(_SUMS.names)


def _sums(grid: Grid, curve: Curve, records: pa.Table, links: pa.Table) -> pa.Table:
    """Return what these whole components add to each count, and by how much each draw differs from that."""
    drawn, cells = DrawnClusterings(curve, column(records, "node"), links), cells_of(grid, records)
    parts = grid.parts(drawn.part, cells, np.ones(len(cells)), drawn.parts)
    _, keys, amounts = grid.entries(drawn.best @ parts)
    keys, amounts = np.r_[keys, keys_for(RECORDS, cells)], np.r_[amounts, np.ones(len(cells))]
    sums = [_added(pa.table([keys, np.full(len(keys), _BEST), in_units(amounts)], schema=_SUMS))]
    for each in drawn.departures():
        rows, keys, amounts = grid.entries(each.entities @ parts)
        sums.append(_added(pa.table([keys, each.draw[rows], each.sign[rows] * in_units(amounts)], schema=_SUMS)))
    return _added(pa.concat_tables(sums))


def summed_shares(grid: Grid, marks: Marks, records: Frame, links: Frame, curve: Curve) -> tuple[Tally, Tally]:
    """Return the counts of the best clustering, and those of the draws. `records` has `node` and `component`."""
    placed = records.select("node", "component").lookup(marks.frame, "node").keep()
    linked, alone = by_component(placed, _PLACED, links, partial(_sums, grid, curve), _SUMS)
    sums = linked.union(alone).map_groups("key", _added, _SUMS).collect()
    keys, place = np.unique(column(sums, "key"), return_inverse=True)
    values = np.zeros((len(keys), DRAWS + 1))
    values[place, column(sums, "draw")] = column(sums, "sum") / UNIT
    return Tally(keys, values[:, _BEST]), Tally(keys, values[:, :DRAWS] + values[:, [_BEST]])
