"""Hand each earlier entity's ID on to one of today's, and record what happened.

An ID goes to the cluster with most of its records. A cluster that is given several keeps the oldest. One that is given
none gets a hash of its name and the recount, so that no ID comes round again, even after the state is lost.
"""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column, rank_within, run_starts
from lshe_spark.core.hashing import mix
from lshe_spark.engines.seam import Frame
from lshe_spark.recount.incremental.differences import NO_ENTITY, moved

EVENTS = pa.schema([("event", pa.string()), ("entity_id", pa.int64()), ("other_id", pa.int64())])
_NAMES = np.array(["new", "merge", "split", "move", "removed"])
_NEW, _MERGE, _SPLIT, _MOVE, _REMOVED, _GREW, _KEPT = range(7)
# So many `records` of today's `cluster` were of the entity `old`. The `heir` is the cluster that has most of them.
_SHARES = pa.schema([*((name, pa.int64()) for name in ("cluster", "old", "born", "records")), ("heir", pa.bool_())])
_FATES = pa.schema(
    [
        *((name, pa.int64()) for name in ("cluster", "entity_id", "born", "old", "records", "fate")),
        ("first", pa.bool_()),
    ]
)
_IDS = pa.schema(list(_FATES)[:3])


@dataclass(frozen=True)
class Succession:
    """`ids` has each `cluster` with its `entity_id` and `born`. `breakdown` counts the EVENTS."""

    ids: Frame
    events: Frame
    breakdown: dict[str, int]


def _shares(records: pa.Table) -> pa.Table:
    cluster, born = column(records, "cluster"), column(records, "born")
    old = np.where(born == NO_ENTITY, cluster, column(records, "entity_id"))
    order = np.lexsort((old, born, cluster))
    starts = np.flatnonzero(run_starts(cluster[order], born[order], old[order]))
    rows, sizes = order[starts], np.diff(np.r_[starts, len(order)])
    return pa.table([cluster[rows], old[rows], born[rows], sizes, sizes < 0], schema=_SHARES)


def _departures(before: pa.Table) -> pa.Table:
    """Shares of no records, which are the heirs of the entities that have no other."""
    gone = before.filter(moved(before))
    none = np.zeros(len(gone), dtype=np.int64)
    return pa.table([gone["entity_id"], gone["entity_id"], gone["born"], none, none < 0], schema=_SHARES)


def _heirs(shares: pa.Table) -> pa.Table:
    known, records = column(shares, "born") != NO_ENTITY, column(shares, "records")
    heir = known & (rank_within(column(shares, "old"), ~known, -records, column(shares, "cluster")) == 0)
    return shares.set_column(len(_SHARES) - 1, "heir", pa.array(heir)).filter(heir | (records > 0))


def _fates(number: int, state: np.uint64, shares: pa.Table) -> pa.Table:
    cluster, old, born, records, heir = (column(shares, name) for name in _SHARES.names)
    known, present = born != NO_ENTITY, records > 0
    first = present & (rank_within(cluster, ~present, ~heir, ~known, born * heir, -records, old) == 0)
    leader = np.r_[np.flatnonzero(first)[np.argsort(cluster[first])], 0][
        np.searchsorted(np.sort(cluster[first]), cluster)
    ]
    entity = np.where(heir[leader], old[leader], mix(cluster.view(np.uint64) + state).view(np.int64))
    fate = np.select(
        [~present, ~known & first, ~known, heir & first, heir, first],
        [_REMOVED, _NEW, _GREW, _KEPT, _MERGE, _SPLIT],
        _MOVE,
    )
    columns = [cluster, np.where(present, entity, old), np.where(heir[leader], born[leader], number), old, records]
    return pa.table([*columns, fate, first], schema=_FATES)


def _ids(fates: pa.Table) -> pa.Table:
    return fates.select(_IDS.names).filter(fates["first"])


def _events(fates: pa.Table) -> pa.Table:
    fates = fates.filter(column(fates, "fate") < len(_NAMES))
    fate = column(fates, "fate")
    other = pa.array(column(fates, "old"), mask=np.isin(fate, (_NEW, _REMOVED)))
    return pa.table([_NAMES[fate], fates["entity_id"], other], schema=EVENTS)


def hand_on(today: Frame, before: Frame, number: int, state: np.uint64) -> Succession:
    """Both have the COMPARED columns, and `today` each record's `cluster`. `number` and `state` are the recount's."""
    shares = today.select("cluster", "entity_id", "born").map_groups("cluster", _shares, _SHARES)
    shares = shares.union(before.map(_departures, _SHARES)).map_groups("old", _heirs, _SHARES)
    fates = shares.map_groups("cluster", partial(_fates, number, state), _FATES).keep()
    counts = Counter[int]()
    for row in fates.tally("fate", "records").to_pylist():
        counts[row["fate"]] += row["count"] * (row["records"] if row["fate"] == _GREW else 1)
    breakdown = {
        "new_entities": counts[_NEW],
        "new_records_of_known_entities": counts[_GREW],
        "merges": counts[_MERGE],
        "splits": counts[_SPLIT],
        "removals": counts[_REMOVED],
    }
    return Succession(fates.map(_ids, _IDS), fates.map(_events, EVENTS), breakdown)
