"""A result's figures, its groups and its overlap's draws as tables: for DataFrames and for CSV files."""

import csv
import io
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lshe_spark.core.errors import LsheError
from lshe_spark.core.spreadsheets import as_shown, inert
from lshe_spark.inputs.names import unique_names

if TYPE_CHECKING:
    from lshe_spark.groups.counts import PatternDraws

CSV_VERSION = 1
_VERSION = "format_version"
_FIGURES = ("estimate", "low", "high", "components")
# Every result gives the same columns and types, so that rows can be appended.
RESULT_ROW = pa.schema(
    [
        ("time", pa.timestamp("us", "UTC")),
        ("records", pa.int64()),
        ("estimate", pa.float64()),
        ("standard_error", pa.float64()),
        ("low", pa.float64()),
        ("high", pa.float64()),
        ("trusted", pa.bool_()),
        ("audited", pa.bool_()),
        ("components", pa.int64()),
        ("candidate_pairs", pa.int64()),
        ("notice_codes", pa.string()),
        ("warnings", pa.string()),
        ("estimator", pa.string()),
        ("engine", pa.string()),
        ("fingerprint", pa.string()),
        ("version", pa.string()),
    ]
)

Row = Mapping[str, Any]


def result_row(result: Mapping[str, Any]) -> pa.Table:
    """Return one RESULT_ROW from `Result.to_dict()`."""
    time = result["input"].get("run", {}).get("time")
    low, high = result["interval"]
    derived = {
        "time": time and datetime.fromisoformat(time),
        "low": low,
        "high": high,
        "notice_codes": ",".join(each["code"] for each in result["notices"]),
        "warnings": "\n".join(result["warnings"]),
        "fingerprint": result["input"].get("fingerprint", ""),
    }
    return pa.Table.from_pylist([{**result, **derived}], RESULT_ROW)


def _table(values: Sequence[tuple[str, pa.Array]], own: Mapping[str, Any], first: int = 0) -> pa.Table:
    """Put the user's columns after the `first` of our `own`. One that has the name of one of ours is renamed."""
    names = unique_names([_VERSION, *own, *(name for name, _ in values)])[1 + len(own) :]
    ours = list(own.items())
    return pa.table(dict([*ours[:first], *zip(names, (each for _, each in values), strict=True), *ours[first:]]))


def groups_table(groups: Sequence[Row]) -> pa.Table:
    own = {"records": pa.array([row["records"] for row in groups], pa.int64())}
    for prefix, rows in (("", groups), ("appearing_", [row["appearing"] for row in groups])):
        figures = np.array([[row["estimate"], *row["interval"], row["components"]] for row in rows]).reshape(-1, 4)
        own |= {prefix + name: pa.array(each) for name, each in zip(_FIGURES, figures.T, strict=True)}
    by = groups[0]["by"] if groups else ()
    return _table([(name, pa.array([row["by"][name] for row in groups], pa.string())) for name in by], own)


def draws_table(
    by: Sequence[str], values: Sequence[tuple[str | None, ...]], lists: Sequence[str], draws: "PatternDraws"
) -> pa.Table:
    """Return a row for each draw, group and pattern that has any entity."""
    draw, cell = np.nonzero(draws.counts.T)
    groups = draws.groups[cell] if draws.groups is not None else 0 * cell
    named = by if draws.groups is not None or len(values) == 1 else ()
    columns = [
        (name, pa.array([each[at] for each in values], pa.string()).take(groups)) for at, name in enumerate(named)
    ]
    own = {f"in_{name}": (draws.patterns[cell] >> at & 1).astype(np.int8) for at, name in enumerate(lists)}
    return _table(columns, {"draw": draw + 1, **own, "entities": draws.counts[cell, draw]}, first=1)


def to_pandas(table: pa.Table) -> Any:
    if find_spec("pandas") is None:
        raise LsheError("The table comes as a pandas DataFrame: install pandas, or read it from the out folder.")
    return table.to_pandas(integer_object_nulls=True)  # or a gap would turn whole numbers into floats


def _inert_column(values: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    if not pa.types.is_string(values.type):
        return values
    encoded = values.combine_chunks().dictionary_encode()
    return pa.array(map(as_shown, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def with_entity_ids_as_text(rows: pa.Table) -> pa.Table:
    """Put an apostrophe before each `entity_id`. As a number, one of 19 digits would lose four in a spreadsheet."""
    ids = pc.binary_join_element_wise("'", rows["entity_id"].cast(pa.string()), "")
    return rows.set_column(rows.column_names.index("entity_id"), "entity_id", ids)


def as_csv(table: pa.Table, encoding: str, header: bool = True) -> bytes:
    """Return the table as CSV in which no cell is a formula to a spreadsheet. A gap is an empty cell."""
    names, body = io.StringIO(), io.BytesIO()
    csv.writer(names, lineterminator="\n").writerow([*map(inert, table.column_names), _VERSION])
    columns = [*map(_inert_column, table.columns), np.full(len(table), CSV_VERSION, np.int8)]
    written = pa.table(columns, [*table.column_names, _VERSION])
    pyarrow.csv.write_csv(written, body, pyarrow.csv.WriteOptions(include_header=False))
    return (names.getvalue().encode(encoding) if header else b"") + body.getvalue()
