"""The types of the user's columns: structs become columns of their own, and lists that differ agree on a type."""

import datetime
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.cells import as_text
from lshe_spark.inputs.names import unique_names

EXACT_IN_A_FLOAT = 2**53  # a larger whole number is read as text
_TYPES_OF_CELLS = {
    frozenset({bool}): pa.bool_(),
    frozenset({int}): pa.int64(),
    frozenset({float}): pa.float64(),
    frozenset({int, float}): pa.float64(),
    frozenset({datetime.date}): pa.date32(),
    frozenset({datetime.datetime}): pa.timestamp("us"),
    frozenset({datetime.date, datetime.datetime}): pa.timestamp("us"),
}
_LAYOUTS = {
    "large_string": pa.string(),
    "string_view": pa.string(),
    "large_binary": pa.binary(),
    "binary_view": pa.binary(),
}
_KEPT_AS_TEXT = re.compile(r"_view|dictionary<|extension<|_union<|_interval|struct<>")  # which joins or Parquet refuse
# Types that differ only in their width or unit, and so have a common type that holds every value as it is.
_WIDTH = re.compile(r"^u?(int)\d+$|^(decimal).*|^(timestamp)\[\w+")
_ON_SPARK = {
    "uint64": pa.decimal128(20),
    "uint": pa.int64(),
    "halffloat": pa.float32(),
    "date64": pa.date32(),
    "duration": pa.duration("us"),
    r"\w+_binary": pa.binary(),
    "time32|time64|decimal(32|64|256)|null": pa.string(),
}


def _leaves(name: str, values: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    """Yield a struct's fields as columns. A list of structs gives a column of lists for each field."""
    kind = values.type
    if pa.types.is_struct(kind):
        for field, inner in zip(kind, values.flatten(), strict=True):
            yield from _leaves(f"{name}.{field.name}", inner)
    elif (pa.types.is_list(kind) or pa.types.is_large_list(kind)) and pa.types.is_struct(kind.value_type):
        offsets = pa.array(np.r_[0, np.cumsum(pc.list_value_length(values).fill_null(0))], pa.int32())
        for path, inner in _leaves(name, values.flatten()):
            yield path, pa.ListArray.from_arrays(offsets, inner, mask=values.is_null())
    else:
        yield name, values


def flattened(table: pa.Table) -> pa.Table:
    """Return the table with distinct names, and with a struct `person` as the columns `person.name` and so on."""
    names, columns = [], []
    for name, values in zip(unique_names(table.column_names), table.columns, strict=True):
        for path, leaf in _leaves(name, values.combine_chunks()) if values.type.num_fields else [(name, values)]:
            names.append(path)
            columns.append(leaf)
    return pa.table(columns, unique_names(names))


def type_of_cells(kinds: set[type]) -> pa.DataType:
    """Return the type of a column whose cells each have a type of their own, as in JSON or a workbook."""
    return _TYPES_OF_CELLS.get(frozenset(kinds - {type(None)}), pa.string())


def _plain(kind: pa.DataType) -> pa.DataType:
    """Return the usual type for values that Arrow can lay out in several ways."""
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(_plain(kind.value_type))
    return _LAYOUTS.get(str(kind), kind)


def common_type(kinds: Iterable[pa.DataType]) -> pa.DataType:
    """Return a type that holds the values of all these types unchanged. Where nothing else does, text does."""
    plain = set(map(_plain, kinds)) - {pa.null()}
    families = {_WIDTH.sub(r"\1\2\3", str(kind)) for kind in plain}
    if len(families) != 1 or _KEPT_AS_TEXT.search(families.pop()):
        return pa.string()
    return pa.unify_schemas([pa.schema({"": kind}) for kind in plain], promote_options="permissive").types[0]


def type_on_spark(kind: pa.DataType) -> pa.DataType:
    """Return the type itself if Spark has it, and otherwise the nearest one that Spark has."""
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(type_on_spark(kind.value_type))
    return next((nearest for pattern, nearest in _ON_SPARK.items() if re.match(pattern, str(kind))), kind)


def _time_as_text(times: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return times as text. An older Arrow knows no zone such as +02:00, so that offset is applied here."""
    zone = getattr(times.type, "tz", None) or ""
    if not zone.startswith(("+", "-")):
        return times.cast(pa.string())
    offset = pa.scalar(datetime.datetime.strptime(zone, "%z").utcoffset(), pa.duration(times.type.unit))
    on_the_clock = pc.add(times.cast(pa.timestamp(times.type.unit)), offset)
    return pc.binary_join_element_wise(on_the_clock.cast(pa.string()), zone.replace(":", ""), "")


def as_type(values: pa.Array | pa.ChunkedArray, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    """Convert values to their `common_type`. As text, a time keeps its zone and a decimal its zeros."""
    if kind != pa.string():
        return pc.cast(values, options=pc.CastOptions(kind, allow_time_truncate=True))  # Spark has no nanoseconds
    if pa.types.is_timestamp(values.type) or pa.types.is_time(values.type):
        return pc.replace_substring_regex(_time_as_text(values), r"\.0+\b|\.0+(Z)", r"\1")
    return values.cast(kind) if pa.types.is_decimal(values.type) else as_text(values)


def conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return the columns that `schema` names, in its types. One that the rows lack is empty."""
    present = set(rows.column_names)
    columns = [rows[name] if name in present else pa.nulls(len(rows)) for name in schema.names]
    return pa.table(list(map(as_type, columns, schema.types)), schema=schema)
