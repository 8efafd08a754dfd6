"""What a round of review is asked for, and what it returns."""

import re
from dataclasses import dataclass
from typing import Any, Literal

from lshe_spark.core.errors import InputError
from lshe_spark.core.plurals import counted
from lshe_spark.core.printing import without_controls
from lshe_spark.outputs.result.result import Result

_LONGEST_NAME = 60
_HOW_TO_ANSWER_CARDS = (
    "Answer the cards from the top down. Mark each record 1 if it is the same entity as the drawn one, and 0 if not. "
    "Then search the table for the entity's other records, and add a row for each, with its card, left_id, right_id "
    "and the label 1. Some cards leave off a known duplicate, as a check that you searched."
)


def checked_name(name: object) -> str:
    """Return a reviewer's name, or raise InputError if it would not read back from a spreadsheet as written."""
    text = name.strip() if isinstance(name, str) else ""
    if not (text.isprintable() and len(text) <= _LONGEST_NAME and re.fullmatch(r"\w[^;]*", text)):
        raise InputError(
            f"--reviewer must be a name of at most {_LONGEST_NAME} characters that starts with a letter or a digit "
            "and has no semicolon, as in --reviewer Ann."
        )
    return text


@dataclass(frozen=True)
class SheetRequest:
    """A sheet of at most `size` questions about pairs, or cards, is to be written to the file `out`."""

    unit: Literal["question", "card"]
    size: int
    out: str
    reviewer: str = ""


@dataclass(frozen=True)
class Round:
    """The sheet that was written, and where things stood before its answers.

    `answers` and `matches` count pairs. `result` is None while the count cannot be trusted.
    """

    sheet: str
    page: str
    questions: int
    answers: int
    matches: int
    cards: int
    result: Result | None
    advice: str
    warnings: tuple[str, ...]
    _unit: str

    def __str__(self) -> str:
        count = "There is no count to rely on yet."
        if self.result:
            low, high = self.result.interval
            count = f"The count is trusted, at about {self.result.estimate:,.0f} entities ({low:,.0f} to {high:,.0f})."
        pairs = f"{counted(self.answers, 'answer')} about pairs, {self.matches:,} of them a match"
        how = f" Answer in {self.page}, or in a spreadsheet." if self.questions else ""
        lines = [
            f"So far: {pairs}, and {counted(self.cards, 'card')}. {count}",
            f"Wrote {counted(self.questions, self._unit)} to {self.sheet}.{how}",
            *(f"Warning: {warning}" for warning in self.warnings),
            *([_HOW_TO_ANSWER_CARDS] if self._unit == "card" and self.questions else []),
            self.advice,
        ]
        return without_controls("\n".join(lines))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
