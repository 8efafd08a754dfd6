"""The groups and the overlap's draws as tables: for the terminal, for DataFrames and for CSV files."""

import csv
import io
import unicodedata
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from itertools import groupby, zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from rich.cells import cell_len, set_cell_size

from lshe_spark.core.errors import LsheError
from lshe_spark.core.spreadsheets import as_shown, inert
from lshe_spark.inputs.names import unique_names

if TYPE_CHECKING:
    from lshe_spark.groups.counts import PatternDraws

CSV_VERSION = 1
GAP = "(blank)"
_VERSION = "format_version"
_FIGURES = ("estimate", "low", "high", "components")
_LINES, _WIDEST = 50, 40  # in the terminal
_LEFT_TO_RIGHT = "\u200e"  # after right-to-left text, so that a terminal keeps the columns in order

Row = Mapping[str, Any]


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


def as_frame(table: pa.Table) -> Any:
    if find_spec("pandas") is None:
        raise LsheError(
            "The table comes as a pandas DataFrame: install pandas, or read the CSV file in the out folder."
        )
    return table.to_pandas()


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


class ClosingRow(NamedTuple):
    """A row below a table's groups. Only the total has an interval, since intervals do not add up."""

    name: str
    records: int | None
    estimate: int
    interval: Sequence[float] | None = None


def closing_rows(shown: Sequence[Row], rest: Sequence[Row], total: Row) -> list[ClosingRow]:
    """Return the rows that make the `shown` parts add up to the `total`, which has an estimate and an interval.

    Every part is rounded by itself, so that it has the same figure wherever it appears. What that loses has a row too.
    """

    def records_in(parts: Sequence[Row]) -> int | None:
        return sum(part["records"] for part in parts) if "records" in parts[0] else None

    rows, in_rest = [], round(sum(part["estimate"] for part in rest))
    if rest:
        rows.append(ClosingRow(f"The other {len(rest):,}", records_in(rest), in_rest))
    if lost := round(total["estimate"]) - in_rest - sum(round(part["estimate"]) for part in shown):
        rows.append(ClosingRow("Rounding", None, lost))
    return [*rows, ClosingRow("Total", records_in([*shown, *rest]), round(total["estimate"]), total["interval"])]


def by_column(margins: Sequence[Row] | None) -> list[list[Row]]:
    """Split a result's `margins` into those of each column."""
    return [list(rows) for _, rows in groupby(margins or (), lambda row: list(row["by"]))]


def in_several_lists(sources: Row) -> int:
    """Return the entities that are in more than one source list, as the table of the overlap has them."""
    return sum(round(row["estimate"]) for row in sources["overlap"] if len(row["sources"]) > 1)


def printable(text: str, widest: int | None = None) -> str:
    """Return the text without the characters that could steer a terminal, and shortened to `widest` cells."""
    text = "".join(each if each.isprintable() else " " for each in text)
    return text if widest is None or cell_len(text) <= widest else set_cell_size(text, widest - 3) + "..."


def _aligned(names: Sequence[Sequence[str]], figures: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a table whose first row is the header. A row that is short of names or figures ends in empty cells."""
    left, right = (
        [max(map(cell_len, cells)) for cells in zip_longest(*rows, fillvalue="")] for rows in (names, figures)
    )
    lines = []
    for texts, numbers in zip(names, figures, strict=True):
        padded = [*texts, *[""] * (len(left) - len(texts))]
        cells = [text + " " * (width - cell_len(text)) for text, width in zip(padded, left, strict=True)]
        cells = [_LEFT_TO_RIGHT + text + _LEFT_TO_RIGHT if _is_reversed(text) else text for text in cells]
        lines.append("  ".join([*cells, *map(str.rjust, numbers, right)]).rstrip())
    return ["", *lines]


def _is_reversed(text: str) -> bool:
    return any(unicodedata.bidirectional(each) in ("R", "AL") for each in text)


def _counted(estimate: float, interval: Sequence[float] | None) -> list[str]:
    return [f"{estimate:,.0f}", "{:,.0f} to {:,.0f}".format(*interval) if interval else ""]


def _figures(row: Row) -> list[str]:
    """Return the cells of a group, of a pattern of lists, or of a ClosingRow as a dictionary."""
    cells = _counted(row["estimate"], row["interval"])
    if appearing := row.get("appearing"):
        cells += _counted(appearing["estimate"], appearing["interval"])
    return ["" if row.get("records") is None else f"{row['records']:,}", *cells]


def _table_lines(header: Sequence[str], named: Sequence[tuple[Sequence[str], Row]], total: Row, file: str) -> list[str]:
    """Lay out the parts of a total, each with its names. `file` has all of them, if there are too many to show."""
    parts = [row for _, row in named]
    closing = closing_rows(parts[:_LINES], parts[_LINES:], total)
    names = [list(map(printable, header)), *(own for own, _ in named[:_LINES]), *([row.name] for row in closing)]
    titles = ["Records", "Entities", "95% interval", *(["Appearing", "95% interval"] * ("appearing" in parts[0]))]
    figures = [titles, *map(_figures, [*parts[:_LINES], *(row._asdict() for row in closing)])]
    lines = _aligned(names, figures if "records" in parts[0] else [cells[1:] for cells in figures])
    return [*lines, *([f"All {len(parts):,} are in --json and {file}."] if parts[_LINES:] else [])]


def _group_lines(groups: Sequence[Row], total: Row, file: str) -> list[str]:
    named = [([printable(value or GAP, _WIDEST) for value in row["by"].values()], row) for row in groups]
    return _table_lines(list(groups[0]["by"]), named, total, file)


def terminal_lines(
    total: Row, groups: Sequence[Row] | None, sources: Row | None = None, margins: Sequence[Row] | None = None
) -> list[str]:
    """Return the tables of the groups, their margins and the overlap, as a terminal shows them.

    `total` has the `estimate` and the `interval` of the whole count.
    """
    lines = _group_lines(groups, total, "groups.csv") if groups else []
    for rows in by_column(margins):
        lines += _group_lines(rows, total, "result.json")
    if sources and len(sources["overlap"]) > 1:
        named = [([printable(" + ".join(row["sources"]))], row) for row in sources["overlap"]]
        lines += _table_lines(["In just these lists"], named, total, "result.json")
    return [*lines, ""] if lines else []
