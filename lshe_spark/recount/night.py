"""A recount with a state: count the table in full, and compare its records and clusters with last night's.

The comparison gives the lasting IDs, and pairs the two counts' draws. It bears on the estimate only by showing which
labels and overrides now name other records.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import salt
from lshe_spark.core.notices import Notice
from lshe_spark.engines.seam import Frame
from lshe_spark.matcher.trainer import matcher_for
from lshe_spark.outputs.result.no_pairs import has_no_pair
from lshe_spark.pipeline.outcome import Outcome
from lshe_spark.recount.comparison import Comparison, compare, with_content
from lshe_spark.recount.differences import Missed, Pairing, change_in
from lshe_spark.recount.events import count_events, events_of
from lshe_spark.recount.feeds import unread_feeds
from lshe_spark.recount.figures import WHOLE, Row, errors_of, keyed_marks
from lshe_spark.recount.history import Entry
from lshe_spark.recount.lasting_ids import FATES, Naming, hand_on
from lshe_spark.recount.named_records import NamedRecords, follow
from lshe_spark.recount.published_ids import IDS_SHIFTED, have_shifted
from lshe_spark.recount.renaming import with_doubts_as_before, with_lasting_ids
from lshe_spark.recount.snapshot import Snapshot, SnapshotHeader
from lshe_spark.recount.tonight import Tonight
from lshe_spark.recount.tracked import (
    LAST_NIGHT,
    NEVER,
    REMEMBERED,
    RENUMBERED,
    TONIGHT,
    TRACKED,
    UNMATCHED,
    as_tracked,
    came_or_went,
    on_side,
)

_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Earlier:
    """What is known of the nights before tonight.

    Tonight's draws can be paired only if the `snapshot` is that of the last `entry`. Without a snapshot, the IDs come
    from those that were `published`, if there are any. `is_first` says that no recount has given out IDs yet.
    """

    snapshot: Snapshot | None = None
    entry: Entry | None = None
    published: Frame | None = None
    is_first: bool = False


@dataclass(frozen=True)
class Night:
    """The `outcome` has the lasting IDs. `breakdown` counts what happened to the records and the entities."""

    outcome: Outcome
    snapshot: Snapshot
    events: Frame
    pairing: Pairing | None = None
    breakdown: dict[str, int] | None = None


def _compared(tonight: Tonight, earlier: Earlier) -> Comparison:
    table, model, snapshot = tonight.judgements.table, tonight.inputs.model, earlier.snapshot
    records = table.records.lookup(keyed_marks(table.marks), "node") if table.marks else table.records
    records = records.map(partial(with_content, TONIGHT), TRACKED)
    if snapshot is None:
        return compare(records, earlier.published or tonight.engine.frame([], TRACKED), None)
    readable = list(table.columns) == snapshot.manifest.columns and not has_no_pair(table)
    matcher = matcher_for(model, table, tonight.judgements.teaching) if model and readable else None
    return compare(records, snapshot.records.union(snapshot.deleted), matcher)


def _clustered(rows: pa.Table) -> pa.Table:
    return as_tracked(rows, cluster=rows["counted_cluster"])


def _as_new(rows: pa.Table) -> pa.Table:
    return as_tracked(rows, kind=UNMATCHED, born=NEVER)


def _as_returning(rows: pa.Table) -> pa.Table:
    """Turn the IDs from the model's count into claims, so that the first night's events announce every entity."""
    claims = {"former_id": rows["entity_id"], "former_born": rows["born"]}
    return as_tracked(rows, kind=UNMATCHED, born=NEVER, **claims)


def _is_settled(rows: pa.Table) -> Array:
    """Return which records keep their doubtful links. One that a merge absorbed does not, so that can be undone."""
    settled: Array = (column(rows, "kind") <= RENUMBERED) & (column(rows, "former_born") == NEVER)
    return settled


def _fates(
    tonight: Tonight, earlier: Earlier, number: int, comparison: Comparison, outcome: Outcome
) -> tuple[Frame, list[Notice]]:
    """Return the FATES of the outcome's records, and a warning if the published IDs could not be kept."""
    table, nothing = tonight.judgements.table, tonight.engine.frame([], TRACKED)
    counted = outcome.clustering.records.select("node", counted_cluster="entity_id")
    records = comparison.side(TONIGHT).lookup(counted, "node").map(_clustered, TRACKED).keep()
    naming = Naming(number, salt(number, table.fingerprint))
    if earlier.published and have_shifted(records, table):
        return hand_on(records.map(_as_new, TRACKED), nothing, naming), [IDS_SHIFTED]
    if not earlier.is_first:
        return hand_on(records, comparison.side(LAST_NIGHT), naming), []
    # With no IDs to keep clear of, the entities keep the names that any count of this table gives them.
    naming = naming if earlier.published else Naming(number, None)
    return hand_on(records.map(_as_returning, TRACKED), nothing, naming), []


