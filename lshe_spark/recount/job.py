"""A recount: count today's table with the stored model, unless nothing has changed, and add it to the history."""

import time
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from datetime import datetime, timezone

from lshe_spark.core.notices import Notice
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.documents import DamagedError
from lshe_spark.engines.locks import locked
from lshe_spark.engines.places.place import Place
from lshe_spark.inputs.engine_choice import reaching, surviving
from lshe_spark.outputs.files.out_folder import OutFolder, out_folder
from lshe_spark.pipeline.delivery import Staged
from lshe_spark.pipeline.outcome import Outcome
from lshe_spark.recount.alerts import broken_limits
from lshe_spark.recount.config import RecountConfig, read_recount_config
from lshe_spark.recount.entries import entry_of, holds
from lshe_spark.recount.folders import writable
from lshe_spark.recount.history import Entry, History, Standing, read_history
from lshe_spark.recount.night import Earlier, count_night, with_warnings
from lshe_spark.recount.published_ids import folder_of_model, published_ids
from lshe_spark.recount.state import State
from lshe_spark.recount.tonight import Tonight, open_tonight


@dataclass(frozen=True)
class Recount:
    """What a run did.

    An `unchanged` run added no entry, and `entry` is the one that it would have repeated. A `refused` run changed
    nothing either, and `entry` is the one that it would have added.
    """

    entry: Entry
    unchanged: bool
    broken_limits: list[str]
    refused: bool = False


@dataclass(frozen=True)
class _Run:
    config: RecountConfig
    history: History
    progress: Progress
    started: float
    accept: bool

    def repeated(self, entry: Entry) -> Recount:
        """Hold a repeated entry to the limits too, so that a scheduler's retry does not turn a failure to a success."""
        return Recount(entry, True, broken_limits(entry, self.config.limits, datetime.now(timezone.utc)))

    def judged(self, entry: Entry) -> Recount:
        """Hold a new entry to the limits, and decide whether to refuse it."""
        entry = self.timed(entry)
        broken = broken_limits(entry, self.config.limits, datetime.now(timezone.utc))
        return Recount(entry, False, broken, refused=bool(broken) and self.config.limits.refuse and not self.accept)

    def timed(self, entry: Entry) -> Entry:
        return replace(entry, seconds={**self.progress.seconds, "total": round(time.monotonic() - self.started, 2)})

    def open_out(self, stack: ExitStack) -> OutFolder | None:
        return stack.enter_context(out_folder(self.config.settings.out)) if self.config.settings.out else None

    def is_delivered(self, out: OutFolder | None, entry: Entry) -> bool:
        """Return whether the out folder needs no writing, for a table that is the same as the entry's.

        Deduplicated rows and the report's examples show values as they were written, and those can change while the
        compared text stays the same. So they are always written afresh.
        """
        settings = self.config.settings
        shows_values = settings.deduplicated or settings.deduplicated_csv or settings.examples
        return out is None or (holds(out, entry) and out.is_whole() and not shows_values)

    def staged(self, tonight: Tonight, outcome: Outcome) -> Staged:
        """Write the tables where they do not show yet."""
        delivery, has_state = tonight.delivery, self.config.state is not None
        with self.progress.stage("Writing") if delivery.writes else nullcontext():
            return delivery.staged(outcome, lasting_ids=has_state)


def _publish(staged: Staged, series: list[Entry]) -> None:
    staged.publish([entry.to_dict() for entry in series])


def _without_state(run: _Run) -> Recount:
    """Count first, and lock the history only to add the entry."""
    known = run.history.entries()
    with ExitStack() as stack:
        out = run.open_out(stack)
        tonight = stack.enter_context(open_tonight(run.config, run.progress, out))
        if known and tonight.repeats(known[-1]) and run.is_delivered(out, known[-1]):
            return run.repeated(known[-1])
        outcome = tonight.count()
        staged = run.staged(tonight, outcome)

        lock = stack.enter_context(locked(run.history.folder))
        entries = run.history.entries()
        # Another run may have added entries meanwhile, this very one among them.
        recent = entries[max(len(known) - 1, 0) :]
        if repeated := next(filter(tonight.repeats, recent), None):
            if repeated is entries[-1]:
                _publish(staged, entries)
            return run.repeated(repeated)
        done = run.judged(entry_of(entries, tonight, outcome, run.config))
        if not done.refused:
            _publish(staged, [*entries, done.entry])
            run.history.append(done.entry, lock)
        return done


