"""From a count's outcome to what is delivered: the record of the run, the tables, and where they are written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from typing import Any

from lshe_spark.core.errors import InputError
from lshe_spark.core.settings import Settings
from lshe_spark.engines.access import RecordAccess
from lshe_spark.engines.documents import to_bytes
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.matcher.model import Model
from lshe_spark.outputs.files.catalog_tables import CatalogTables
from lshe_spark.outputs.files.group_files import CARDS, DRAWS, GROUPS
from lshe_spark.outputs.files.model_file import model_document
from lshe_spark.outputs.files.out_folder import DEDUPLICATED_CSV, OutFolder, entity_rows
from lshe_spark.outputs.report.examples import draw_examples
from lshe_spark.outputs.result import provenance
from lshe_spark.outputs.result.result import Result
from lshe_spark.outputs.tables.deduplicated import Deduplication, csv_pieces
from lshe_spark.outputs.tables.links import LINK_ROWS, link_rows
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.outcome import Outcome


def describe_run(records: Any, settings: Settings, inputs: Inputs) -> dict[str, Any]:
    """Return the result's `input.run` as far as it is known before the count."""
    named, recorded = provenance.locations(records), provenance.recorded_settings(settings)
    files = {"records": provenance.file_checksums(named, folders=True)}
    for name in provenance.FILE_SETTINGS:
        files[name] = provenance.file_checksums(recorded.get(name), folders=False)
    # A table in memory or on a cluster has no file to hash, so its compared cells are hashed instead.
    all_files = all(provenance.is_local(each) for each in provenance.listed(named))
    return {
        "time": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "records": provenance.without_secrets(named),
        "settings": recorded,
        "files": files,
        "checksums": {
            "records": provenance.joint_checksum(files["records"])
            if all_files
            else provenance.rows_checksum(inputs.rows)
        },
    }


@dataclass(frozen=True)
class Staged:
    """A result with the record of its run, ready to be published with its `tables`."""

    result: Result
    model: Model | None
    tables: Mapping[str, Frame]
    out: OutFolder | None
    catalog: CatalogTables | None
    access: RecordAccess

    def publish(self, series: Sequence[Mapping[str, Any]] = ()) -> None:
        """Replace the earlier run's folder and tables. `series` has the recounts so far, for the report."""
        if self.out:
            self.out.publish(self.result, self.model, self.access, series)
        if self.catalog:
            self.catalog.write(self.tables, self.result)


def _require_a_destination(settings: Settings, returned: bool) -> None:
    if settings.keep and not (settings.deduplicated or settings.deduplicated_csv or returned):
        raise InputError("--keep chooses the values of the deduplicated table. Add --deduplicated.")
    if settings.table_format != "auto" and not settings.out_tables:
        raise InputError("--table-format is the format of tables in Spark's catalog. Name them with --out-tables.")
    if (settings.deduplicated_csv or settings.examples) and not settings.out:
        raise InputError("--deduplicated-csv and --examples write to a folder. Name one with --out.")
    if settings.deduplicated and not (settings.out or settings.out_tables or returned):
        raise InputError("--deduplicated writes to a folder. Name one with --out, or name tables with --out-tables.")


def _optional_files(inputs: Inputs, settings: Settings) -> list[str]:
    """Return the names of the files that this run will write, among those that only some runs do."""
    written = {
        "deduplicated": settings.deduplicated or settings.deduplicated_csv,
        DEDUPLICATED_CSV: settings.deduplicated_csv,
        GROUPS: settings.by,
        DRAWS: len(inputs.source_names) > 1,
        CARDS: inputs.reviews.cards,
    }
    return [name for name, is_written in written.items() if is_written]


def deduplication_of(inputs: Inputs, settings: Settings) -> Deduplication:
    return Deduplication.of(inputs.originals, inputs.columns, inputs.source_names, inputs.normalisation, settings)


