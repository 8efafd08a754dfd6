"""What a round of review returns."""

from dataclasses import dataclass
from typing import Any

from lshe_spark.result import Result


@dataclass(frozen=True)
class Round:
    """The sheet that was written, and where things stood before its answers.

    `result` is None while the answers are too few for a count.
    """

    sheet: str
    page: str
    questions: int
    answers: int
    matches: int
    result: Result | None
    advice: str
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        count = "too few answers for a count"
        if self.result:
            low, high = self.result.interval
            checked = "audited" if self.result.audited else "not audited"
            count = f"about {self.result.estimate:,.0f} entities ({low:,.0f} to {high:,.0f}, {checked})"
        lines = [
            f"So far: {self.answers:,} answers, {self.matches:,} of them matches; {count}.",
            f"Wrote {self.questions:,} questions to {self.sheet}. Answer them in {self.page}, or in a spreadsheet.",
            *(f"Warning: {warning}" for warning in self.warnings),
            self.advice,
        ]
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
