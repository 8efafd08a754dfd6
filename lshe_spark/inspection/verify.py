"""Check a results folder: that its files are as they were written, and that its inputs still give the same count."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column, run_starts
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.documents import DamagedError, to_bytes
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.inputs.column_types import conformed, type_on_spark
from lshe_spark.inputs.engine_choice import reaching
from lshe_spark.inspection.stored_run import StoredRun
from lshe_spark.outputs.files.group_files import group_files
from lshe_spark.outputs.files.out_folder import DEDUPLICATED_CSV, ENTITY_ROWS, entity_rows
from lshe_spark.outputs.result import provenance
from lshe_spark.outputs.result.result import SCHEMA_VERSION, Result
from lshe_spark.outputs.tables.deduplicated import csv_pieces
from lshe_spark.outputs.tables.links import LINK_ROWS
from lshe_spark.pipeline.delivery import Delivery
from lshe_spark.pipeline.drift import with_drift
from lshe_spark.pipeline.job import opened
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.pipeline.outcome import Outcome, count_judged
from lshe_spark.recount.feeds import UNREADABLE
from lshe_spark.recount.renaming import with_doubts_as_before, with_lasting_ids
from lshe_spark.recount.stored_frames import read_frame
from lshe_spark.version import __version__

# What may differ between two runs that agree: where they ran, and words that name files and commands.
_NOT_COMPARED = {"input", "engine", "components_engine", "version", "warnings", "notices", "advice"}
_PARTITION = pa.schema([("record_id", pa.string()), ("first_record_id", pa.string())])
_NAMED = pa.schema([("node", pa.int64()), ("entity_id", pa.int64())])
_MOST_FIGURES = 8  # that are listed when the counts differ


def _changed_outputs(stored: StoredRun) -> Iterator[str]:
    checksums, model = stored.run["checksums"], stored.folder / "model.json"
    if provenance.result_checksum(stored.document) != checksums["result"]:
        yield "result.json has been changed since it was written."
    if checksums["model"] and not (model.exists() and provenance.checksum(model.read()) == checksums["model"]):
        yield "model.json is missing, or has been changed since it was written."


def _changed_inputs(stored: StoredRun, records_were_named: bool) -> Iterator[str]:
    for kind, files in stored.run["files"].items():
        for recorded, checksum in {} if records_were_named and kind == "records" else files.items():
            if not os.path.isfile(file := stored.located(recorded)):
                yield f"{file}, which held the {kind}, is missing."
            elif provenance.file_checksum(file) != checksum and not stored.has_replaced(recorded):
                cure = " If you have a copy as it was counted, name it with --records." if kind == "records" else ""
                yield f"{file}, which holds the {kind}, has changed.{cure}"


def _differing_figures(before: Any, now: Any, path: str = "") -> Iterator[str]:
    """Yield a sentence for each value that differs between two results' JSON."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before:
            if key not in _NOT_COMPARED:
                yield from _differing_figures(before[key], now.get(key), f"{path}.{key}".lstrip("."))
    elif before != now:
        brief = len(json.dumps([before, now])) < 80
        yield f"{path} was {json.dumps(before)}, and is now {json.dumps(now)}." if brief else f"{path} differs."


def _named_by_first_record(entities: pa.Table) -> pa.Table:
    """Name each of these whole entities by its least record ID."""
    entities = entities.sort_by([("entity_id", "ascending"), ("record_id", "ascending")])
    starts = run_starts(column(entities, "entity_id"))
    first = entities["record_id"].filter(starts).take(np.cumsum(starts) - 1)
    return pa.table([entities["record_id"], first], schema=_PARTITION)


def _partition_checksum(entities: Frame) -> str:
    """Return a checksum of which records are together, whatever their entities are called."""
    named = entities.select("record_id", "entity_id").map_groups("entity_id", _named_by_first_record, _PARTITION)
    return provenance.rows_checksum(named)


def _changed_csv(stored: StoredRun, deduplicated: Frame, schema: pa.Schema) -> Iterator[str]:
    file, expected = stored.folder / DEDUPLICATED_CSV, hashlib.sha256()
    for piece in csv_pieces(deduplicated.keep(), schema):
        expected.update(piece)
    if not file.exists():
        yield f"{DEDUPLICATED_CSV} is missing."
        return
    if expected.hexdigest() != file.sha256():
        yield f"{DEDUPLICATED_CSV} is not the table that the inputs give now."


def _changed_tables(stored: StoredRun, delivery: Delivery, outcome: Outcome) -> Iterator[str]:
    """Compare each table in the folder with the one that the inputs give now."""
    schemas = {"entities": ENTITY_ROWS, "links": LINK_ROWS}
    tables = delivery.tables(outcome)
    if delivery.deduplication:
        schema = delivery.deduplication.schema
        if stored.document["engine"] == "spark":  # which lacks some of the types that this engine may have kept
            schema = pa.schema(field.with_type(type_on_spark(field.type)) for field in schema)
        schemas["deduplicated"] = schema
        tables["deduplicated"] = tables["deduplicated"].map(partial(conformed, schema=schema), schema)
    for name, counted in tables.items():
        try:
            published = read_frame(delivery.engine, stored.folder / name, schemas[name])
        except DamagedError:
            yield f"{name}/ is missing or damaged."
            continue
        if provenance.rows_checksum(published) != provenance.rows_checksum(counted):
            yield f"{name}/ is not the {'clustering' if name == 'entities' else 'table'} that the inputs give now."
    if delivery.deduplication and delivery.settings.deduplicated_csv:
        yield from _changed_csv(stored, tables["deduplicated"], schemas["deduplicated"])


