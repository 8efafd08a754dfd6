"""What a run returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

from lshe_spark.method.lshe import PaperEstimate

SCHEMA_VERSION = 1


@dataclass(frozen=True)
class Result:
    """The answer and how it was reached. docs/reference.md describes every field."""

    records: int
    estimate: float
    standard_error: float
    interval: tuple[float, float]
    trusted: bool
    warnings: tuple[str, ...]
    estimator: str
    uncertainty: dict[str, Any]
    lshe: PaperEstimate | None
    candidate_pairs: int
    components: int
    component_sizes: dict[int, int]
    columns: dict[str, Any]
    sampler: dict[str, Any]
    matcher: dict[str, Any]
    probe: dict[str, Any] | None
    engine: str
    components_engine: str
    seed: int
    version: str
    audited: bool = False
    audit: dict[str, Any] | None = None
    input: dict[str, Any] = field(default_factory=dict, compare=False)
    sources: dict[str, Any] | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    schema_version: int = SCHEMA_VERSION

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            "schema_version": self.schema_version,
            **asdict(self),
            "interval": list(self.interval),
            "warnings": list(self.warnings),
            "component_sizes": {str(size): count for size, count in self.component_sizes.items()},
        }

    def __str__(self) -> str:
        low, high = self.interval
        lines = [] if self.trusted else ["DO NOT RELY ON THIS COUNT OR ITS INTERVAL. The warnings say why."]
        lines += [
            f"Records:      {self.records:,}",
            f"Entities:     {self.estimate:,.0f}",
            f"95% interval: {low:,.0f} to {high:,.0f}",
            *([f"Audited:      {self.audit['answers']:,} answers"] if self.audited and self.audit else []),
            f"To narrow it: {self.uncertainty['advice']}",
        ]
        if left_out := self.columns["left_out"]:
            lines.append("Left out:     " + ", ".join(f"{name} ({reason})" for name, reason in left_out.items()))
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])