def _load(
    state: State, lock: Place, tonight: Tonight, entries: list[Entry], out: OutFolder | None
) -> tuple[Earlier, str | None, list[Notice]]:
    """Return what is known of the earlier nights, why the change cannot be measured if it cannot, and warnings."""
    if not any(entry.state for entry in entries):
        assert tonight.settings.model is not None
        published = published_ids(tonight.engine, folder_of_model(tonight.settings.model))
        return Earlier(published=published, is_first=True), "this is the first recount with a state", []
    try:
        found, fault = state.read(tonight.engine, entries), "missing"
    except DamagedError:
        found, fault = None, "damaged"
    if found:
        entry, snapshot = found
        state.settle(entry, lock)
        if entry is entries[-1]:
            return Earlier(snapshot, entry), None, []
        return Earlier(snapshot), "the last recount kept no state", []

    recoverable = out and entries[-1].state and holds(out, entries[-1])
    published = published_ids(tonight.engine, out.folder) if out and recoverable else None
    ids = "were recovered from the out folder" if published else "are all new, and none is an earlier one"
    warning = Notice(
        "state_lost",
        f"The state was {fault}, so tonight's records could not be compared with last night's, and the change has a "
        f"wide interval. The entity IDs {ids}. Check what else writes to {state.folder}.",
    )
    return Earlier(published=published), f"the state was {fault}", [warning]


def _with_state(run: _Run, state: State) -> Recount:
    """Keep the history locked throughout, since each recount builds on the one before."""
    with ExitStack() as stack:
        lock = stack.enter_context(locked(run.history.folder))
        out, entries = run.open_out(stack), run.history.entries()
        last_number = entries[-1].number if entries else 0
        state.clear_uncommitted(last_number)
        tonight = stack.enter_context(open_tonight(run.config, run.progress, out))
        with run.progress.stage("Loading the state"):
            earlier, not_compared, warnings = _load(state, lock, tonight, entries, out)

        repeated = earlier.entry if earlier.entry and tonight.repeats(earlier.entry) else None
        if repeated and run.is_delivered(out, repeated):
            return run.repeated(repeated)
        night = count_night(tonight, earlier, last_number + 1, run.config.remember_days)
        outcome = with_warnings(night.outcome, warnings)
        if repeated:  # only the out folder needs writing again
            _publish(run.staged(tonight, outcome), entries)
            return run.repeated(repeated)

        entry = entry_of(entries, tonight, outcome, run.config, night)
        done = run.judged(replace(entry, state=Standing(not_compared, outcome.clustering.entities)))
        if done.refused:
            return done
        with run.progress.stage("Writing the state"):
            state.write(done.entry, night.snapshot, night.events, lock, tonight.inputs.access)
        staged = run.staged(tonight, outcome)
        entry = run.timed(done.entry)
        _publish(staged, [*entries, entry])
        run.history.append(entry, lock)
        state.settle(entry, lock)
        return replace(done, entry=entry)


def run_recount(config: RecountConfig, accept: bool = False) -> Recount:
    """Run one recount. With `accept`, it is recorded even if it breaks limits that would have it refused."""
    progress, started = Progress(config.settings.quiet), time.monotonic()
    with reaching(config.settings, config.history, config.state):
        run = _Run(config, History(writable(config.history, "history")), progress, started, accept)
        state = State(writable(config.state, "state")) if config.state else None
        return surviving(lambda: _with_state(run, state) if state else _without_state(run), config.settings, progress)


def series_at(location: str, master: str | None) -> list[Entry]:
    """Return the entries of a history, given its folder or the recount's config."""
    if location.lower().endswith(".toml"):
        config = read_recount_config(location)
        location, master = config.history, master or config.settings.master
    with reaching(Settings.model_construct(master=master), location):
        return read_history(location)
