"""One look-up from start to finish: open the register and the new records on one engine, match, and deliver."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from lshe_spark.core.errors import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.documents import DamagedError
from lshe_spark.engines.files import on_databricks
from lshe_spark.engines.places.place import Place
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.engines.session import running_session
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.inputs.engine_choice import reaching, wants_spark
from lshe_spark.inputs.lists import given_lists
from lshe_spark.inputs.opened_lists import open_here, open_lists
from lshe_spark.inputs.sources import is_spark_frame
from lshe_spark.inspection.stored_run import StoredRun
from lshe_spark.lookup.match_files import as_data_frame, free_file
from lshe_spark.lookup.matches import match_records
from lshe_spark.lookup.new_records import options_for, read_new_records
from lshe_spark.lookup.options import READING, WHERE
from lshe_spark.lookup.register import open_register
from lshe_spark.matcher.model import Model
from lshe_spark.outputs.files.model_file import load_model
from lshe_spark.outputs.result.result import Result
from lshe_spark.pipeline.job import opened
from lshe_spark.records.reading import listed
from lshe_spark.recount.published_ids import PUBLISHED
from lshe_spark.recount.stored_frames import read_frame

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

_NOTHING_COMPARED = "The counted table had fewer than two records with any text, so there is no model to look up with."
# What these settings decided is in the published entities, so a look-up does not read them again.
_SETTLED: dict[str, Any] = dict.fromkeys(("labels", "overrides", "by", "no_repeats"), ())
_NOT_NEEDED = {"model": None, "out": None, "out_tables": None, "entity_column": None, "components": "single-task"}


@dataclass(frozen=True)
class _Counted:
    """A count's table as the user named it, and what the count made of it. `published` reads its entities."""

    records: Any
    settings: Settings
    model: Model
    fingerprint: str
    published: Callable[[Engine], Frame]


@contextmanager
def _matched(counted: _Counted, records: Any, reading: Settings) -> Iterator[tuple[Engine, Frame]]:
    """Yield the engine, and the ORDERED_MATCHES of the new `records`. `reading` has the READING and WHERE settings."""
    where = reading.model_dump(include=set(WHERE), exclude_unset=True)
    settings = counted.settings.model_copy(update=_SETTLED | _NOT_NEEDED | where)
    options = options_for(reading, settings, counted.model.columns)
    lists = [(each, open_here(each, options)) for each in given_lists(records)]
    size = sum(here.source.size_in_bytes for _, here in lists if here)
    if any(wants_spark(each.value, size, settings) for each, _ in lists):
        settings = settings.model_copy(update={"engine": "spark"})

    progress = Progress(settings.quiet)
    with opened(counted.records, settings, progress, counted.model) as (engine, inputs):
        with progress.stage("Opening the result"):
            register = open_register(inputs, counted.model, counted.published(engine), counted.fingerprint, settings)
        with progress.stage("Reading the new records"):
            spark = cast("SparkEngine", engine) if engine.name == "spark" else None
            new = read_new_records(engine, spark, open_lists(spark, lists, options), register, reading, settings)
        if new.lacking:
            progress.note(f"The new records lack {listed(new.lacking)}, and are compared by their other columns.")
        for warning in new.warnings:
            progress.note(f"Warning: {warning}")
        with progress.stage("Looking up the new records"):
            matches = match_records(engine, register, new)
        yield engine, matches


def _stored_entities(folder: Place, engine: Engine) -> Frame:
    try:
        return read_frame(engine, folder / "entities", PUBLISHED)
    except DamagedError:
        raise InputError(f"entities/ in {folder} is missing or damaged. Count again.") from None


@contextmanager
def matched_in_folder(
    location: str, records: Sequence[str], register: Sequence[str], out: str | None, given: Mapping[str, Any]
) -> Iterator[Frame]:
    """Yield the ORDERED_MATCHES of `records` in the results folder at `location`, which are to be written to `out`.

    `register` names the table that was counted, if it has moved.
    """
    reading = resolve_settings(given, None)
    with reaching(reading, location, out):
        if out:
            free_file(out)
        stored = StoredRun.at(location)
        if not stored.run["checksums"]["model"]:
            raise InputError(_NOTHING_COMPARED)
        counted = _Counted(
            stored.table(register),
            stored.settings({"labels": [], "overrides": []}),
            load_model(str(stored.folder)),
            stored.document["input"]["fingerprint"],
            partial(_stored_entities, stored.folder),
        )
        with _matched(counted, records, reading) as (_, matches):
            yield matches


def _held_entities(entities: Any, engine: Engine) -> Frame:
    """Put what `Result.entities` returned on the engine."""
    if is_spark_frame(entities):
        return cast("SparkEngine", engine).spread(entities.select(*PUBLISHED.names), PUBLISHED)
    return engine.frame([pa.table([entities[name] for name in PUBLISHED.names], schema=PUBLISHED)], PUBLISHED)


def match_result(
    register: Any, settings: Settings, result: Result, model: Model | None, records: Any, given: Mapping[str, Any]
) -> Any:
    """Do what `Result.match` promises, for the count of the table `register`."""
    if unknown := [name for name in given if name not in (*READING, *WHERE)]:
        raise InputError(f"match has no setting {unknown[0]!r}. Its settings are {', '.join((*READING, *WHERE))}.")
    if model is None:
        raise InputError(_NOTHING_COMPARED)
    session_lasts, entities = running_session() is not None or on_databricks(), result.entities()
    if is_spark_frame(entities) or is_spark_frame(records):  # whichever engine the count ran on
        given = {**given, "engine": "spark"}
    counted = _Counted(register, settings, model, result.input["fingerprint"], partial(_held_entities, entities))
    with _matched(counted, records, resolve_settings(given, None)) as (engine, matches):
        return as_data_frame(engine, matches, session_lasts)
