"""One call of each public stage: check its arguments, open an engine, run the step and hand back its rows."""

import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import pyarrow as pa

from lshe_spark.core.errors import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.local import LocalEngine
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator import paper
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.inputs.engine_choice import start_spark
from lshe_spark.inputs.formats.frames import is_pandas_frame
from lshe_spark.inputs.sources import is_spark_frame, needs_spark
from lshe_spark.labels.judgements import Judgements
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.matcher.model import Model
from lshe_spark.matcher.trainer import matcher_for
from lshe_spark.outputs.files.model_file import load_model
from lshe_spark.pipeline.job import computing, opened, trained_model
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.records.survey import Table
from lshe_spark.sampler.bands import Sampler
from lshe_spark.sampler.candidates import sampler_of
from lshe_spark.sampler.choice import CharacterBands
from lshe_spark.sampler.mix import choose_mix
from lshe_spark.stages import steps
from lshe_spark.stages.fitted_model import FittedModel, unwrapped
from lshe_spark.stages.nodes import Nodes
from lshe_spark.stages.user_tables import SparkUserTable, UserTable, user_tables

_USUAL_ID = "record_id"
_EVERY_STAGE = ("scratch", "quiet")
_READING = ("date_order", "placeholders", "real_values", "seed")
_HASHING = ("shingle_length", "weighting", "hashes_per_band", "bands")


def _settings(stage: str, table: UserTable, given: Mapping[str, Any], allowed: Sequence[str], **fixed: Any) -> Settings:
    """Refuse a setting that this stage would ignore. The kind of DataFrame decides the engine."""
    if ignored := [name for name in given if name not in (*allowed, *_EVERY_STAGE)]:
        taken = ", ".join((*allowed, *_EVERY_STAGE))
        raise InputError(f"stages.{stage} has no setting {ignored[0]!r}. Its settings are {taken}.")
    engine = "spark" if isinstance(table, SparkUserTable) else "local"
    # Only the stage `components` needs GraphFrames, which takes a while to load.
    return resolve_settings({"components": "single-task", **fixed, **given, "engine": engine}, None)


def _id_column(records: UserTable, named: str | None) -> str:
    return records.require(named or _USUAL_ID, "Name the column of record IDs with id_column.")


def _model(given: Any) -> Model:
    if isinstance(given, FittedModel):
        return unwrapped(given)
    if isinstance(given, str | os.PathLike):
        return load_model(os.fspath(given))
    raise InputError(f"The model must come from stages.fit or stages.load, and not be a {type(given).__name__}.")


def _ends(pairs: UserTable) -> dict[str, str]:
    return {name: pairs.require(name, "They need left_id and right_id.") for name in ("left_id", "right_id")}


def _after(schema: pa.Schema, first: int) -> pa.Schema:
    return pa.schema(list(schema)[first:])


@contextmanager
def _engine(table: UserTable, settings: Settings, progress: Progress) -> Iterator[Engine]:
    with ExitStack() as stack:
        on_spark = isinstance(table, SparkUserTable)
        engine: Engine = start_spark(stack, table.value, settings, progress) if on_spark else LocalEngine()
        with computing(engine):
            yield engine


@contextmanager
def _surveyed(
    records: UserTable, model: Model, settings: Settings, progress: Progress
) -> Iterator[tuple[Engine, Judgements]]:
    """Read, normalise and survey the records just as a count with this model does, but for its blocking rules."""
    with opened(records.value, settings, progress, replace(model, block_on=())) as (engine, inputs):
        with progress.stage("Surveying records"):
            judgements = sort_judgements(inputs, settings)
        for warning in judgements.warnings:
            progress.note(f"Warning: {warning}")
        yield engine, judgements


def fitted(records: Any, labels: Any, given: Mapping[str, Any]) -> FittedModel:
    values = {"labels": labels, **given}
    settings = resolve_settings(values, values.pop("config", None))
    if settings.model or settings.out:
        raise InputError("stages.fit trains a new model and writes nothing. Leave out model and out, and call save.")
    is_frame = is_pandas_frame(records) or is_spark_frame(records)
    if is_frame and settings.id_column is None:
        settings = settings.model_copy(update={"id_column": _id_column(user_tables(records=records)[0], None)})
    asked_for_spark = settings.master or settings.components == "graphframes" or any(map(needs_spark, settings.labels))
    if is_pandas_frame(records) and settings.engine == "auto" and not asked_for_spark:
        settings = settings.model_copy(update={"engine": "local"})
    return FittedModel(trained_model(records, settings))


def _stored_sampling(model: Model, names: Sequence[str]) -> dict[str, Any]:
    stored = FittedModel(model).sampler
    return {name: stored[name] for name in names} if stored else {}


def _sampler(table: Table, settings: Settings) -> Sampler:
    """Return the bands of characters that the settings fix. What they leave open is chosen for this table."""
    if not len(table.sample):  # no record has any text, so none gets a key
        return Sampler(3, 1, 1, None, settings.seed)
    if settings.shingle_length and settings.hashes_per_band and settings.bands and settings.weighting != "auto":
        bands = CharacterBands(settings.shingle_length, settings.weighting, settings.hashes_per_band, settings.bands)
    else:
        bands = choose_mix(table, Labels.none(), settings, stored=None).alone
    return sampler_of(table, bands, value_bands=(), seed=settings.seed)


