"""Tables in memory: pandas, and whatever offers the Arrow stream interface, as polars and DuckDB do."""

from contextlib import suppress
from typing import Any

import pyarrow as pa

from lshe_spark.core.errors import InputError
from lshe_spark.inputs.column_types import flattened
from lshe_spark.inputs.formats.source import Source


def _from_series(values: Any) -> pa.Array:
    """Return a pandas column with its type, or as text if its values have no one type."""
    with suppress(pa.ArrowException, OverflowError):
        typed = pa.array(values, from_pandas=True)
        # Arrow would move times of several zones into the zone of the first, and would give a period as a number.
        if not (values.dtype == object and getattr(typed.type, "tz", None)) and "pandas.period" not in str(typed.type):
            return typed
    return pa.array(list(map(str, values)), mask=values.isna().to_numpy())


def with_index_as_column(frame: Any) -> Any:
    """Return a pandas DataFrame in which the index is a column, if it has a name."""
    is_named = any(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.reset_index() if is_named else frame


def _from_pandas(frame: Any) -> pa.Table:
    return pa.table([_from_series(values) for _, values in frame.items()], list(map(str, frame.columns)))


def _from_stream(value: Any) -> pa.Table:
    try:
        # polars streams its text in a layout that an older Arrow does not know.
        return pa.table(value.to_arrow() if type(value).__module__.startswith("polars") else value)
    except Exception as failure:  # each library has its own errors, whose text may quote a value
        raise InputError(
            f"The {type(value).__name__} gave no table through its Arrow stream ({type(failure).__name__}). Check that "
            "it has named columns, and that its query runs."
        ) from None


def _in_memory(table: pa.Table, kind: str) -> Source:
    table = flattened(table)
    return Source(table.schema, lambda _: [table], table.nbytes, {"format": kind}, single_file=False)


def is_data_frame(package: str, value: Any) -> bool:
    """Return whether the value is this package's DataFrame, without importing a package that may not be installed."""
    return any(kind.__module__.startswith(package) and kind.__name__ == "DataFrame" for kind in type(value).__mro__)


def is_pandas_frame(value: Any) -> bool:
    return is_data_frame("pandas", value)


def open_frame(value: Any) -> Source:
    if isinstance(value, pa.Table | pa.RecordBatch):
        return _in_memory(pa.table(value.columns, value.schema.names), "arrow")
    if is_pandas_frame(value):
        return _in_memory(_from_pandas(with_index_as_column(value)), "pandas")
    if hasattr(type(value), "__arrow_c_stream__"):
        return _in_memory(_from_stream(value), "arrow")
    cure = "Pass a path, a Spark or pandas DataFrame, or any table with the Arrow stream interface, such as polars'."
    if hasattr(type(value), "collect"):
        cure = "If it is a lazy query, pass what its collect() returns."
    raise InputError(f"A {type(value).__name__} is not a table. {cure}")
