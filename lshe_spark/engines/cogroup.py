"""Bring together the rows of two frames that share a key."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.engines.seam import Frame

_IS_FIRST = pa.field("is_first", pa.bool_())

PairFunction = Callable[[pa.Table, pa.Table], pa.Table]
Typed = tuple[Frame, pa.Schema]


def stacked_schema(first: pa.Schema, second: pa.Schema) -> pa.Schema:
    """Return the schema of a table that holds the rows of two others, each with nulls in the other's columns."""
    return pa.schema([*pa.unify_schemas([first, second]), _IS_FIRST])


def _padded(both: pa.Schema, is_first: bool, rows: pa.Table) -> pa.Table:
    rows = rows.append_column(_IS_FIRST, [np.full(len(rows), is_first)])
    present = set(rows.column_names)
    columns = [rows[each.name] if each.name in present else pa.nulls(len(rows), each.type) for each in both]
    return pa.table(columns, schema=both)


def stacked(both: pa.Schema, first: pa.Table, second: pa.Table) -> pa.Table:
    return pa.concat_tables([_padded(both, True, first), _padded(both, False, second)])


def unstacked(rows: pa.Table, first: pa.Schema, second: pa.Schema) -> tuple[pa.Table, pa.Table]:
    is_first = rows[_IS_FIRST.name].to_numpy()
    return rows.select(first.names).filter(is_first), rows.select(second.names).filter(~is_first)


def _parted(function: PairFunction, first: pa.Schema, second: pa.Schema, rows: pa.Table) -> pa.Table:
    return function(*unstacked(rows, first, second))


def cogroup(first: Typed, second: Typed, key: str, function: PairFunction, schema: pa.Schema) -> Frame:
    """Call the function on batches of the two frames that hold all the rows of their keys, in one shuffle."""
    (one, one_schema), (other, other_schema) = first, second
    both = stacked_schema(one_schema, other_schema)
    together = one.map(partial(_padded, both, True), both).union(other.map(partial(_padded, both, False), both))
    return together.map_groups(key, partial(_parted, function, one_schema, other_schema), schema)
