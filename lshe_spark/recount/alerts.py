"""Hold a recount's entry to its limits."""

import math
from collections.abc import Sequence
from datetime import datetime

from lshe_spark.core.plurals import counted
from lshe_spark.recount.config import ChangeLimits, Limits, PartLimits
from lshe_spark.recount.entries import days_between
from lshe_spark.recount.figures import Row, interval_of, is_new, name_of
from lshe_spark.recount.history import Entry


def _beyond_share(what: str, change: float, now: float, limit: float | None) -> str | None:
    """Say how a change is over the `limit`, which is a share of what there was before it, if it is."""
    if limit is None or (share := abs(change) / max(now - change, 1)) <= limit:
        return None
    return f"{what} changed by {share:.2%}, and the limit is {limit:.2%}"


def _least_moves(figure: Row, change: Row) -> tuple[float, float]:
    """Return the least that a figure can have risen, and the least that it can have fallen.

    With a revision, the figure's whole move is known to within the noise of two independent counts.
    """
    low, high = interval_of(change)
    if revision := change.get("revision"):
        moved, noise = change["entities"] + revision, (figure["interval"][1] - figure["interval"][0]) / math.sqrt(2)
        low, high = max(low, moved - noise), min(high, moved + noise)
    return low, -high


def _broken_by_change(limits: ChangeLimits, figure: Row, change: Row) -> list[tuple[str, str]]:
    """Return the limits that the change of the total, a group or a list breaks, and how."""
    moved = change["entities"] + (change.get("revision") or 0)
    shares = {
        "entities_change": _beyond_share("the count", moved, figure["estimate"], limits.entities_change),
        "records_change": _beyond_share(
            "the number of records", change["records"], figure["records"], limits.records_change
        ),
    }
    broken = [(name, how) for name, how in shares.items() if how]
    if is_new(figure):
        broken = [(name, f"which is new, there are {counted(figure['records'], 'record')}") for name, _ in broken]
    rose, fell = _least_moves(figure, change)
    return broken + [
        (name, f"the count {how} by at least {least:,.0f}, and the limit is {limit:,g}")
        for name, how, least in (("entities_gained", "rose", rose), ("entities_lost", "fell", fell))
        if (limit := getattr(limits, name)) is not None and least > limit
    ]


def _broken_by_parts(kind: str, rows: Sequence[Row] | None, limits: PartLimits | None) -> list[str]:
    if not rows or limits is None:
        return []
    broken = [
        f"{kind}.{name}: in {name_of(row)!r}, {how}"
        for row in rows
        if row.get("change")
        for name, how in _broken_by_change(limits.of(name_of(row)), row, row["change"])
    ]
    # A misspelt name must not leave a part unguarded. Nor does a part that has vanished stop being missed.
    absent = sorted(limits.named.keys() - set(map(name_of, rows)))
    return broken + [f"{kind}.named: {part!r} has limits of its own, but no records" for part in absent]


def _broken_by_age(entry: Entry, limits: Limits, now: datetime) -> list[str]:
    broken, days = [], days_between(entry.time, now)
    if limits.unchanged_days is not None and days > limits.unchanged_days:
        how = f"nothing has changed for {days:.1f} days, and the limit is {limits.unchanged_days:g}"
        broken.append(f"unchanged_days: {how}")
    if limits.audit_days is None:
        return broken
    if entry.last_audit is None:
        return [*broken, "audit_days: no recount has been given answered cards"]
    if (days := days_between(entry.last_audit.time, now)) > limits.audit_days:
        broken.append(f"audit_days: cards were last added {days:.1f} days ago, and the limit is {limits.audit_days:g}")
    return broken


def broken_limits(entry: Entry, limits: Limits, now: datetime) -> list[str]:
    """Return a line for each broken limit, which starts with the limit's name and a colon."""
    broken, width = [], (entry.high - entry.low) / max(entry.estimate, 1)
    if limits.interval_width is not None and width > limits.interval_width:
        how = f"the interval spans {width:.2%} of the count, and the limit is {limits.interval_width:.2%}"
        broken.append(f"interval_width: {how}")
    if entry.change:
        broken += [f"{name}: {how}" for name, how in _broken_by_change(limits, entry.total, vars(entry.change))]
    broken += _broken_by_parts("groups", entry.groups, limits.groups)
    broken += _broken_by_parts("sources", entry.sources, limits.sources)
    broken += _broken_by_age(entry, limits, now)
    broken += [f"drift: {'; '.join(said)}" for kind, said in entry.drift.items() if kind in limits.drift]
    if limits.trusted and not entry.trusted:
        broken.append(f"trusted: the count cannot be relied on. {''.join(entry.warnings[:1])}".strip())
    return broken
