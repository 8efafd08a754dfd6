"""The types of a result's parts, which are dictionaries. docs/reference.md says what each key means."""

from typing import TYPE_CHECKING, Any, TypedDict

from typing_extensions import NotRequired

if TYPE_CHECKING:
    from lshe_spark.estimator.next_step import Step


class Parts(TypedDict):
    """Three terms that add up to the estimate."""

    components: int
    measured: float
    unseen: float


class Uncertainty(TypedDict):
    standard_errors: dict[str, float]
    parts: Parts | None
    assumptions: list[str]
    advice: str
    next_step: "Step | None"
    answers_needed: int


class CountedReading(TypedDict):
    identifying: list[str]
    estimate: float
    interval: list[float]


class Columns(TypedDict):
    used: list[str]
    left_out: dict[str, str]
    identifying: list[str]
    supporting: list[str]
    describing: list[str]
    summary: str
    disputed: list[str]
    readings: list[CountedReading]


class EntityAudit(TypedDict):
    cards: int
    skipped: int
    disagreed: int
    unconfirmed: int
    overturned: int
    found_by_search: int
    withheld: int
    withheld_found: int
    uncovered: float
    baseline: float
    estimate: float
    standard_error: float
    interval: list[float]
    precision: float
    precision_interval: list[float]
    recall: float
    recall_interval: list[float]


class Answered(TypedDict):
    given: int
    pairs: int
    asked_again: int
    disagreed: int
    reviewers: list[dict[str, Any]]
    agreement: list[dict[str, Any]]
    error_rate: float
    error_rate_interval: list[float]


class Thresholds(TypedDict):
    scores: list[float]
    counts: list[float]


class Diagnostics(TypedDict, total=False):
    accepted_pairs: int
    threshold: Thresholds


class Figure(TypedDict):
    """A count of entities, beside the number of components that it corrects."""

    estimate: float
    interval: list[float]
    components: float


class Margin(Figure):
    """`by` has the value in each column that the count is by. A margin has just one."""

    by: dict[str, str | None]
    records: int


class Group(Margin):
    appearing: Figure


class Overlap(TypedDict):
    """The entities that are in exactly these source lists."""

    sources: list[str]
    entities: int
    estimate: float
    interval: list[float]


class Sources(TypedDict):
    records: dict[str, int]
    entities: dict[str, int]
    overlap: list[Overlap]
    no_repeats: NotRequired[list[str]]
    draws: NotRequired[int]
