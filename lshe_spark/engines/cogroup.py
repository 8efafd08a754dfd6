"""Bring together the rows of two frames that share a key."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.engines.seam import Frame

_IS_FIRST = pa.field("is_first", pa.bool_())

Typed = tuple[Frame, pa.Schema]


def _padded(both: pa.Schema, is_first: bool, rows: pa.Table) -> pa.Table:
    rows = rows.append_column(_IS_FIRST, [np.full(len(rows), is_first)])
    present = set(rows.column_names)
    columns = [rows[each.name] if each.name in present else pa.nulls(len(rows), each.type) for each in both]
    return pa.table(columns, schema=both)


def _parted(
    function: Callable[[pa.Table, pa.Table], pa.Table], first: list[str], second: list[str], rows: pa.Table
) -> pa.Table:
    is_first = rows[_IS_FIRST.name].to_numpy()
    return function(rows.select(first).filter(is_first), rows.select(second).filter(~is_first))


def cogroup(
    first: Typed, second: Typed, key: str, function: Callable[[pa.Table, pa.Table], pa.Table], schema: pa.Schema
) -> Frame:
    """Call the function on batches of the two frames that hold all the rows of their keys, in one shuffle."""
    (one, one_schema), (other, other_schema) = first, second
    both = pa.schema([*pa.unify_schemas([one_schema, other_schema]), _IS_FIRST])
    stacked = one.map(partial(_padded, both, True), both).union(other.map(partial(_padded, both, False), both))
    return stacked.map_groups(key, partial(_parted, function, one_schema.names, other_schema.names), schema)