def _by_node(entities: pa.Table) -> pa.Table:
    return pa.table([nodes_of(entities["record_id"]), entities["entity_id"]], schema=_NAMED)


def _as_the_recount_left_it(engine: Engine, stored: StoredRun, outcome: Outcome) -> Outcome:
    """Take from the folder what only the nights before could show: an unread feed, the doubtful links and the IDs."""
    if any(notice["code"] == UNREADABLE for notice in stored.document["notices"]):
        outcome = replace(outcome, result=replace(outcome.result, trusted=False))
    try:
        entities = read_frame(engine, stored.folder / "entities", ENTITY_ROWS)
    except DamagedError:
        return outcome  # the comparison of the tables reports it
    named = entities.map(_by_node, _NAMED)
    outcome = with_doubts_as_before(outcome, named)
    if _partition_checksum(entities) != _partition_checksum(entity_rows(outcome.clustering.records)):
        return outcome
    return with_lasting_ids(outcome, named)


def _changed_files(stored: StoredRun, result: Result) -> Iterator[str]:
    for name, content in group_files(result).items():
        if not (stored.folder / name).exists() or (stored.folder / name).read() != content:
            yield f"{name} is missing, or is not what the inputs give now."


def _counted_again(stored: StoredRun, records: Any, where: Mapping[str, Any]) -> list[str]:
    delivered = {name: stored.run["settings"][name] for name in ("deduplicated", "deduplicated_csv", "keep")}
    # The folder chooses the engine, and is not written to.
    settings = stored.settings({**where, **delivered, "out": str(stored.folder)})
    progress, replaced = Progress(settings.quiet), np.array(list(map(int, stored.run["replaced"])), np.int64)
    with opened(records, settings, progress) as (engine, inputs):
        judgements = sort_judgements(inputs, settings, replaced)
        outcome = with_drift(count_judged(engine, inputs, judgements, settings, progress), settings)
        if stored.run["lasting_ids"]:
            outcome = _as_the_recount_left_it(engine, stored, outcome)
        delivery = Delivery.of(engine, inputs, records, settings)
        result = delivery.recorded(outcome, lasting_ids=False)
        outputs = [*_changed_tables(stored, delivery, outcome), *_changed_files(stored, result)]
    now, differences = json.loads(to_bytes(result.to_dict())), []
    before, after = stored.run["checksums"], now["input"]["run"]["checksums"]
    in_memory = None in provenance.listed(stored.run["records"])  # it then has no file to compare a checksum with
    if now["input"]["fingerprint"] != stored.document["input"]["fingerprint"]:
        differences.append("The compared values are not those that were counted.")
    elif before["records"] != after["records"] and not in_memory:
        differences.append("The records have changed, though not in the values that are compared.")
    # Labels about changed records lapse, so they can be compared only on the same records.
    if before["labels"] != after["labels"] and not differences:
        differences.append("The labels are not those that were used.")
    if stored.has_replaced(stored.run["settings"]["model"]):  # the new model has seen this table, and shows no drift
        now["drift"] = stored.document["drift"]
    figures = list(_differing_figures(stored.document, now))
    more = [f"{len(figures) - _MOST_FIGURES:,} more figures differ."] if len(figures) > _MOST_FIGURES else []
    return [*differences, *figures[:_MOST_FIGURES], *more, *outputs]


def _of_an_earlier_release(stored: StoredRun, records: Sequence[str]) -> list[str]:
    """Compare the files with their checksums, which is all that can be done without the release that counted."""
    differences = [*_changed_outputs(stored), *_changed_inputs(stored, bool(records))]
    named, counted = provenance.file_checksums(list(records), folders=True), stored.run["files"]["records"]
    if named and counted and sorted(named.values()) != sorted(counted.values()):
        differences.append("The files that --records names are not those that were counted.")
    unchanged = "" if differences else " result.json, model.json and the input files match their checksums."
    return [
        *differences,
        f"The count cannot be repeated, because it is from an earlier release, and {__version__} matches and counts "
        f"in another way.{unchanged} To check the figures and the tables, run lshe verify with the release that "
        "wrote them.",
    ]


def _differences(stored: StoredRun, records: Sequence[str], where: Mapping[str, Any]) -> list[str]:
    if stored.document["schema_version"] < SCHEMA_VERSION:
        return _of_an_earlier_release(stored, records)
    if not stored.names_all_inputs:
        raise InputError(
            "The labels or overrides were passed from Python, so the result cannot name them. To make a result that "
            "can be verified, save them as files and count with those."
        )
    table = stored.records(records)
    differences = [*_changed_outputs(stored), *_changed_inputs(stored, bool(records))]
    try:
        differences += _counted_again(stored, table, where)
    except InputError as failure:
        differences.append(f"The count could not be repeated. {failure}")
    if differences and stored.document["version"] != __version__:
        differences.append(f"The result is from another release, and this is {__version__}.")
    return differences


def verify(location: str, records: Sequence[str], where: Mapping[str, Any]) -> list[str]:
    """Return a sentence for each way in which the result at `location` cannot be confirmed.

    `records` names the table if it has moved, and `where` has the settings for the engine.
    """
    with reaching(Settings.model_construct(master=where.get("master")), location):
        return _differences(StoredRun.at(location), records, where)
