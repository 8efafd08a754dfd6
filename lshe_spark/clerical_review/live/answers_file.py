"""answers.csv, in which a live review saves its answers about pairs. It is an ordinary labels file."""

from collections.abc import Sequence
from dataclasses import replace

from lshe_spark.clerical_review.live.guarded_file import GuardedFile
from lshe_spark.clerical_review.sheet_writer import Question, csv_line
from lshe_spark.core.spreadsheets import inert
from lshe_spark.engines.places.place import Place
from lshe_spark.labels.answered.sheets import CODE_COLUMN, REVIEWER_COLUMN, Row
from lshe_spark.labels.merge import UNANSWERED

_HEADER = ("label", "left_id", "right_id", REVIEWER_COLUMN, CODE_COLUMN)


def _line(row: Row) -> str:
    label = "unsure" if row.answer == UNANSWERED else str(row.answer)
    return csv_line([label, *map(inert, (row.left_id, row.right_id, row.reviewer)), str(row.code or "")])


class AnswersFile(GuardedFile):
    """`rows` is what the disk holds."""

    def __init__(self, file: Place, name: str) -> None:
        super().__init__(file, name, _HEADER)
        self.rows: tuple[Row, ...] = ()
        self._lines: list[str] = []

    def resume(self, rows: Sequence[Row]) -> None:
        """Pick this file's own rows from those of all the labels, among which it was read."""
        own = (row for row in rows if row.sheet == self.name)
        self.rows = tuple(replace(row, number=number) for number, row in enumerate(own, 1))
        self._lines = list(map(_line, self.rows))

    def _save(self, rows: tuple[Row, ...], lines: list[str]) -> None:
        self.replace("".join([csv_line(_HEADER), *lines]))
        self.rows, self._lines = rows, lines

    def add(self, question: Question, answer: int) -> None:
        code = question.code
        row = Row(self.name, len(self.rows) + 1, code.left_id, code.right_id, answer, code, question.reviewer)
        self._save((*self.rows, row), [*self._lines, _line(row)])

    def remove_last(self) -> None:
        self._save(self.rows[:-1], self._lines[:-1])
