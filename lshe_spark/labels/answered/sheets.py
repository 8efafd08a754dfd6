"""Tell review sheets from other labels, and read their rows back."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.labels.answered.card_sheets import CODE_COLUMN as CODE_COLUMN
from lshe_spark.labels.answered.card_sheets import REVIEWER_COLUMN as REVIEWER_COLUMN
from lshe_spark.labels.answered.card_sheets import CardRow, card_rows, is_card_sheet
from lshe_spark.labels.answered.sheet_code import Code
from lshe_spark.labels.answered.sheet_form import headers_of, sheet_columns
from lshe_spark.labels.forms import COLUMNS
from lshe_spark.labels.merge import answers_of

SIDES = (" (left)", " (right)")


@dataclass(frozen=True)
class Row:
    """One question. A row that a user added, or whose code is lost, has none."""

    sheet: str
    number: int
    left_id: str
    right_id: str
    answer: int
    code: Code | None
    reviewer: str = ""

    @property
    def live(self) -> bool:
        return self.code is not None and self.code.batch.live


@dataclass(frozen=True)
class Sheets:
    """`training` holds the named labels tables that are not sheets, and `rows` the rows of the sheets of pairs."""

    training: Sequence[tuple[str, pa.Table]]
    rows: Sequence[Row] = ()
    cards: Sequence[CardRow] = ()


def ends_of(rows: Sequence[Row]) -> tuple[Array, Array]:
    left, right = ([row.left_id for row in rows], [row.right_id for row in rows])
    return nodes_of(pa.array(left, pa.string())), nodes_of(pa.array(right, pa.string()))


def is_sheet(table: pa.Table) -> bool:
    """Return whether the table is a sheet. Even without its codes, it must not pass for a random sample of pairs."""
    headers = headers_of(table)
    has_sides = all(any(name.endswith(side) for name in headers) for side in SIDES)
    return CODE_COLUMN in headers or has_sides or is_card_sheet(table)


def _rows(name: str, table: pa.Table) -> list[Row]:
    left_ids, right_ids, labels, codes, reviewers = sheet_columns(name, table, COLUMNS, (CODE_COLUMN, REVIEWER_COLUMN))
    rows, shown = [], dict[str, tuple[str, str]]()
    for index, answer in enumerate(answers_of(name, pa.array(labels, pa.string())).tolist()):
        code = Code.read(codes[index], f"row {index + 1} of {name}") if codes[index] else None
        if code and shown.setdefault(codes[index], written := (left_ids[index], right_ids[index])) != written:
            raise InputError(
                f"Row {index + 1} of {name} has the {CODE_COLUMN} of an earlier row, but other IDs. Clear the code in "
                "the row that you added."
            )
        ids = (code.left_id, code.right_id) if code else (left_ids[index], right_ids[index])
        if any(ids):
            rows.append(Row(name, index + 1, *ids, answer, code, reviewers[index]))
    return rows


def sort_sheets(tables: Sequence[tuple[str, pa.Table]]) -> Sheets:
    """Sort the named tables into sheets of pairs, sheets of cards and other labels."""
    sheets = [(name, table) for name, table in tables if is_sheet(table)]
    return Sheets(
        training=[(name, table) for name, table in tables if not is_sheet(table)],
        rows=[row for name, table in sheets if not is_card_sheet(table) for row in _rows(name, table)],
        cards=[row for name, table in sheets if is_card_sheet(table) for row in card_rows(name, table)],
    )