def _to_remember(now: int, since: float, rows: pa.Table) -> pa.Table:
    """Return the records that departed tonight, and those from after `since` that have not come back."""
    side = column(rows, "side")
    deleted_at = np.where(side == REMEMBERED, column(rows, "deleted_at"), now)
    kept = (side != TONIGHT) & came_or_went(rows) & (deleted_at > since)
    return as_tracked(rows, deleted_at=deleted_at).filter(kept)


def _renumbering(breakdown: dict[str, int]) -> list[Notice]:
    text = (
        f"{breakdown['renumbered_records']:,} records have other IDs than at the last recount. They were recognised by "
        "their text, and keep their entities. One that was also edited counts as deleted and added, and the change's "
        "interval is wider. If the table has IDs that last, set id_column to them."
    )
    return [Notice("records_renumbered", text)] if breakdown["renumbered_records"] else []


def with_warnings(outcome: Outcome, warnings: Sequence[Notice], distrust: Sequence[Notice] = ()) -> Outcome:
    """Add warnings to the result. The reasons for `distrust` come first, and withhold trust."""
    result = outcome.result
    notices = (*distrust, *result.notices, *warnings)
    return replace(outcome, result=replace(result, notices=notices, trusted=result.trusted and not distrust))


def _total_of(outcome: Outcome) -> Row:
    result = outcome.result
    return {"records": result.records, "estimate": result.estimate, "interval": list(result.interval)}


def _half_width(figure: Row) -> float:
    low, high = figure["interval"]
    return float(high - low) / 2


def _with_feeds_checked(night: Night, fates: Frame, before: Snapshot, change: Row) -> Night:
    """Withhold trust if the model cannot read a feed, unless cards have measured the table that holds it."""
    outcome, manifest = night.outcome, night.snapshot.manifest
    if outcome.evidence is None or (outcome.cards_are_current and outcome.result.trusted):
        return night
    unread = before.manifest.unread if manifest.model == before.manifest.model else []
    half_widths = _half_width(change), _half_width(_total_of(outcome))
    distrust, unread = unread_feeds(fates, outcome.evidence, unread, *half_widths)
    snapshot = replace(night.snapshot, manifest=replace(manifest, unread=unread))
    return replace(night, outcome=with_warnings(outcome, [], distrust), snapshot=snapshot)


def count_night(tonight: Tonight, earlier: Earlier, number: int, remember_days: float) -> Night:
    """Count tonight's table, give its entities their lasting IDs, and pair its draws with last night's."""
    stage, before = tonight.progress.stage, earlier.snapshot
    with stage("Comparing with the last recount"):
        comparison = _compared(tonight, earlier)
        named_records = follow(before.named if before else NamedRecords(), tonight.inputs, comparison.rows)
    outcome = tonight.count(named_records.replaced)

    with stage("Naming the entities"):
        if before:
            outcome = with_doubts_as_before(outcome, comparison.side(TONIGHT).filter(_is_settled))
        fates, warnings = _fates(tonight, earlier, number, comparison, outcome)
        records = fates.map(partial(on_side, TONIGHT), FATES)
        outcome = with_warnings(with_lasting_ids(outcome, records), warnings)
    with stage("Rebuilding the state"):
        now = int(time.time())
        deleted = comparison.rows.map(partial(_to_remember, now, now - remember_days * _SECONDS_A_DAY), TRACKED)
        manifest = SnapshotHeader(list(tonight.judgements.table.columns), tonight.model)
        snapshot, events = Snapshot(manifest, records, deleted, named_records, errors_of(outcome)), events_of(fates)
    if before is None or earlier.entry is None:
        return Night(outcome, snapshot, events)

    with stage("Measuring the change"):
        count, same_method = outcome.count, tonight.method == earlier.entry.method
        missed = Missed(count.unseen + count.standard_errors.get("sampler", 0), outcome.result.records, count.estimate)
        pairing = Pairing(
            before.errors, snapshot.errors, comparison.turnover(), missed, same_method, tonight.settings.seed
        )
        breakdown = {**comparison.breakdown(), **count_events(events, fates)}
        night = Night(with_warnings(outcome, _renumbering(breakdown)), snapshot, events, pairing, breakdown)
        change = change_in(WHOLE, earlier.entry.total, _total_of(outcome), pairing)
        return _with_feeds_checked(night, fates, before, change)
