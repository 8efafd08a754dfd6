"""Open a result with its table, so that it can be explained."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.documents import DamagedError
from lshe_spark.engines.files import place
from lshe_spark.engines.seam import Engine
from lshe_spark.inputs.engine_choice import reaching
from lshe_spark.inspection.explainer import Explainer
from lshe_spark.inspection.explanation import EntityExplanation, PairExplanation
from lshe_spark.inspection.stored_run import StoredRun
from lshe_spark.matcher.trainer import matcher_for
from lshe_spark.outputs.files.out_folder import ENTITY_ROWS, table_of
from lshe_spark.outputs.result.result import Result
from lshe_spark.outputs.tables.links import LINK_ROWS
from lshe_spark.pipeline.delivery import Delivery
from lshe_spark.pipeline.job import computing, held, opened
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.pipeline.outcome import count_entities
from lshe_spark.recount.stored_frames import read_frame

_NOTHING_COMPARED = "The table has no two records to compare, so there is nothing to explain."


def require_same_table(fingerprint: str, counted: str) -> None:
    """Raise InputError unless the table has the fingerprint that it had when it was `counted`."""
    if fingerprint != counted:
        raise InputError(
            "The records have changed since they were counted. If a recount has counted the table as it is now, use "
            "its latest results: the folder that out names in its TOML file, such as recounts/latest. Otherwise pass "
            "the table as it was, with --records on the command line, or count again."
        )


@contextmanager
def _from_folder(stored: StoredRun, records: Any, settings: Settings) -> Iterator[tuple[Engine, Explainer]]:
    """Yield the engine and the explainer. The caller wraps each piece of its work in `computing`."""
    if not stored.run["checksums"]["model"]:
        raise InputError(_NOTHING_COMPARED)
    settings = settings.model_copy(update={"model": str(stored.folder / "model.json"), "out": str(stored.folder)})
    progress = Progress(settings.quiet)
    with held(records, settings, progress) as (engine, inputs):
        with computing(engine), progress.stage("Opening the result"):
            judgements = sort_judgements(inputs, settings)
            require_same_table(judgements.table.fingerprint, stored.document["input"]["fingerprint"])
            try:
                entities = read_frame(engine, stored.folder / "entities", ENTITY_ROWS)
                links = read_frame(engine, stored.folder / "links", LINK_ROWS)
            except DamagedError:
                raise InputError(
                    f"entities/ or links/ in {stored.folder} is missing or damaged. Count again."
                ) from None
            assert inputs.model is not None
            table = judgements.table
            matcher = matcher_for(inputs.model, table, judgements.teaching)
        yield engine, Explainer(table, inputs.originals, matcher, entities, links, stored.document, inputs.own_keys)


@contextmanager
def opened_result(
    location: str, records: Sequence[str], where: Mapping[str, Any]
) -> Iterator[tuple[StoredRun, Engine, Explainer]]:
    """Open the results folder at `location`. `records` names the table if it has moved, and `where` the engine."""
    with reaching(Settings.model_construct(master=where.get("master")), location):
        stored = StoredRun.at(location)
        # What the labels and overrides decided is in links/, so their files may have changed or gone.
        settings = stored.settings({**where, "labels": [], "overrides": []})
        with _from_folder(stored, stored.table(records), settings) as (engine, explainer):
            yield stored, engine, explainer


def explain_result(
    records: Any, settings: Settings, result: Result, one: Any, other: Any
) -> PairExplanation | EntityExplanation:
    """Do what `Result.explain` promises. A count that wrote no folder is repeated, since it kept no links."""
    quietly = settings.model_copy(update={"quiet": True})
    if settings.out:
        with reaching(settings):
            table_of(result, settings.out, "entities")  # which raises if a later run has replaced them
            stored = StoredRun(place(settings.out), result.to_dict())
            with _from_folder(stored, records, quietly) as (engine, explainer), computing(engine):
                return explainer.explain(one, other)
    progress = Progress(quiet=True)
    with opened(records, quietly, progress) as (engine, inputs):
        outcome = count_entities(engine, inputs, quietly, progress)
        if (evidence := outcome.evidence) is None:
            raise LsheError(_NOTHING_COMPARED)
        table, document = evidence.judgements.table, result.to_dict()
        require_same_table(table.fingerprint, result.input["fingerprint"])
        tables = Delivery.of(engine, inputs, records, quietly).tables(outcome)
        entities, links = tables["entities"].keep(), tables["links"].keep()
        explainer = Explainer(table, inputs.originals, evidence.matcher, entities, links, document, inputs.own_keys)
        return explainer.explain(one, other)
