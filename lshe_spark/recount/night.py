"""A recount with a state: count the table in full, and compare its records and clusters with last night's.

The comparison gives the change with a narrow interval, and the lasting IDs. It bears on the count only by showing which
labels and overrides now name other records.
"""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column
from lshe_spark.core.hashing import salt
from lshe_spark.core.notices import Notice
from lshe_spark.core.samples import records_drawn
from lshe_spark.engines.seam import Frame
from lshe_spark.matcher.drift import Profile, describe_fields, drift
from lshe_spark.matcher.stage import matcher_for
from lshe_spark.outputs.no_pairs import has_no_pair
from lshe_spark.pipeline.stages import Outcome, with_carried
from lshe_spark.records.texts import RECORDS
from lshe_spark.recount import change
from lshe_spark.recount.change import Count
from lshe_spark.recount.comparison import Comparison, compare, with_content
from lshe_spark.recount.events import count_events, events_of
from lshe_spark.recount.given_labels import SeenLabels, without_stale
from lshe_spark.recount.history import Entry
from lshe_spark.recount.lasting_ids import FATES, Naming, hand_on
from lshe_spark.recount.parts import PartChanges, keyed_marks
from lshe_spark.recount.published_ids import IDS_SHIFTED, have_shifted
from lshe_spark.recount.snapshot import Manifest, Snapshot
from lshe_spark.recount.tonight import Tonight
from lshe_spark.recount.tracked import (
    LAST_NIGHT,
    NEVER,
    REMEMBERED,
    TONIGHT,
    TRACKED,
    UNMATCHED,
    as_tracked,
    came_or_went,
    on_side,
)
from lshe_spark.recount.untouched import to_carry, with_basis

_SECONDS_A_DAY = 86_400
_SAMPLED = 5_000  # of the night's new records, to compare with those that the model saw


@dataclass(frozen=True)
class Earlier:
    """What is known of the nights before tonight.

    Tonight's change can be measured only if the `snapshot` is that of the last `entry`. Without a snapshot, the IDs
    come from those that were `published`, if there are any. `is_first` says that no recount has given out IDs yet.
    """

    snapshot: Snapshot | None = None
    entry: Entry | None = None
    published: Frame | None = None
    is_first: bool = False


@dataclass(frozen=True)
class Measured:
    """The change of the total and of its parts, and the counts of what happened to the records and entities."""

    total: Count
    parts: PartChanges
    breakdown: dict[str, int]


@dataclass(frozen=True)
class Night:
    """The `outcome` has the lasting IDs."""

    outcome: Outcome
    snapshot: Snapshot
    events: Frame
    measured: Measured | None


def _manifest_of(tonight: Tonight) -> Manifest:
    table = tonight.answers.table
    by = [key.name for key in table.marks.by] if table.marks else []
    return Manifest(list(table.columns), by, bool(tonight.inputs.source_names))


def _compared(tonight: Tonight, earlier: Earlier) -> Comparison:
    table, model, snapshot = tonight.answers.table, tonight.inputs.model, earlier.snapshot
    records = table.records.lookup(keyed_marks(table.marks), "node") if table.marks else table.records
    records = records.map(partial(with_content, TONIGHT), TRACKED)
    if snapshot is None:
        return compare(records, earlier.published or tonight.engine.frame([], TRACKED), None)
    readable = list(table.columns) == snapshot.manifest.columns and not has_no_pair(table)
    matcher = matcher_for(model, table, tonight.answers.labels) if model and readable else None
    return compare(records, snapshot.records.union(snapshot.deleted), matcher)


def _clustered(rows: pa.Table) -> pa.Table:
    cluster = rows["counted_cluster"]
    return as_tracked(rows, cluster=cluster, delivered=cluster, link_chance=rows["counted_chance"])


def _as_delivered(rows: pa.Table) -> pa.Table:
    return as_tracked(rows, delivered=rows["revised_cluster"])


