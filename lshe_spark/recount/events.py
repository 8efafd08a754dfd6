"""What happened to the entities in one night, as a table that other systems can act on."""

import io
import json
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lshe_spark.core.arrays import column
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
_EVENT_KEYS = ["event", "entity_id", "other_id", "returned"]
_MOVED = pa.schema([*map(EVENTS.field, _EVENT_KEYS), ("id", pa.string())])


def _moved(fates: pa.Table) -> pa.Table:
    """Return each record that an event moved, with that event."""
    fates = fates.filter(column(fates, "fate") < JOINED)
    fate = column(fates, "fate")
    other = pa.array(column(fates, "other_id"), mask=np.isin(fate, (NEW, REMOVED)))
    returned = column(fates, "returned") & np.isin(fate, (NEW, SPLIT))
    return pa.table([_NAMES[fate], fates["entity_id"], other, returned, unmarked(fates["id"])], schema=_MOVED)


def _gathered(moved: pa.Table) -> pa.Table:
    """Return one event for all the records that went the same way. In a single thread, Arrow keeps their order."""
    events = moved.sort_by("id").group_by(_EVENT_KEYS, use_threads=False).aggregate([("id", "list")])
    return events.append_column("record_ids", events["id_list"]).select(EVENTS.names)


def events_of(fates: Frame) -> Frame:
    """Return the EVENTS from FATES rows."""
    return fates.map(_moved, _MOVED).map_groups("entity_id", _gathered, EVENTS).keep()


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