@dataclass(frozen=True)
class Delivery:
    """What a run is to deliver. It is settled before the count, so that a mistake in it is reported at once."""

    engine: Engine
    inputs: Inputs
    settings: Settings
    run: dict[str, Any]
    deduplication: Deduplication | None
    out: OutFolder | None
    catalog: CatalogTables | None

    @classmethod
    def of(
        cls,
        engine: Engine,
        inputs: Inputs,
        records: Any,
        settings: Settings,
        out: OutFolder | None = None,
        returned: bool = False,
    ) -> "Delivery":
        """Check what the settings ask to have delivered. `records` is what the user passed as the table.

        A result that is only `returned` to Python can give the deduplicated table itself.
        """
        wanted = settings.deduplicated or settings.deduplicated_csv
        _require_a_destination(settings, returned)
        run = describe_run(records, settings, inputs)
        if out:
            out.require_apart_from(file for files in run["files"].values() for file in files)
            out.require_free(_optional_files(inputs, settings))
        kinds = ["entities", "links", *["deduplicated"] * wanted]
        catalog = CatalogTables.of(engine, settings, kinds) if settings.out_tables else None
        deduplication = deduplication_of(inputs, settings) if wanted or settings.keep else None
        return cls(engine, inputs, settings, run, deduplication if wanted else None, out, catalog)

    @property
    def writes(self) -> bool:
        """Whether the entities go anywhere."""
        return bool(self.out or self.catalog)

    def recorded(self, outcome: Outcome, lasting_ids: bool) -> Result:
        """Return the outcome's result with the record of its run. Nothing in it may change afterwards."""
        result = outcome.result
        labels = outcome.evidence.judgements.teaching if outcome.evidence else self.inputs.sheet.labels
        checksums = {
            **self.run["checksums"],
            "labels": provenance.labels_checksum(labels),
            "model": provenance.checksum(to_bytes(model_document(outcome.model))) if outcome.model else None,
            "result": provenance.result_checksum(result.to_dict()),
        }
        run = {**self.run, "checksums": checksums, "lasting_ids": lasting_ids}
        # As text, because many JSON tools round 64-bit integers.
        run["replaced"] = list(map(str, outcome.evidence.judgements.replaced if outcome.evidence else ()))
        return replace(result, input={**result.input, "run": run})

    def tables(self, outcome: Outcome) -> dict[str, Frame]:
        """Return the delivered tables by name: entities, links and, on request, deduplicated."""
        tables, evidence = {"entities": entity_rows(outcome.clustering.records)}, outcome.evidence
        if evidence is None:
            tables["links"] = self.engine.frame([], LINK_ROWS)
        else:
            tables["links"] = link_rows(self.engine, outcome.clustering, evidence, self.settings.estimator == "paper")
        if self.deduplication:
            tables["deduplicated"] = self.deduplication.table(
                outcome.clustering.records, outcome.result.columns["used"]
            )
        return tables

    def staged(self, outcome: Outcome, lasting_ids: bool = False) -> Staged:
        """Write the tables where they do not show yet, and record the run in the outcome's result.

        `lasting_ids` says that a recount has renamed the entities.
        """
        result, out = self.recorded(outcome, lasting_ids), self.out
        tables = self.tables(outcome) if self.writes else {}
        if self.catalog:
            tables = {name: rows.keep() for name, rows in tables.items()}
        if out and self.settings.examples and "links" in tables:
            tables["links"] = tables["links"].keep()
            shown = set(result.columns["used"])
            out.examples.extend(draw_examples(tables["links"], self.inputs.originals, shown, self.settings.seed))
        if out and self.deduplication and self.settings.deduplicated_csv:
            tables["deduplicated"] = tables["deduplicated"].keep()
            out.stage_file(DEDUPLICATED_CSV, csv_pieces(tables["deduplicated"], self.deduplication.schema))
        if out:
            for name, rows in tables.items():
                out.stage_table(name, rows)
        return Staged(result, outcome.model, tables, out, self.catalog, self.inputs.access)