def _keeping_the_untouched(outcome: Outcome, records: Frame, last_night: Frame) -> tuple[Outcome, Frame]:
    """Carry over the entities that no change has touched, both in the outcome and in tonight's TRACKED `records`."""
    carried = to_carry(records, last_night)
    if not carried.count():
        return outcome, records
    outcome = with_carried(outcome, carried)
    revised = outcome.records.select("node", revised_cluster="entity_id")
    return outcome, records.lookup(revised, "node").map(_as_delivered, TRACKED).keep()


def _as_new(rows: pa.Table) -> pa.Table:
    return as_tracked(rows, kind=UNMATCHED, born=NEVER)


def _as_returning(rows: pa.Table) -> pa.Table:
    """Turn the IDs from the model's count into claims, so that the first night's events announce every entity."""
    claims = {"former_id": rows["entity_id"], "former_born": rows["born"]}
    return as_tracked(rows, kind=UNMATCHED, born=NEVER, **claims)


def _fates(tonight: Tonight, earlier: Earlier, number: int, records: Frame, last_night: Frame) -> Frame:
    naming = Naming(number, salt(number, tonight.answers.fingerprint))
    if not earlier.is_first:
        return hand_on(records, last_night, naming)
    # With no IDs to keep clear of, the entities keep the names that any count of this table gives them.
    naming = naming if earlier.published else Naming(number, None)
    return hand_on(records.map(_as_returning, TRACKED), tonight.engine.frame([], TRACKED), naming)


def _arrivals(records: Frame, scopes: tuple[int, ...], count: Count) -> dict[int, dict[int, change.Arrivals]]:
    """Estimate, by scope and key, the entities that the changed records of one side account for."""
    summing = partial(change.sum_clusters, (*scopes, change.WHOLE))
    sums = records.select(*change.NEEDED).map_groups("cluster", summing, change.SUMS)
    if len(scopes) > 1:
        sums = sums.map_groups("part", change.add_sums, change.SUMS)
    found = change.by_scope(change.add_sums(sums.collect()))
    whole = found[change.WHOLE][0]
    return {scope: change.estimate_arrivals(found[scope], whole, count, scope == change.GROUP) for scope in scopes}


def _changes(
    records: Frame, last_night: Frame, counts: tuple[Count, Count], now: Manifest, before: Manifest
) -> tuple[Count, PartChanges]:
    """Return the change of the total, and of the groups and lists if last night had the same kind."""
    known = {change.TOTAL: True, change.GROUP: now.by and now.by == before.by}
    known[change.LIST] = now.has_lists and before.has_lists
    scopes = tuple(scope for scope, is_known in known.items() if is_known)
    arrived, departed = _arrivals(records, scopes, counts[0]), _arrivals(last_night, scopes, counts[1])
    changes = {
        scope: {
            key: change.net_change(
                arrived[scope].get(key, change.NO_ARRIVALS),
                departed[scope].get(key, change.NO_ARRIVALS),
                whole_number=scope != change.GROUP,
            )
            for key in {*arrived[scope], *departed[scope]}
        }
        for scope in scopes
    }
    return changes[change.TOTAL][0], PartChanges(changes.get(change.GROUP), changes.get(change.LIST))


def _to_remember(now: int, since: float, rows: pa.Table) -> pa.Table:
    """Return the records that departed tonight, and those from after `since` that have not come back."""
    side = column(rows, "side")
    deleted_at = np.where(side == REMEMBERED, column(rows, "deleted_at"), now)
    kept = (side != TONIGHT) & came_or_went(rows) & (deleted_at > since)
    return as_tracked(rows, deleted_at=deleted_at).filter(kept)


def _new_records(rows: pa.Table) -> pa.Table:
    return rows.select(RECORDS.names).filter(came_or_went(rows) & ~column(rows, "blank"))


