"""The pairs that wait for an answer, and the answers so far."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from lshe_spark.clerical_review.live.answers_file import AnswersFile
from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.clerical_review.shown_records import questions_of
from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import pair_keys
from lshe_spark.labels.answered.sheet_records import unchanged
from lshe_spark.labels.answered.sheets import Row, ends_of
from lshe_spark.labels.merge import UNANSWERED
from lshe_spark.pipeline.inputs import Inputs

_RECENT, _MOST_UNSURE = 30, 6  # the latest answers, and how many of those may be unsure before the page says so
_UNDONE_AFTER_RESUMING = 50  # the most answers of an earlier sitting that can be undone


def keys_of_pairs(rows: Sequence[Row], questions: Sequence[Question] = ()) -> Array:
    """Return the key of each answered pair, and then of each pair that waits."""
    waiting = (Row("", 0, each.code.left_id, each.code.right_id, UNANSWERED, None) for each in questions)
    return pair_keys(*ends_of([*rows, *waiting]))


def count_answered(rows: Sequence[Row]) -> int:
    return sum(row.answer != UNANSWERED for row in rows)


class PairQueue:
    """Only the constructor uses the engine. The caller keeps two threads from changing it at once."""

    def __init__(self, file: AnswersFile[Row], inputs: Inputs, reviewer: str) -> None:
        file.resume(inputs.reviews.rows)
        self.file = file
        self.waiting: deque[Question] = deque()
        self._undoable = self._last_questions(inputs, reviewer)

    def _last_questions(self, inputs: Inputs, reviewer: str) -> list[Question]:
        """Rebuild the questions that this reviewer answered at the end of the last sitting."""
        recent, rows = self.file.rows[-_UNDONE_AFTER_RESUMING:], list[Row]()
        for row, holds in zip(recent, unchanged(recent, inputs.checks, inputs.rows, inputs.columns), strict=True):
            rows = [*rows, row] if holds and row.code and row.reviewer == reviewer else []
        drawn = [(int(left), int(right)) for left, right in zip(*ends_of(rows), strict=True)]
        shown = questions_of(inputs, drawn, reviewer=reviewer) if rows else []
        return [replace(each, code=row.code) for each, row in zip(shown, rows, strict=True) if row.code]

    @property
    def can_undo(self) -> bool:
        return bool(self._undoable)

    @property
    def often_unsure(self) -> bool:
        recent = self.file.rows[-_RECENT:]
        return len(recent) - count_answered(recent) > _MOST_UNSURE

    def answer(self, code: str, answer: int) -> None:
        """Save the answer to the first question. An answer to any other, as from an old tab, is dropped."""
        if self.waiting and str(self.waiting[0].code) == code:
            asked, reviewer, number = self.waiting[0].code, self.waiting[0].reviewer, len(self.file.rows) + 1
            self.file.add([Row(self.file.name, number, asked.left_id, asked.right_id, answer, asked, reviewer)])
            self._undoable.append(self.waiting.popleft())

    def undo(self) -> None:
        if self._undoable:
            self.file.keep_first(len(self.file.rows) - 1)
            self.waiting.appendleft(self._undoable.pop())
