"""What a run returns."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from lshe_spark.core.errors import LsheError
from lshe_spark.core.notices import Notice
from lshe_spark.outputs.result.parts import (
    Answered,
    Columns,
    Diagnostics,
    EntityAudit,
    Group,
    Margin,
    Sources,
    Uncertainty,
)

if TYPE_CHECKING:
    from lshe_spark.estimator.paper import PaperEstimate
    from lshe_spark.matcher.model import Model

SCHEMA_VERSION = 2


@dataclass(frozen=True)
class Result:
    """The answer and how it was reached. docs/reference.md describes every field."""

    records: int
    estimate: float
    standard_error: float
    interval: tuple[float, float]
    trusted: bool
    notices: tuple[Notice, ...]
    estimator: str
    uncertainty: Uncertainty
    lshe: "PaperEstimate | None"
    candidate_pairs: int
    components: int
    component_sizes: dict[int, int]
    columns: Columns
    sampler: dict[str, Any]
    matcher: dict[str, Any]
    engine: str
    components_engine: str
    seed: int
    version: str
    audited: bool = False
    input: dict[str, Any] = field(default_factory=dict, compare=False)
    sources: Sources | None = None
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    drift: dict[str, list[str]] = field(default_factory=dict)
    schema_version: int = SCHEMA_VERSION
    answers: Answered | None = None
    clustering: dict[str, Any] | None = None
    _entities: Callable[[], Any] | None = field(default=None, compare=False, repr=False)
    groups: list[Group] | None = None
    _overlap_draws: Callable[[], Any] | None = field(default=None, compare=False, repr=False)
    entity_audit: EntityAudit | None = None
    _card_table: Callable[[], Any] | None = field(default=None, compare=False, repr=False)
    margins: list[Margin] | None = None
    _explain: Callable[["Result", Any, Any], Any] | None = field(default=None, compare=False, repr=False)
    _model: "Model | None" = field(default=None, compare=False, repr=False)
    _match: Callable[..., Any] | None = field(default=None, compare=False, repr=False)
    _deduplicated: Callable[["Result"], Any] | None = field(default=None, compare=False, repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the `notices`."""
        return tuple(each.message for each in self.notices)

    def to_dict(self) -> dict[str, Any]:
        """Return the object that --json prints."""
        private = [name for name in vars(self) if name.startswith("_")]
        unset: dict[str, Any] = dict.fromkeys(private)
        fields = {name: value for name, value in asdict(replace(self, **unset)).items() if name not in private}
        return {
            "schema_version": self.schema_version,
            **fields,
            "interval": list(self.interval),
            "warnings": list(self.warnings),
            "notices": list(map(asdict, self.notices)),
            "component_sizes": {str(size): count for size, count in self.component_sizes.items()},
        }

    def entities(self) -> Any:
        """Return each record's `record_id`, `component`, `entity_id`, `link_chance` and `weakest_link`.

        A Spark DataFrame if the count ran in a session that is still running, and otherwise a pandas DataFrame.
        """
        if self._entities is None:
            raise LsheError("The Spark session that held the records' entities has stopped. Count again with out=.")
        return self._entities()

    def deduplicated(self) -> Any:
        """Return one row for each entity, with the table's own columns, as the kind of DataFrame that `entities` gives.

        Unless the count wrote `deduplicated/`, the table is read again.
        """
        if self._deduplicated is None:
            raise LsheError("This result does not hold its table. Count again with out= and deduplicated=True.")
        return self._deduplicated(self)

    def explain(self, record_id: Any, other_id: Any = None) -> Any:
        """Say why two records are one entity or two. With one ID, show its entity and its nearest misses.

        The explanation prints as text, and has `to_dict()`. It holds record values, so the table is read again. If the
        count wrote no `out` folder, it is also repeated.
        """
        if self._explain is None:
            raise LsheError(
                "This result does not hold its table. Run lshe explain on the folder that it was written to."
            )
        return self._explain(self, record_id, other_id)

    def match(self, records: Any, **settings: Any) -> Any:
        """Look up new `records`, which may have only some of the columns, among this count's entities.

        Return each one's `record_id`, `entity_id`, `probability` and `nearest_record_id`, as a DataFrame of the kind
        that `entities` gives. The entity is null for a record that is new. The settings, such as `id_column` and
        `rename`, say how to read the new records. The counted table is read again, and nothing is changed.
        """
        if self._match is None:
            raise LsheError("This result does not hold its table. Run lshe match on the folder that it was written to.")
        return self._match(self, self._model, records, settings)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the user's table out of a pickled result, since a Spark DataFrame cannot be pickled."""
        return {**vars(self), "_explain": None, "_model": None, "_match": None, "_deduplicated": None}

    def to_pandas(self) -> Any:
        """Return the main figures as a pandas DataFrame of one row, whose columns are the same for every result."""
        from lshe_spark.outputs.result.as_tables import result_row, to_pandas

        return to_pandas(result_row(self.to_dict()))

    def group_table(self) -> Any:
        """Return `groups` as a pandas DataFrame, with the columns of groups.csv."""
        from lshe_spark.outputs.result.as_tables import groups_table, to_pandas

        if self.groups is None:
            raise LsheError("This count has no groups. Count again with by=.")
        return to_pandas(groups_table(self.groups))

    def overlap_draws(self) -> Any:
        """Return joint draws of the entities in each pattern of lists, as a pandas DataFrame like overlap_draws.csv."""
        from lshe_spark.outputs.result.as_tables import to_pandas

        if self._overlap_draws is None:
            raise LsheError("Draws of the overlap need records from 2 to 14 source lists, and the corrected estimator.")
        return to_pandas(self._overlap_draws())

    def _repr_html_(self) -> str:
        from lshe_spark.outputs.display.card import render_card

        return render_card(self.to_dict())

    def __str__(self) -> str:
        from lshe_spark.outputs.display.terminal import render_summary

        return render_summary(self.to_dict())