def hashed(records: Any, fitted_model: Any, id_column: str | None, given: Mapping[str, Any]) -> Any:
    [table], model = user_tables(records=records), _model(fitted_model)
    ids, stored = _id_column(table, id_column), _stored_sampling(model, (*_HASHING, "seed"))
    settings = _settings("signatures", table, given, (*_HASHING, *_READING), id_column=ids, **stored)
    progress = Progress(settings.quiet)
    with _surveyed(table, model, settings, progress) as (engine, judgements), progress.stage("Hashing records"):
        rows, schema = table.read(engine, {"id": ids}, [ids])
        identified = Nodes.of(rows, table.what).of_records(rows, schema)
        sampler = _sampler(judgements.table, settings)
        signed = steps.signatures(identified, _after(schema, 1), judgements.table, sampler)
        return table.extended(engine, signed, {_USUAL_ID: ids}, steps.SIGNATURE)


def paired(signatures: Any, given: Mapping[str, Any]) -> Any:
    [table] = user_tables(signatures=signatures)
    cure = "Pass what stages.signatures returns."
    parts = {"id": table.require(_USUAL_ID, cure), "band_keys": table.require("band_keys", cure)}
    parts |= {"tie_break": found} if (found := table.find("tie_break")) else {}
    settings = _settings("candidate_pairs", table, given, ())
    progress = Progress(settings.quiet)
    with _engine(table, settings, progress) as engine, progress.stage("Pairing records"):
        rows, schema = table.read(engine, parts)
        rows, keys = rows.keep(), schema.field("band_keys").type
        if rows.count() and not (pa.types.is_list(keys) or pa.types.is_large_list(keys)):
            raise InputError(f"The signatures' band_keys must hold a list of keys for each record. {cure}")
        signed = Nodes.of(rows, table.what).of_records(rows, schema)
        return table.pairs(engine, steps.candidate_pairs(signed, schema.field("id").type), parts["id"])


def scored(pairs: Any, records: Any, fitted_model: Any, id_column: str | None, given: Mapping[str, Any]) -> Any:
    (chosen, table), model = user_tables(pairs=pairs, records=records), _model(fitted_model)
    ends, ids = _ends(chosen), _id_column(table, id_column)
    carried = {name: name for name in chosen.names if name.lower() not in steps.VERDICT.names}
    settings = _settings("score", table, given, _READING, id_column=ids, **_stored_sampling(model, ["seed"]))
    progress = Progress(settings.quiet)
    with _surveyed(table, model, settings, progress) as (engine, judgements), progress.stage("Scoring pairs"):
        nodes = Nodes.of(table.read(engine, {"id": ids})[0], table.what)
        rows, schema = chosen.read(engine, ends, list(carried))
        rows, carried_schema = rows.keep(), _after(schema, 2)
        if not rows.count():
            verdicts = engine.frame([], pa.schema([*carried_schema, *steps.VERDICT]))
        elif not len(judgements.table.sample):
            raise InputError("None of the records has any text to compare. Pass the table that the pairs are from.")
        else:
            matcher = matcher_for(model, judgements.table, judgements.teaching)
            verdicts = steps.scores(nodes.of_pairs(rows, schema, "pairs"), carried_schema, judgements.table, matcher)
        return chosen.extended(engine, verdicts, carried, steps.VERDICT)


def connected(records: Any, edges: Any, id_column: str | None, given: Mapping[str, Any]) -> Any:
    table, links = user_tables(records=records, edges=edges)
    ids, flag = _id_column(table, id_column), links.find("match") or links.find("label")
    parts = _ends(links) | ({"flag": flag} if flag else {})
    settings = _settings("components", table, given, ("components", "jars"), components="auto")
    progress = Progress(settings.quiet)
    with (
        _engine(table, settings, progress) as engine,
        progress.stage(f"Finding components ({engine.components_engine})"),
    ):
        for warning in engine.warnings:
            progress.note(f"Warning: {warning}")
        rows, schema = table.read(engine, {"id": ids}, [ids])
        nodes = Nodes.of(rows := rows.keep(), table.what)
        pairs, pairs_schema = links.read(engine, parts)
        pairs = nodes.of_pairs(pairs.keep(), pairs_schema, "edges")
        found = steps.components(engine, nodes.of_records(rows, schema), _after(schema, 1), pairs, flag)
        return table.extended(engine, found, {_USUAL_ID: ids}, steps.COMPONENT)


def estimated(components: Any, p: Any, given: Mapping[str, Any]) -> paper.PaperEstimate:
    if isinstance(p, bool) or not isinstance(p, numbers.Real) or not 0 < float(p) <= 1:
        raise InputError("p is the chance that a true pair became an edge, so it must be over 0 and at most 1.")
    [table] = user_tables(components=components)
    name = table.require("component", "Pass what stages.components returns.")
    settings = _settings("lshe", table, given, ())
    progress = Progress(settings.quiet)
    with _engine(table, settings, progress) as engine, progress.stage("Estimating"):
        return paper.lshe(steps.component_sizes(table.read(engine, {"component": name})[0]), float(p))
