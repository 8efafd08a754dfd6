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
# Other layouts of text, and types that cannot be joined or written to Parquet.
_KEPT_AS_TEXT = re.compile(r"^(null|large_string)$|_view|dictionary<|extension<|_union<|_interval")
# Types that differ only in their width or unit, and so have a common type that holds every value as it is.
_WIDTH = re.compile(r"^u?(int)\d+$|^(decimal).*|^(timestamp)\[\w+")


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


def common_type(kinds: Iterable[pa.DataType]) -> pa.DataType:
    """Return a type that holds the values of all these types unchanged. Where nothing else does, text does."""
    plain = {kind.value_type if pa.types.is_dictionary(kind) else kind for kind in kinds} - {pa.null()}
    families = {_WIDTH.sub(r"\1\2\3", str(kind)) for kind in plain}
    if len(families) != 1 or _KEPT_AS_TEXT.search(families.pop()):
        return pa.string()
    return pa.unify_schemas([pa.schema({"": kind}) for kind in plain], promote_options="permissive").types[0]


def as_type(values: pa.Array | pa.ChunkedArray, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    """Convert values to their `common_type`. As text, a time keeps its zone and a decimal its zeros."""
    if kind != pa.string() or pa.types.is_decimal(values.type) or pa.types.is_timestamp(values.type):
        return values.cast(kind)
    return as_text(values)


def conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return the columns that `schema` names, in its types. One that the rows lack is empty."""
    present = set(rows.column_names)
    columns = [rows[name] if name in present else pa.nulls(len(rows)) for name in schema.names]
    return pa.table(list(map(as_type, columns, schema.types)), schema=schema)