def _unlike_the_rest(tonight: Tonight, comparison: Comparison) -> list[Notice]:
    """Warn of new records that are unlike the model's. One night's feed is too small a share to show as drift."""
    seen = tonight.inputs.model.seen if tonight.inputs.model else None
    if seen is None or not comparison.arrived:
        return []
    drawn = partial(records_drawn, _SAMPLED / comparison.arrived, salt(0, "arrivals"), np.zeros(0, np.int64))
    sample = comparison.side(TONIGHT).map(_new_records, RECORDS).map(drawn, RECORDS).collect().sort_by("node")
    if not len(sample):
        return []
    fields = describe_fields(tonight.answers.table.columns, sample["text"].combine_chunks())
    found = drift(seen, Profile(seen.records, [], len(sample), fields, None, 0, None))
    clauses = "; ".join(clause for said in found.values() for clause in said)
    text = (
        f"The new records differ from those that the model saw: {clauses}. The change's interval does not allow for "
        "that. Check the source, or audit the table."
    )
    return [Notice("new_records_differ", text)] if found else []


def _renumbering(breakdown: dict[str, int]) -> list[Notice]:
    text = (
        f"{breakdown['renumbered_records']:,} records have other IDs than at the last recount. They were recognised by "
        "their text, and keep their entities. One that was also edited counts as deleted and added. If the table has "
        "IDs that last, set id_column to them."
    )
    return [Notice("records_renumbered", text)] if breakdown["renumbered_records"] else []


def with_warnings(outcome: Outcome, warnings: list[Notice]) -> Outcome:
    return replace(outcome, result=replace(outcome.result, notices=(*outcome.result.notices, *warnings)))


def count_night(tonight: Tonight, earlier: Earlier, number: int, remember_days: float) -> Night:
    """Count tonight's table, give its entities their lasting IDs, and measure the change."""
    stage, manifest = tonight.progress.stage, _manifest_of(tonight)
    with stage("Comparing with the last recount"):
        comparison = _compared(tonight, earlier)
        seen = earlier.snapshot.labels if earlier.snapshot else SeenLabels.none()
        answers, labels = without_stale(tonight.inputs, tonight.answers, comparison.side(TONIGHT), seen)

    outcome = replace(tonight, answers=answers).count(finished=True)

    with stage("Naming the entities"):
        counted = outcome.records.select("node", counted_cluster="entity_id", counted_chance="link_chance")
        records = comparison.side(TONIGHT).lookup(counted, "node").map(_clustered, TRACKED)
        records, last_night = with_basis(records, answers, tonight.matching).keep(), comparison.side(LAST_NIGHT)
        if earlier.snapshot:
            outcome, records = _keeping_the_untouched(outcome, records, last_night)
        if earlier.published and have_shifted(records, answers.table):
            records, last_night = records.map(_as_new, TRACKED), tonight.engine.frame([], TRACKED)
            outcome = with_warnings(outcome, [IDS_SHIFTED])
        fates = _fates(tonight, earlier, number, records, last_night)
        named = fates.map(partial(on_side, TONIGHT), FATES)
        outcome = with_lasting_ids(outcome, named)
    with stage("Rebuilding the state"):
        now = int(time.time())
        deleted = comparison.rows.map(partial(_to_remember, now, now - remember_days * _SECONDS_A_DAY), TRACKED)
        snapshot, events = Snapshot(manifest, named, deleted, labels), events_of(fates)
    if earlier.snapshot is None or earlier.entry is None:
        return Night(outcome, snapshot, events, None)

    with stage("Measuring the change"):
        result, entry = outcome.result, earlier.entry
        counts = Count(result.estimate, *result.interval), Count(entry.estimate, entry.low, entry.high)
        total, parts = _changes(records, last_night, counts, manifest, earlier.snapshot.manifest)
        breakdown = {**comparison.breakdown(), **count_events(events, fates)}
        outcome = with_warnings(outcome, [*_renumbering(breakdown), *_unlike_the_rest(tonight, comparison)])
    return Night(outcome, snapshot, events, Measured(total, parts, breakdown))


def with_lasting_ids(outcome: Outcome, named: Frame) -> Outcome:
    """Return the outcome with the `entity_id` of the `named` records in place of the count's own."""
    records = outcome.records.lookup(named.select("node", lasting_id="entity_id"), "node")
    return replace(
        outcome,
        records=records.select("node", "id", "component", "link_chance", "weakest_link", entity_id="lasting_id"),
    )
