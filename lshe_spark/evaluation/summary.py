"""What an evaluation found."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from lshe_spark.evaluation.plan import Experiments
from lshe_spark.evaluation.trials import METHODS, SweepPoint, Trial

FORMAT = "lshe-evaluation"
SCHEMA_VERSION = 1


@dataclass(frozen=True)
class Summary:
    """One estimator at one budget, as means over the seeds that gave a figure. Errors are relative to the truth.

    `covered` counts the runs whose interval held the truth: a run with no interval did not.
    """

    method: str
    budget: float
    pairs: float
    recall: float | None
    runs: int
    answered: int
    error: float | None
    bias: float | None
    half_width: float | None
    covered: int
    distrusted: int


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def summarise(trials: Sequence[Trial], entities: int) -> Summary:
    errors = [trial.estimate / entities - 1 for trial in trials if trial.estimate is not None]
    intervals = [(trial.low, trial.high) for trial in trials if trial.low is not None and trial.high is not None]
    return Summary(
        method=trials[0].method,
        budget=trials[0].budget,
        pairs=fmean(trial.pairs for trial in trials),
        recall=_mean(trial.recall for trial in trials),
        runs=len(trials),
        answered=len(errors),
        error=_mean(map(abs, errors)),
        bias=_mean(errors),
        half_width=_mean((high - low) / 2 / entities for low, high in intervals),
        covered=sum(low <= entities <= high for low, high in intervals),
        distrusted=sum(trial.trusted is False for trial in trials),
    )


@dataclass(frozen=True)
class Evaluation:
    records: int
    entities: int
    true_pairs: int
    columns: tuple[str, ...]
    warnings: tuple[str, ...]
    plan: Experiments
    engine: str
    version: str
    runs: list[Trial]
    recall: list[SweepPoint]

    @property
    def errors(self) -> list[Summary]:
        groups = (
            [trial for trial in self.runs if (trial.method, trial.budget) == (method, budget)]
            for budget in self.plan.budgets
            for method in METHODS
        )
        return [summarise(group, self.entities) for group in groups]

    def to_dict(self) -> dict[str, Any]:
        errors = [asdict(summary) for summary in self.errors]
        return {"format": FORMAT, "schema_version": SCHEMA_VERSION, **asdict(self), "errors": errors}

    def __str__(self) -> str:
        def percent(share: float | None, sign: str = "") -> str:
            return "-" if share is None else f"{share:{sign}.2%}" if abs(share) < 100 else f"{share * 100:{sign}.0e}%"

        layout = "{:>6}  {:<17}  {:>10}  {:>9}  {:>9}  {:>10}  {:>8}  {:>7}"
        lines = [
            f"{self.records:,} records of {self.entities:,} entities. Means over the seeds, relative to the truth:",
            layout.format("Budget", "Estimator", "Pairs", "Error", "Bias", "Half-width", "Answered", "Covered"),
        ]
        for row in self.errors:
            shares = percent(row.error), percent(row.bias, "+"), percent(row.half_width)
            counts = f"{row.answered}/{row.runs}", f"{row.covered}/{row.runs}"
            lines.append(layout.format(f"{row.budget:g}", METHODS[row.method], f"{row.pairs:,.0f}", *shares, *counts))
        lines.append("The corrected estimator draws its own pairs, and its clustering compares more than are shown.")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])
