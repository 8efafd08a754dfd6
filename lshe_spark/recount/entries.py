"""From a result to its entry in the history."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timezone

from lshe_spark.estimator.paper import NORMAL_95
from lshe_spark.outputs.out_folder import OutFolder, stored_result
from lshe_spark.outputs.provenance import without_secrets
from lshe_spark.outputs.result import Result
from lshe_spark.recount.config import RecountConfig
from lshe_spark.recount.history import Change, Entry, LastAudit, Standing
from lshe_spark.recount.night import Measured
from lshe_spark.recount.parts import PartChanges, group_rows, list_rows
from lshe_spark.recount.tonight import Tonight


def days_between(earlier: str, later: datetime) -> float:
    return (later - datetime.fromisoformat(earlier)).total_seconds() / 86_400


def _change(before: Entry, result: Result, method: str, measured: Measured | None) -> Change:
    """Return the measured change, or else the difference of the two counts with the noise of independent ones."""
    difference, records = round(result.estimate - before.estimate, 2), result.records - before.records
    if measured is None:
        noise = round(NORMAL_95 * math.hypot(before.standard_error, result.standard_error), 2)
        return Change(difference, records, noise, abs(difference) > noise, method == before.method)
    entities, low, high = measured.total
    return Change(
        entities=entities,
        records=records,
        noise=(high - low) / 2,
        exceeds_noise=not low <= 0 <= high,
        same_method=method == before.method,
        interval=[low, high],
        revision=round(difference - entities, 2) + 0.0,
        breakdown=measured.breakdown,
    )


def _last_audit(entries: Sequence[Entry]) -> LastAudit | None:
    """Return how old the latest audit is at the last of the entries."""
    audited = [place for place, entry in enumerate(entries) if entry.audited]
    if not audited:
        return None
    # A table keeps its audit for as long as it is unchanged, so the audit dates from the first of such a run.
    first = audited[-1]
    while first - 1 in audited and entries[first - 1].fingerprint == entries[first].fingerprint:
        first -= 1
    audit, since = entries[first], entries[audited[-1] + 1 :]
    breakdowns = [entry.change.breakdown for entry in since if entry.change and entry.change.breakdown]
    changed = sum(each[f"{kind}_records"] for each in breakdowns for kind in ("added", "edited", "deleted"))
    days = round(days_between(audit.time, datetime.fromisoformat(entries[-1].time)), 1)
    return LastAudit(audit.number, audit.time, days, changed if len(breakdowns) == len(since) else None)


def entry_of(
    earlier: Sequence[Entry], tonight: Tonight, result: Result, config: RecountConfig, measured: Measured | None = None
) -> Entry:
    """Return the entry that follows the `earlier` ones, without its timings."""
    before, parts = earlier[-1] if earlier else None, measured.parts if measured else PartChanges()
    entry = Entry(
        number=before.number + 1 if before else 1,
        time=datetime.now(timezone.utc).isoformat(timespec="seconds"),
        records=result.records,
        estimate=result.estimate,
        standard_error=result.standard_error,
        low=result.interval[0],
        high=result.interval[1],
        trusted=result.trusted,
        audited=result.audited,
        change=_change(before, result, tonight.method, measured) if before else None,
        drift=result.drift,
        warnings=list(result.warnings),
        fingerprint=result.input["fingerprint"],
        method=tonight.method,
        settings=without_secrets({"records": config.records, **config.settings.model_dump()}),
        engine=result.engine,
        version=result.version,
        seconds={},
        groups=group_rows(result, before.groups if before else None, parts),
        sources=list_rows(result, before.sources if before else None, parts),
        parts_fingerprint=tonight.parts_fingerprint,
    )
    return replace(entry, last_audit=_last_audit([*earlier, entry]))


def with_standing(entry: Entry, result: Result, not_compared: str | None) -> Entry:
    """Add what a recount with a state records. `not_compared` says why its change could not be measured."""
    assert result.clustering is not None
    entry = replace(entry, state=Standing(not_compared, entry.number, result.clustering["entities"]))
    if entry.change is None or entry.change.interval:
        return entry
    interval = [float(round(entry.change.entities + side * entry.change.noise)) for side in (-1, 1)]
    return replace(entry, change=replace(entry.change, interval=interval, revision=0.0))


def holds(out: OutFolder, entry: Entry) -> bool:
    """Return whether the out folder has the entry's result."""
    stored = stored_result(out.folder) or {}
    return (stored.get("input", {}).get("fingerprint"), stored.get("estimate")) == (entry.fingerprint, entry.estimate)
