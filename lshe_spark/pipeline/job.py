"""One run from start to finish: check the input, choose the engine, count, write, clean up."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from lshe_spark.core.errors import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.files import on_databricks
from lshe_spark.engines.seam import Engine
from lshe_spark.engines.session import running_session
from lshe_spark.engines.sharing import shared_change
from lshe_spark.inputs.engine_choice import reaching, surviving
from lshe_spark.inputs.sources import is_spark_frame, is_table_name
from lshe_spark.matcher.model import Model
from lshe_spark.outputs.files.catalog_tables import folder_like_a_table
from lshe_spark.outputs.files.dataframes import held_table, stored_table
from lshe_spark.outputs.files.model_file import load_model
from lshe_spark.outputs.files.out_folder import entity_rows, out_folder
from lshe_spark.outputs.result.result import Result
from lshe_spark.pipeline.delivery import Delivery
from lshe_spark.pipeline.drift import with_drift
from lshe_spark.pipeline.inputs import Inputs, open_inputs
from lshe_spark.pipeline.kept_entities import kept_table
from lshe_spark.pipeline.outcome import count_entities


def _one_blas_thread() -> AbstractContextManager[None]:
    """Pin BLAS to one thread, with which sums come out the same to the last bit on any number of cores."""
    return shared_change("blas", partial(threadpool_limits, 1))


@contextmanager
def computing(engine: Engine) -> Iterator[None]:
    """Pin BLAS and apply the engine's settings for one piece of work. Blocks may nest, and overlap across threads."""
    with _one_blas_thread(), engine.computing():
        yield


@contextmanager
def held(
    records: Any, settings: Settings, progress: Progress, model: Model | None = None
) -> Iterator[tuple[Engine, Inputs]]:
    """Yield the engine with the input on it, and leave the process and the session as they were meanwhile.

    This is for a caller that mostly waits, as a live review does. It wraps each piece of work in `computing`.
    `model` is one that is in memory already.
    """
    with ExitStack() as stack:
        stack.enter_context(reaching(settings))
        model = load_model(settings.model) if settings.model else model
        with _one_blas_thread():
            engine, inputs = open_inputs(stack, records, settings, model, progress)
        yield engine, inputs


@contextmanager
def opened(
    records: Any, settings: Settings, progress: Progress, model: Model | None = None
) -> Iterator[tuple[Engine, Inputs]]:
    """Yield the engine with the input on it, for a caller that computes until the block ends."""
    with held(records, settings, progress, model) as (engine, inputs), computing(engine):
        yield engine, inputs


def _attempt(
    records: Any,
    settings: Settings,
    progress: Progress,
    amend: Callable[[Result], Result],
    session_lasts: bool,
    keep: bool,
) -> Result:
    named_like_a_table = is_table_name(settings.out)  # which it no longer is once the folder exists
    with (
        out_folder(settings.out) if settings.out else nullcontext() as out,
        opened(records, settings, progress) as (engine, inputs),
    ):
        delivery = Delivery.of(engine, inputs, records, settings, out, returned=keep and not out)
        if named_like_a_table:
            inputs = replace(inputs, warnings=[*inputs.warnings, folder_like_a_table(engine, str(settings.out))])
        outcome = with_drift(count_entities(engine, inputs, settings, progress), settings)
        with progress.stage("Writing") if delivery.writes else nullcontext():
            staged = delivery.staged(replace(outcome, result=amend(outcome.result)))
            staged.publish()
        result = replace(staged.result, _model=outcome.model)
        if not keep:
            return result
        if out and delivery.deduplication:
            result = replace(result, _deduplicated=partial(stored_table, str(out.folder), "deduplicated"))
        if engine.name == "local":
            return replace(result, _entities=held_table(entity_rows(outcome.clustering.records)))
        if out:
            return replace(result, _entities=partial(stored_table, str(out.folder), "entities", result))
        with progress.stage("Keeping the entities"):
            return replace(result, _entities=kept_table(engine, entity_rows(outcome.clustering.records), session_lasts))


def run_job(
    records: Any,
    settings: Settings,
    amend: Callable[[Result], Result] = lambda result: result,
    keep_entities: bool = True,
) -> Result:
    """Count and deliver. `amend` changes the result before it is written, and `keep_entities` serves `entities()`."""
    progress = Progress(settings.quiet)
    session_lasts = running_session() is not None or is_spark_frame(records) or on_databricks()
    with reaching(settings):
        return surviving(
            partial(_attempt, records, settings, progress, amend, session_lasts, keep_entities), settings, progress
        )


def trained_model(records: Any, settings: Settings) -> Model:
    """Count, and return only the model that the count trained. The count's warnings are printed."""
    progress = Progress(settings.quiet)

    def attempt() -> Model:
        with opened(records, settings, progress) as (engine, inputs):
            outcome = with_drift(count_entities(engine, inputs, settings, progress), settings)
        if outcome.model is None:
            raise InputError("Fewer than two of the records have any text, so there is nothing to train on.")
        for warning in outcome.result.warnings:
            progress.note(f"Warning: {warning}")
        return outcome.model

    return surviving(attempt, settings, progress)
