"""The one form in which records are compared, named and stored from night to night."""

from typing import Any

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column

# A row's `side`. The REMEMBERED records were deleted before last night, and are kept without their ID or text.
TONIGHT, LAST_NIGHT, REMEMBERED = range(3)

# A row's `kind`. A RENUMBERED record has its text under another ID. An edited record that still matches its old text
# is CORRECTED, and is taken to be of the same entity. Otherwise it is REPLACED, which is a deletion and an addition
# under one ID. An UNMATCHED record has no counterpart on the other side.
SAME, RENUMBERED, CORRECTED, REPLACED, UNMATCHED = range(5)

NEVER = -1  # as `born` or `former_born`, for a record that has no such entity

_COLUMNS: dict[str, tuple[pa.DataType, Any]] = {  # each with its type and its default
    "side": (pa.int64(), TONIGHT),
    "kind": (pa.int64(), UNMATCHED),
    "node": (pa.int64(), 0),
    "id": (pa.string(), None),
    "text": (pa.string(), None),
    "content": (pa.int64(), 0),  # a hash of the text
    "blank": (pa.bool_(), False),
    "group": (pa.int64(), 0),  # a hash of the values that name the record's group
    "list": (pa.int64(), 0),  # a hash of the name of its source list
    "regrouped": (pa.bool_(), False),  # whether its counterpart is in another group
    "relisted": (pa.bool_(), False),  # or in another list
    "cluster": (pa.int64(), 0),  # the count's own name for the record's cluster
    "entity_id": (pa.int64(), 0),  # the lasting ID; until tonight's records are named, that of their counterparts
    "born": (pa.int64(), NEVER),  # the number of the recount that first gave out that ID
    "former_id": (pa.int64(), 0),  # an ID that the record once had, and may get back
    "former_born": (pa.int64(), NEVER),
    "deleted_at": (pa.int64(), 0),  # in seconds since 1970
}
TRACKED = pa.schema([(name, kind) for name, (kind, _) in _COLUMNS.items()])


def schema_of(*names: str) -> pa.Schema:
    """Return the schema of some of the tracked columns."""
    return pa.schema(map(TRACKED.field, names))


def as_tracked(rows: pa.Table, **changed: Any) -> pa.Table:
    """Return the rows with all the TRACKED columns.

    A column comes from `changed`, which may give one value for every row, or else from the rows, or else by default.
    """
    columns = []
    for name, (kind, default) in _COLUMNS.items():
        values = changed.get(name, rows[name] if name in rows.column_names else default)
        is_one_value = values is None or np.isscalar(values)
        columns.append(pa.repeat(pa.scalar(values, kind), len(rows)) if is_one_value else values)
    return pa.table(columns, schema=TRACKED)


def on_side(side: int, rows: pa.Table) -> pa.Table:
    """Return the rows of one side."""
    return rows.filter(column(rows, "side") == side)


def came_or_went(rows: pa.Table) -> Array:
    """Return which of tonight's records have arrived, and which of last night's have departed."""
    return column(rows, "kind") >= REPLACED
