"""The rows of a table of groups, which the terminal and the report both show."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

Row = Mapping[str, Any]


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
