"""What a round of review returns."""

from dataclasses import dataclass
from typing import Any

from lshe_spark.core.plurals import counted
from lshe_spark.outputs.result.result import Result


@dataclass(frozen=True)
class Round:
    """The sheet that was written, and where things stood before its answers.

    `result` is None while the count cannot be trusted.
    """

    sheet: str
    page: str
    questions: int
    answers: int
    matches: int
    result: Result | None
    advice: str
    warnings: tuple[str, ...]
    _unit: str = "question"

    def __str__(self) -> str:
        count = "no count to rely on yet"
        if self.result:
            low, high = self.result.interval
            count = f"about {self.result.estimate:,.0f} entities ({low:,.0f} to {high:,.0f})"
        how = f" Answer in {self.page}, or in a spreadsheet." if self.questions else ""
        lines = [
            f"So far: {counted(self.answers, 'answer')}, {self.matches:,} of them a match; {count}.",
            f"Wrote {counted(self.questions, self._unit)} to {self.sheet}.{how}",
            *(f"Warning: {warning}" for warning in self.warnings),
            self.advice,
        ]
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
