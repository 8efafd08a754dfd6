"""`lshe recount` and `lshe history`."""

import json
from typing import TYPE_CHECKING

import click

from lshe_spark.cli.options import json_option, setting_options
from lshe_spark.core.errors import LsheError
from lshe_spark.core.plurals import counted

if TYPE_CHECKING:
    from lshe_spark.recount.history import Change, Entry
    from lshe_spark.recount.job import Recount

_MOST_LINES = 10  # about the groups that changed, and about the lists


def _span(interval: list[float]) -> str:
    return "{:+,} to {:+,}".format(*map(round, interval))


def _whole_change(entry: "Entry", change: "Change") -> tuple[int, int]:
    """Return the change and the revision in whole numbers that add up to the move between the rounded counts."""
    revision = change.revision or 0
    moved = round(entry.estimate) - round(round(entry.estimate - change.entities - revision, 2))
    entities = round(change.entities) if revision else moved
    return entities, moved - entities


def _details(entry: "Entry") -> list[str]:
    lines = []
    if entry.change and (counts := entry.change.breakdown):
        records = ", ".join(f"{counts[f'{kind}_records']:,} {kind}" for kind in ("added", "edited", "deleted"))
        kinds = ("new_entities", "new_records_of_known_entities", "merges", "splits", "removals")
        events = ", ".join(f"{kind.replace('_', ' ')} {counts[kind]:,}" for kind in kinds)
        lines += [f"In the table: {records}", f"In entities/: {events}"]
    if entry.change and (revision := _whole_change(entry, entry.change)[1]):
        lines.append(f"Revised:      by {revision:+,} besides, since the model, settings or judgements changed")
    if entry.state and entry.state.full_count:
        lines.append(f"Not compared: {entry.state.full_count}")
    if (audit := entry.last_audit) and audit.recount != entry.number:
        since = "" if audit.changed_records is None else f"; {audit.changed_records:,} records have changed since"
        lines.append(f"Last audit:   recount {audit.recount}, {audit.days:g} days before{since}")
    if repeated := len(entry.notices or entry.warnings) - len(entry.warnings):
        lines.append(f"As before:    {counted(repeated, 'remark')} on the table, in the notices of --json")
    return lines


def _change(entry: "Entry") -> str:
    if (change := entry.change) is None:
        return "none yet: this is the first recount"
    verdict = f"{'beyond' if change.exceeds_noise else 'within'} the noise of {change.noise:,.0f}"
    if change.interval:
        verdict = f"95% interval {_span(change.interval)}"
    method = "" if change.same_method else "; the columns, model, labels, settings or release changed too"
    return f"{_whole_change(entry, change)[0]:+,} entities, {verdict}; {change.records:+,} records{method}"


def _changed_parts(entry: "Entry") -> list[str]:
    """Return a line for each of the groups and source lists that have changed most."""
    from lshe_spark.recount.figures import is_new, name_of

    lines = []
    for kind, rows in (("group", entry.groups), ("list", entry.sources)):
        changed = [row for row in rows or () if row.get("change") and row["change"]["exceeds_noise"]]
        changed.sort(key=lambda row: -abs(row["change"]["entities"]))
        for row in changed[:_MOST_LINES]:
            entities, interval = round(row["change"]["entities"]), _span(row["change"]["interval"])
            new = "new " if is_new(row) else ""
            lines.append(f"In the {new}{kind} {name_of(row)!r}: {entities:+,} entities, 95% interval {interval}")
        if len(changed) > _MOST_LINES:
            lines.append(f"and {len(changed) - _MOST_LINES:,} more {kind}s, in --json")
    return lines


