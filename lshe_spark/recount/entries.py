"""From a result to its entry in the history."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime, timezone

from lshe_spark.clerical_review.commands import STEP_SHEETS, unused_sheet_name
from lshe_spark.estimator.paper import NORMAL_95
from lshe_spark.outputs.files.out_folder import OutFolder, stored_result
from lshe_spark.outputs.result.provenance import without_secrets
from lshe_spark.outputs.result.result import Result
from lshe_spark.pipeline.outcome import Outcome
from lshe_spark.recount.config import RecountConfig
from lshe_spark.recount.differences import change_in, with_changes
from lshe_spark.recount.figures import WHOLE, group_rows, list_rows
from lshe_spark.recount.history import Change, Entry, LastAudit
from lshe_spark.recount.night import Night
from lshe_spark.recount.published_ids import folder_of_model
from lshe_spark.recount.tonight import Tonight

# These warnings are given on every night that has them, because they say that something has changed.
_ALWAYS_GIVEN = {"drift", "records_changed", "records_renumbered", "state_lost"}


def days_between(earlier: str, later: datetime) -> float:
    return (later - datetime.fromisoformat(earlier)).total_seconds() / 86_400


def _change(before: Entry, entry: Entry, night: Night | None) -> Change:
    """Return the change. Without a state, it has only the noise of two independent counts."""
    same_method = entry.method == before.method
    if night is None:
        difference = round(entry.estimate - before.estimate, 2)
        noise = round(NORMAL_95 * math.hypot(before.standard_error, entry.standard_error), 2)
        return Change(difference, entry.records - before.records, noise, abs(difference) > noise, same_method)
    change = change_in(WHOLE, before.total, entry.total, night.pairing)
    low, high = change["interval"]
    return Change(**change, noise=(high - low) / 2, same_method=same_method, breakdown=night.breakdown)


def _last_audit(before: Entry | None, entry: Entry, cards_are_current: bool) -> LastAudit | None:
    """Return when cards were last added. An entry of an earlier release does not say how many it had."""
    last = before.last_audit if before else None
    has_more = cards_are_current if before is None or before.cards is None else (entry.cards or 0) > before.cards
    if entry.audited and (last is None or has_more):
        return LastAudit(entry.number, entry.time, 0.0, 0)
    if last is None:
        return None
    breakdown, changed = entry.change.breakdown if entry.change else None, None
    if breakdown and last.changed_records is not None:
        changed = last.changed_records + sum(breakdown[f"{kind}_records"] for kind in ("added", "edited", "deleted"))
    days = round(days_between(last.time, datetime.fromisoformat(entry.time)), 1)
    return replace(last, days=days, changed_records=changed)


def _warnings_to_give(result: Result, before: Entry | None, config: RecountConfig) -> list[str]:
    """Return the warnings. A trusted count leaves out the kinds that the last recount or the model's count gave."""
    if not result.trusted or not result.notices:
        return list(result.warnings)
    of_model = None if before else stored_result(folder_of_model(str(config.settings.model)))
    earlier = before.notices if before else (of_model or {}).get("notices")
    repeated = {notice["code"] for notice in earlier or ()} - _ALWAYS_GIVEN
    return [notice.message for notice in result.notices if notice.code not in repeated]


def _advice(outcome: Outcome, config: RecountConfig) -> str | None:
    """Return what a person must answer for the count to be trusted, with the whole command."""
    uncertainty = outcome.result.uncertainty
    if outcome.count.trusted or (step := uncertainty["next_step"]) not in STEP_SHEETS:
        return None
    flag, stem = STEP_SHEETS[step]
    asked = f"--{flag}", str(uncertainty["answers_needed"]), "--out", unused_sheet_name(config.settings, stem)
    return f"{uncertainty['advice']} Run: {shlex.join(['lshe', 'review', without_secrets(config.location), *asked])}"


def entry_of(
    earlier: Sequence[Entry], tonight: Tonight, outcome: Outcome, config: RecountConfig, night: Night | None = None
) -> Entry:
    """Return the entry that follows the `earlier` ones, without its timings. Only a state gives a `night`."""
    before, result, pairing = earlier[-1] if earlier else None, outcome.result, night.pairing if night else None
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
        change=None,
        drift=result.drift,
        warnings=_warnings_to_give(result, before, config),
        fingerprint=result.input["fingerprint"],
        method=tonight.method,
        settings=without_secrets({"records": config.records, **config.settings.model_dump()}),
        engine=result.engine,
        version=result.version,
        seconds={},
        groups=with_changes(group_rows(outcome), before.groups if before else None, pairing),
        sources=with_changes(list_rows(outcome), before.sources if before else None, pairing),
        parts_fingerprint=tonight.parts_fingerprint,
        cards=tonight.judgements.cards.given,
        advice=_advice(outcome, config),
        notices=[asdict(notice) for notice in result.notices],
    )
    entry = replace(entry, change=_change(before, entry, night) if before else None)
    return replace(entry, last_audit=_last_audit(before, entry, outcome.cards_are_current))


def holds(out: OutFolder, entry: Entry) -> bool:
    """Return whether the out folder has the entry's result."""
    stored = stored_result(out.folder) or {}
    return (stored.get("input", {}).get("fingerprint"), stored.get("estimate")) == (entry.fingerprint, entry.estimate)
