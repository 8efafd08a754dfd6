"""What happened to the entities in one night, as a table that other systems can act on."""

import io
import json
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lshe_spark.core.arrays import column, run_starts
from lshe_spark.engines.parquet import format_metadata
from lshe_spark.engines.seam import Frame
from lshe_spark.records.ids import unmarked
from lshe_spark.recount.lasting_ids import JOINED, MERGE, NEW, REMOVED, SPLIT

EVENTS_VERSION = 2
_NAMES = np.array(["new", "merge", "split", "move", "removed"])  # in the order of the fates
EVENTS = pa.schema(
    [
        ("event", pa.string()),
        ("entity_id", pa.int64()),
        ("other_id", pa.int64()),
        ("record_ids", pa.list_(pa.string())),
        ("returned", pa.bool_()),
    ]
)
_MOVED = pa.schema(
    [*((name, pa.int64()) for name in ("fate", "entity_id", "other_id")), ("id", pa.string()), ("returned", pa.bool_())]
)


def _moved(fates: pa.Table) -> pa.Table:
    fates = fates.filter(column(fates, "fate") < JOINED)
    other = np.where(np.isin(column(fates, "fate"), (NEW, REMOVED)), 0, column(fates, "other_id"))
    return pa.table([fates["fate"], fates["entity_id"], other, unmarked(fates["id"]), fates["returned"]], schema=_MOVED)


def _gathered(moved: pa.Table) -> pa.Table:
    """Return one event for all the records that went the same way."""
    moved = moved.sort_by([(name, "ascending") for name in _MOVED.names[:4]])
    starts = np.flatnonzero(run_starts(*(column(moved, name) for name in _MOVED.names[:3])))
    record_ids = pa.ListArray.from_arrays(np.r_[starts, len(moved)].astype(np.int32), moved["id"].combine_chunks())
    first = moved.take(starts)
    fate = column(first, "fate")
    other = pa.array(column(first, "other_id"), mask=np.isin(fate, (NEW, REMOVED)))
    returned = column(first, "returned") & np.isin(fate, (NEW, SPLIT))
    return pa.table([_NAMES[fate], first["entity_id"], other, record_ids, returned], schema=EVENTS)


def events_of(fates: Frame) -> Frame:
    """Return the EVENTS from FATES rows."""
    return fates.select(*_MOVED.names).map(_moved, _MOVED).map_groups("entity_id", _gathered, EVENTS).keep()


def count_events(events: Frame, fates: Frame) -> dict[str, int]:
    """Return the part of a change's breakdown that is about the entities."""
    counts, returned = Counter[str](), 0
    for row in events.tally("event", "returned").to_pylist():
        counts[row["event"]] += row["count"]
        returned += row["count"] * row["returned"]
    joined = sum(row["count"] for row in fates.tally("fate").to_pylist() if row["fate"] == JOINED)
    return {
        "new_entities": counts[_NAMES[NEW]],
        "new_records_of_known_entities": joined,
        "merges": counts[_NAMES[MERGE]],
        "splits": counts[_NAMES[SPLIT]],
        "removals": counts[_NAMES[REMOVED]],
        "returned_entities": returned,
    }


def schema_file() -> bytes:
    """Return a Parquet file with no rows, which tells pandas that `other_id` holds whole numbers and nulls.

    Without it pandas reads that column as floats, which lose an ID's last digits. Spark cannot write such metadata, but
    Arrow takes a folder's schema from the first file in it.
    """
    other_id = {"name": "other_id", "field_name": "other_id", "pandas_type": "int64", "numpy_type": "Int64"}
    described = {"index_columns": [], "column_indexes": [], "columns": [{**other_id, "metadata": None}]}
    file = io.BytesIO()
    metadata = {"pandas": json.dumps(described), **format_metadata("events", EVENTS_VERSION)}
    pq.write_table(EVENTS.with_metadata(metadata).empty_table(), file)
    return file.getvalue()
