"""A result, and tables of users' text, as the terminal shows them."""

import io
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lshe_spark.core.plurals import counted
from lshe_spark.core.printing import printable, without_controls
from lshe_spark.outputs.display.group_rows import Row, by_column, closing_rows

_MOST_GROUPS, _WIDEST_VALUE = 50, 40
_CLUSTER_SCORES = ("precision", "recall")
_UNLIMITED = 100_000  # characters in a line
_LEFT_TO_RIGHT = "\u200e"  # around right-to-left text, so that a terminal keeps the columns in order


def _cell(text: str) -> Text:
    text = printable(text)
    is_reversed = any(unicodedata.bidirectional(each) in ("R", "AL") for each in text)
    return Text(_LEFT_TO_RIGHT + text + _LEFT_TO_RIGHT if is_reversed else text)


def text_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], figures: Sequence[str] = (), width: int = _UNLIMITED
) -> str:
    """Lay out the rows under the `header`, and then under the titles of the `figures`, which are set to the right."""
    table = Table(box=None, pad_edge=False)
    for name in header:
        table.add_column(_cell(name), overflow="fold")
    for name in figures:
        table.add_column(name, justify="right")
    for row in rows:
        table.add_row(*map(_cell, row))
    console = Console(file=(printed := io.StringIO()), width=width, color_system=None, force_jupyter=False)
    console.print(table)
    return "\n".join(line.rstrip() for line in printed.getvalue().splitlines())


def _count_cells(count: Row) -> list[str]:
    return [f"{count['estimate']:,.0f}", "{:,.0f} to {:,.0f}".format(*count["interval"]) if count["interval"] else ""]


def _table_lines(header: Sequence[str], named: Sequence[tuple[list[str], Row]], total: Row, file: str) -> list[str]:
    """Lay out the parts of a total, each with its names. `file` has all of them, if there are too many to show."""
    parts = [row for _, row in named]
    has_records, blanks = "records" in parts[0], [""] * (len(header) - 1)
    closing = closing_rows(parts[:_MOST_GROUPS], parts[_MOST_GROUPS:], total)
    rows = []
    for names, row in [*named[:_MOST_GROUPS], *(([each.name, *blanks], each._asdict()) for each in closing)]:
        records = [] if not has_records else [""] if row["records"] is None else [f"{row['records']:,}"]
        appearing = _count_cells(row["appearing"]) if "appearing" in row else []
        rows.append([*names, *records, *_count_cells(row), *appearing])
    titles = ["Records"] * has_records + ["Entities", "95% interval"]
    titles += ["Appearing", "95% interval"] * ("appearing" in parts[0])
    note = [f"All {len(parts):,} are in --json and {file}."] if len(parts) > _MOST_GROUPS else []
    return ["", text_table(header, rows, titles), *note]


def _shortened(value: str | None) -> str:
    text = printable(value or "(blank)")
    return text if cell_len(text) <= _WIDEST_VALUE else set_cell_size(text, _WIDEST_VALUE - 3) + "..."


def _group_lines(groups: Sequence[Row], total: Row, file: str) -> list[str]:
    named = [(list(map(_shortened, row["by"].values())), row) for row in groups]
    return _table_lines(list(groups[0]["by"]), named, total, file)


def terminal_lines(
    total: Row, groups: Sequence[Row] | None, sources: Row | None = None, margins: Sequence[Row] | None = None
) -> list[str]:
    """Return the tables of the groups, their margins and the overlap.

    `total` has the `estimate` and the `interval` of the whole count.
    """
    lines = _group_lines(groups, total, "groups.csv") if groups else []
    for rows in by_column(margins):
        lines += _group_lines(rows, total, "result.json")
    if sources and len(sources["overlap"]) > 1:
        named = [([" + ".join(row["sources"])], row) for row in sources["overlap"]]
        lines += _table_lines(["In just these lists"], named, total, "result.json")
    return [*lines, ""] if lines else []


def _why_trusted(result: Row) -> str:
    if not result["matcher"]:
        return "yes, since the table has no two records to compare."
    if result["estimator"] == "paper":
        return "the count, but not its interval, which is too narrow."
    caution = " Read the warnings before you publish it." if result["warnings"] else ""
    return f"yes. The count allows for the duplicates that the matcher misses, which have been measured.{caution}"


def _card_facts(cards: Row, trusted: bool) -> Iterator[tuple[str, str]]:
    yield "Cards", f"{cards['cards']:,} answered and {cards['skipped']:,} skipped"
    finds = f"found {counted(cards['found_by_search'], 'record')} that the cards did not show"
    check = f"{cards['withheld_found']:,} of the {cards['withheld']:,} known duplicates that were left off as a check"
    yield "Searching", f"{finds}, with {check}"
    if cards["uncovered"]:
        yield "Not covered", f"about {cards['uncovered']:.1%} of the records, which have come since the cards"
    if trusted:
        figure = "{} {:.1%} ({:.1%} to {:.1%})".format
        yield "Clusters", ", ".join(figure(each, cards[each], *cards[f"{each}_interval"]) for each in _CLUSTER_SCORES)


def facts(result: Row) -> Iterator[tuple[str, str]]:
    """Yield what the terminal and a notebook say below the count and its interval, each with its caption."""
    columns, sources = result["columns"], result["sources"]
    if result["trusted"]:
        yield "Trusted", _why_trusted(result)
    if columns.get("identifying"):
        overrule = " To compare other columns, name them with --columns." if columns["describing"] else ""
        yield "Columns", columns["summary"] + overrule
    if result["entity_audit"]:
        yield from _card_facts(result["entity_audit"], result["trusted"])
    if result["answers"]:
        yield "Mistakes", f"the count allows for about {result['answers']['error_rate']:.1%} of the answers being wrong"
    yield "Next", result["uncertainty"]["advice"]
    if sources:
        given = ", ".join(f"{name} {count:,}" for name, count in sources["records"].items())
        shared = sum(round(row["estimate"]) for row in sources["overlap"] if len(row["sources"]) > 1)
        yield "Sources", f"{given} records; {shared:,} entities were found in more than one"
    if left_out := [f"{name} ({reason})" for name, reason in columns["left_out"].items() if reason != "not needed"]:
        yield "Left out", ", ".join(left_out)


def render_summary(result: Row) -> str:
    """Return the text of a result, which is given as `Result.to_dict()`."""
    estimate, interval = _count_cells(result)
    captioned = [("Records", f"{result['records']:,}"), ("Entities", estimate), ("95% interval", interval)]
    lines = [] if result["trusted"] else ["DO NOT RELY ON THIS COUNT OR ITS INTERVAL. The warnings say why."]
    lines += [f"{caption + ':':14}{text}" for caption, text in (*captioned, *facts(result))]
    lines += terminal_lines(result, result["groups"], result["sources"], result["margins"])
    lines += [f"Warning: {warning}" for warning in result["warnings"]]
    return without_controls("\n".join(lines).rstrip("\n"))
