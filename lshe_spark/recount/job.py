"""A recount: count today's table with the stored model, unless nothing has changed, and add it to the history."""

import time
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import datetime, timezone
from functools import partial

from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.locks import locked
from lshe_spark.inputs.engine_choice import reaching, surviving
from lshe_spark.outputs.out_folder import out_folder
from lshe_spark.pipeline.answers import sort_answers
from lshe_spark.pipeline.drift import with_drift
from lshe_spark.pipeline.job import opened
from lshe_spark.pipeline.stages import count_prepared
from lshe_spark.recount.alerts import broken_limits
from lshe_spark.recount.config import RecountConfig, read_recount_config
from lshe_spark.recount.entries import entry_of, holds, method_of, require_records
from lshe_spark.recount.history import Entry, History, read_history, writable_history
from lshe_spark.recount.incremental.stateful import attempt_with_state


@dataclass(frozen=True)
class Recount:
    """An `unchanged` run added no entry: `entry` is the one that it would have repeated."""

    entry: Entry
    unchanged: bool
    broken_limits: list[str]


def _attempt(config: RecountConfig, history: History, progress: Progress, started: float) -> tuple[Entry, bool]:
    settings, latest = config.settings, history.latest()
    with (
        out_folder(settings.out) if settings.out else nullcontext() as out,
        opened(config.records, settings, progress) as (engine, inputs),
    ):
        with progress.stage("Surveying records"):
            answers = sort_answers(inputs, settings)
        require_records(answers)
        key = answers.fingerprint, method_of(inputs, answers, settings)
        # The fingerprint is of the compared columns, so it cannot show that the groups are unchanged.
        same = latest and (latest.fingerprint, latest.method) == key and not (settings.by or latest.groups)
        if latest and same and (out is None or holds(out, latest)):
            return latest, True
        outcome = with_drift(count_prepared(engine, inputs, answers, settings, progress), settings)
        if out:
            with progress.stage("Writing"):
                out.stage_entities(outcome.records)
        seconds = {**progress.seconds, "total": round(time.monotonic() - started, 2)}
        with locked(history.folder) as lock:
            # Another run may have added entries meanwhile, this very one among them.
            recent = history.entries(latest.number if latest else 0)
            alike = (each for each in recent if each.groups == outcome.result.groups)
            repeated = next((each for each in alike if (each.fingerprint, each.method) == key), None)
            entry = repeated or entry_of(recent[-1] if recent else None, outcome.result, key[1], config, seconds)
            if out and repeated in (None, *recent[-1:]):
                series = [*history.entries(), *([] if repeated else [entry])]
                out.publish(outcome.result, outcome.model, [each.to_dict() for each in series])
            if not repeated:
                history.append(entry, lock)
        return entry, repeated is not None


def run_recount(config: RecountConfig) -> Recount:
    """The limits are held to a repeated entry too, so that a scheduler's retry does not turn a failure to a success."""
    progress, started = Progress(config.settings.quiet), time.monotonic()
    with reaching(config.settings, config.history, config.state):
        attempt = partial(
            attempt_with_state if config.state else _attempt,
            config,
            writable_history(config.history),
            progress,
            started,
        )
        entry, unchanged = surviving(attempt, config.settings, progress)
    return Recount(entry, unchanged, broken_limits(entry, config.limits, datetime.now(timezone.utc)))


def series_at(location: str, master: str | None) -> list[Entry]:
    if location.lower().endswith(".toml"):
        config = read_recount_config(location)
        location, master = config.history, master or config.settings.master
    with reaching(Settings.model_construct(master=master), location):
        return read_history(location)