def _failure(done: "Recount", accepted: bool) -> str:
    """Return the error for broken limits, which is all that a scheduler may pass on."""
    lines, more = done.broken_limits[: 2 * _MOST_LINES], len(done.broken_limits) - 2 * _MOST_LINES
    lines += [f"and {more:,} more, in --json"] if more > 0 else []
    lines += [f"Next: {done.entry.advice}"] if done.entry.advice else []
    opening = f"Recount {done.entry.number} breaks its limits. Check the table, or change [limits]."
    if accepted:
        opening = f"Recount {done.entry.number} was accepted and recorded, though it breaks its limits."
    elif done.refused:
        opening = (
            f"Recount {done.entry.number} breaks its limits, so it was refused and nothing was changed. Check the "
            "table. If it is right, run again with --accept."
        )
    return "\n  ".join([opening, *lines])


def _summary(done: "Recount") -> str:
    from lshe_spark.outputs.display.terminal import terminal_lines

    entry = done.entry
    lines = [] if entry.trusted else ["DO NOT RELY ON THIS COUNT OR ITS INTERVAL. The warnings say why."]
    if done.unchanged:
        lines.append(f"Nothing has changed since recount {entry.number}, of {entry.time}, so no entry was added.")
    lines += [
        f"Recount:      {entry.number}",
        f"Records:      {entry.records:,}",
        f"Entities:     {entry.estimate:,.0f}",
        f"95% interval: {entry.low:,.0f} to {entry.high:,.0f}",
        f"Change:       {_change(entry)}",
        *_details(entry),
        *_changed_parts(entry),
        *terminal_lines({"estimate": entry.estimate, "interval": (entry.low, entry.high)}, entry.groups),
        *(f"Broken limit: {each}" for each in done.broken_limits if each.startswith(("groups.", "sources."))),
        *([f"Next: {entry.advice}"] if entry.advice else []),
    ]
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in entry.warnings)])


@click.command()
@click.argument("config")
@click.option("--accept", is_flag=True, help="Record the count even if its limits would have it refused.")
@json_option
def recount(config: str, accept: bool, as_json: bool) -> None:
    """Count today's table with a stored model, as the TOML file CONFIG says, and add it to the history."""
    from lshe_spark.recount.config import read_recount_config
    from lshe_spark.recount.job import run_recount

    done = run_recount(read_recount_config(config), accept)
    verdict = {"unchanged": done.unchanged, "broken_limits": done.broken_limits, "refused": done.refused}
    shown = {**done.entry.to_dict(), **verdict}
    click.echo(json.dumps(shown, indent=2) if as_json else _summary(done))
    if done.broken_limits:
        raise LsheError(_failure(done, accept))


def _row(entry: "Entry") -> list[str]:
    change = entry.change
    entities, revision = _whole_change(entry, change) if change else (0, 0)
    notes = {
        "DO NOT RELY": not entry.trusted,
        "beyond noise": change and change.exceeds_noise,
        "new method": change and not change.same_method,
        "not compared": entry.state and entry.state.full_count,
        "audited": entry.audited,
        f"drift ({', '.join(entry.drift)})": entry.drift,
    }
    return [
        str(entry.number),
        entry.time[:16].replace("T", " "),
        f"{entry.records:,}",
        f"{entry.estimate:,.0f}",
        f"{entry.low:,.0f} to {entry.high:,.0f}",
        (f"{entities:+,}" if change else "") + (f" ({_span(change.interval)})" if change and change.interval else ""),
        f"{revision:+,}" if revision else "",
        ", ".join(note for note, applies in notes.items() if applies),
    ]


@click.command()
@click.argument("location")
@setting_options(["master"])
@json_option
def history(location: str, master: str | None, as_json: bool) -> None:
    """Print the series of recounts. LOCATION is the history's folder, or the recount's TOML file."""
    from lshe_spark.recount.job import series_at

    entries = series_at(location, master)
    if as_json:
        click.echo(json.dumps([entry.to_dict() for entry in entries], indent=2))
        return
    heading = ["#", "Time (UTC)", "Records", "Entities", "95% interval", "Change", "Revision", "Notes"]
    rows = [heading, *map(_row, entries)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for *figures, notes in rows:
        click.echo("  ".join([*map(str.rjust, figures, widths), notes]).rstrip())


COMMANDS = (recount, history)
