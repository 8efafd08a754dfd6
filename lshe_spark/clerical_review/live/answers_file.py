"""The files in which a live review saves its answers. Each is an ordinary sheet, without the records' values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

from lshe_spark.clerical_review.live.guarded_file import GuardedFile
from lshe_spark.clerical_review.live_folder import ANSWERED_CARDS, ANSWERS, named_in
from lshe_spark.clerical_review.sheet_writer import csv_line
from lshe_spark.core.spreadsheets import inert
from lshe_spark.engines.files import place
from lshe_spark.labels.answered.card_sheets import CARD_COLUMN, CardRow, showings_of
from lshe_spark.labels.answered.sheets import CODE_COLUMN, REVIEWER_COLUMN, Row
from lshe_spark.labels.merge import UNANSWERED

AnyRow = TypeVar("AnyRow", Row, CardRow)


class AnswersFile(GuardedFile, Generic[AnyRow]):
    """`rows` is what the disk holds. `names` are the columns that follow the label, and `lines_of` writes rows."""

    def __init__(
        self, folder: str, name: str, names: Sequence[str], lines_of: Callable[[Sequence[AnyRow]], list[str]]
    ) -> None:
        self._header = ("label", *names, REVIEWER_COLUMN, CODE_COLUMN)
        super().__init__(place(folder) / name, named_in(folder, name), self._header)
        self._lines_of: Callable[[Sequence[AnyRow]], list[str]] = lines_of
        self.rows: tuple[AnyRow, ...] = ()
        self._given: tuple[AnyRow, ...] = ()
        self._lines: list[str] = []

    def resume(self, rows: Sequence[AnyRow]) -> None:
        """Pick this file's own rows from those of all the sheets, among which it was read."""
        own = (row for row in rows if row.sheet == self.name)
        self.rows = tuple(replace(row, number=number) for number, row in enumerate(own, 1))
        self._given = tuple(row for row in rows if row.sheet != self.name)
        self._lines = self._lines_of(self.rows)

    def all_rows(self) -> tuple[AnyRow, ...]:
        """Return the rows of the other sheets, and then this file's."""
        return self._given + self.rows

    def _save(self, rows: tuple[AnyRow, ...], lines: list[str]) -> None:
        self.replace("".join([csv_line(self._header), *lines]))
        self.rows, self._lines = rows, lines

    def add(self, rows: Sequence[AnyRow]) -> None:
        self._save(self.rows + tuple(rows), [*self._lines, *self._lines_of(rows)])

    def keep_first(self, count: int) -> None:
        self._save(self.rows[:count], self._lines[:count])


def _line(row: Row | CardRow, *names: str) -> str:
    label = "unsure" if row.answer == UNANSWERED else str(row.answer)
    return csv_line([label, *map(inert, (*names, row.reviewer)), str(row.code or "")])


def _pair_lines(rows: Sequence[Row]) -> list[str]:
    return [_line(row, row.left_id, row.right_id) for row in rows]


def _card_lines(rows: Sequence[CardRow]) -> list[str]:
    return [
        _line(row, row.card, each.first.record_id, row.record_id) for each in showings_of(rows) for row in each.rows
    ]


def open_answers(folder: str) -> tuple[AnswersFile[Row], AnswersFile[CardRow]]:
    """Open the folder's file of answers about pairs, and its file of cards."""
    return (
        AnswersFile(folder, ANSWERS, ("left_id", "right_id"), _pair_lines),
        AnswersFile(folder, ANSWERED_CARDS, (CARD_COLUMN, "left_id", "right_id"), _card_lines),
    )
