"""`lshe recount` and `lshe history`."""

import json
from typing import TYPE_CHECKING, Any

import click

from lshe_spark.cli.options import json_option, setting_options
from lshe_spark.core.errors import LsheError
from lshe_spark.core.plurals import counted
from lshe_spark.core.printing import without_controls

if TYPE_CHECKING:
    from lshe_spark.recount.history import Change, Entry
    from lshe_spark.recount.job import Recount

_MOST_LINES = 10  # about the groups that changed, and about the lists
_METHOD = "the model, answers, cards, settings, columns or release"
_RECORD_CHANGES = {"added_records": "added", "edited_records": "edited", "deleted_records": "deleted"}
_ENTITY_CHANGES = {"new_entities": "new", "merges": "merged", "splits": "split", "removals": "removed"}


def _span(change: dict[str, Any]) -> str:
    from lshe_spark.recount.figures import interval_of

    return "{:+,} to {:+,}".format(*map(round, interval_of(change)))


def _when(entry: "Entry") -> str:
    return entry.time[:16].replace("T", " ")


def _whole_change(entry: "Entry", change: "Change") -> tuple[int, int]:
    """Return the change and the revision in whole numbers that add up to the move between the rounded counts."""
    revision = change.revision or 0
    moved = round(entry.estimate) - round(round(entry.estimate - change.entities - revision, 2))
    entities = round(change.entities) if revision else moved
    return entities, moved - entities


def _breakdown_lines(counts: dict[str, int]) -> list[str]:
    records, entities = (
        [f"{counts[kind]:,} {word}" for kind, word in words.items() if counts[kind]]
        for words in (_RECORD_CHANGES, _ENTITY_CHANGES)
    )
    if joined := counts["new_records_of_known_entities"]:
        entities.append(f"known entities gained {counted(joined, 'record')}")
    return [f"In the table: {', '.join(records) or 'no change'}", f"In entities/: {', '.join(entities) or 'no change'}"]


def _change_lines(entry: "Entry") -> list[str]:
    """Return the lines about what has changed since the recount before."""
    if (change := entry.change) is None:
        return ["Change:       none to show yet, since this is the first recount"]
    entities, revision = _whole_change(entry, change)
    figure = f"{entities:+,} entities, 95% interval {_span(vars(change))}"
    lines = [f"Change:       {'none' if change.interval == [0, 0] else figure}"]
    lines += _breakdown_lines(change.breakdown) if change.breakdown else [f"In the table: {change.records:+,} records"]
    if not change.same_method:
        effect = f"that moved the count by {revision:+,} besides" if revision else "that may have moved the count"
        lines.append(f"Method:       {_METHOD} changed, and {effect}")
    if entry.state and entry.state.full_count:
        lines.append(f"Note:         the change's interval is wide, because {entry.state.full_count}")
    return [*lines, *_changed_parts(entry)]


def _remarks(entry: "Entry") -> list[str]:
    lines = []
    if (cards := entry.last_audit) and cards.recount != entry.number:
        since = f", with {counted(cards.changed_records, 'record')} changed since" if cards.changed_records else ""
        lines.append(f"Cards:        last added in recount {cards.recount}, on {cards.time[:10]}{since}")
    if repeated := len(entry.notices or entry.warnings) - len(entry.warnings):
        lines.append(f"Not repeated: {counted(repeated, 'warning')} given before; see the notices in --json")
    if entry.advice:
        lines.append(f"Next:         {entry.advice}")
    return lines


def _changed_parts(entry: "Entry") -> list[str]:
    """Return a line for each of the groups and source lists that have changed most."""
    from lshe_spark.recount.figures import is_new, name_of

    lines = []
    for kind, rows in (("group", entry.groups), ("list", entry.sources)):
        changed = [row for row in rows or () if row.get("change") and row["change"]["exceeds_noise"]]
        changed.sort(key=lambda row: -abs(row["change"]["entities"]))
        for row in changed[:_MOST_LINES]:
            entities, interval = round(row["change"]["entities"]), _span(row["change"])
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
        lines.append(f"Nothing has changed since recount {entry.number}, of {_when(entry)} UTC, so its count stands.")
    else:
        lines.append(f"Recount:      {entry.number}")
    lines += [
        f"Records:      {entry.records:,}",
        f"Entities:     {entry.estimate:,.0f}",
        f"95% interval: {entry.low:,.0f} to {entry.high:,.0f}",
        *(["Trusted:      yes"] if entry.trusted else []),
        *([] if done.unchanged else _change_lines(entry)),
        *_remarks(entry),
        *terminal_lines(entry.total, entry.groups),
        *(f"Broken limit: {each}" for each in done.broken_limits if each.startswith(("groups.", "sources."))),
        *(f"Warning: {warning}" for warning in entry.warnings),
    ]
    return without_controls("\n".join(lines))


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


def _notes(entry: "Entry") -> str:
    change, why_wide = entry.change, entry.state and entry.state.full_count
    notes = {
        "DO NOT RELY": not entry.trusted,
        "first recount": change is None,
        "cards added": change and entry.last_audit and entry.last_audit.recount == entry.number,
        f"{_METHOD} changed": change and not change.same_method,
        f"a wide interval for the change, because {why_wide}": change and why_wide,
        f"drift in {', '.join(entry.drift)}": entry.drift,
    }
    return "; ".join(note for note, applies in notes.items() if applies)


def _row(entry: "Entry") -> dict[str, str]:
    change = entry.change
    entities, revision = _whole_change(entry, change) if change else (0, 0)
    return {
        "#": str(entry.number),
        "Time (UTC)": _when(entry),
        "Records": f"{entry.records:,}",
        "Entities": f"{entry.estimate:,.0f}",
        "95% interval": f"{entry.low:,.0f} to {entry.high:,.0f}",
        "Change": f"{entities:+,} ({_span(vars(change))})" if change else "",
        "Revision": f"{revision:+,}" if revision else "",
    }


@click.command()
@click.argument("location")
@setting_options(["master"])
@json_option
def history(location: str, master: str | None, as_json: bool) -> None:
    """Print the series of recounts. LOCATION is the history's folder, or the recount's TOML file."""
    from lshe_spark.outputs.display.terminal import text_table
    from lshe_spark.recount.job import series_at

    entries = series_at(location, master)
    if as_json:
        click.echo(json.dumps([entry.to_dict() for entry in entries], indent=2))
        return
    rows = list(map(_row, entries))
    filled = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    lines = text_table([], ([row[heading] for heading in filled] for row in rows), filled).splitlines()
    for figures, notes in zip(lines, ["Notes", *map(_notes, entries)], strict=True):
        click.echo(without_controls(f"{figures.ljust(len(lines[0]))}  {notes}".rstrip()))


COMMANDS = (recount, history)
