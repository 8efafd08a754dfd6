"""One pass over the rows as they were read: refuse what is past a limit, and settle the order of dates."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core import limits
from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.rows import has_entity, row_schema, value_names
from lshe_spark.records.date_order import DATE_KINDS, MAY_BE_YEAR_LAST, count_orders, settled_order, with_year_first
from lshe_spark.records.normalise import record_texts
from lshe_spark.records.texts import is_blank

# Counts by source and column, and then by kind. Those of whole rows are under the column with no name.
Census = dict[tuple[str, str], Counter[str]]
_EXAMPLES = 3
_MONTH = "[[:alpha:][:^ascii:]]{3,9}"  # \pL would take milliseconds to compile, for each column of each batch
# Spellings of dates and numbers whose meaning one value alone does not show.
_SPELLINGS = {
    "other": rf"^\s*(\d{{4}}[/.-]\d\d?[/.-]\d|(\d\d?[ -]{_MONTH}|{_MONTH} \d\d?,?)[ -]\d{{4}})",
    "day_number": r"^[1-5]\d{4}([.,]\d+)?$",  # as a spreadsheet counts the days from 1927 to 2064
    "decimal_comma": r"^-?\d[\d.\p{Zs}]*,\d\d?$",
    "grouped": r"^-?[1-9]\d{0,2}([.\p{Zs}]\d{3})+$",
}
_ANY_SPELLING = "^(?:" + "|".join(each.removeprefix("^") for each in (MAY_BE_YEAR_LAST, *_SPELLINGS.values())) + ")"
_MIXED = 0.05  # a dirty column has a few values of any shape


@dataclass(frozen=True)
class Checked:
    """`totals` has the census's counts by kind. `date_orders` has, by source and column, those that were applied.

    `day_numbers` has a warning for each column that needs one unless its numbers are read as dates.
    """

    rows: Frame
    sources: list[str]
    totals: Counter[str]
    date_orders: dict[str, dict[str, str]]
    warnings: list[Notice]
    day_numbers: dict[str, Notice]

    @property
    def records(self) -> int:
        return self.totals["rows"] - self.totals["blank_rows"]


def _matches(values: pa.ChunkedArray, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(values, pattern), min_count=0).as_py()


def _too_long(values: pa.ChunkedArray) -> int:
    """Return how many values have too many characters. Bytes are quicker to count, and are never fewer."""
    large = values.filter(pc.greater(pc.binary_length(values), limits.FIELD_CHARACTERS))
    return pc.sum(pc.greater(pc.utf8_length(large), limits.FIELD_CHARACTERS), min_count=0).as_py()


def _of_column(values: pa.ChunkedArray) -> Counter[str]:
    found = Counter(too_long=_too_long(values), bytes=pc.sum(pc.binary_length(values), min_count=0).as_py())
    if len(spelt := values.filter(pc.match_substring_regex(values, _ANY_SPELLING))):
        found.update({kind: _matches(spelt, pattern) for kind, pattern in _SPELLINGS.items()})
        found.update(count_orders(spelt.combine_chunks()))
    return found


def _of_source(source: str, rows: pa.Table) -> Census:
    names = rows.column_names[1:-3]
    without_id = rows.filter(pc.equal(rows["id"], ""))
    lost = without_id["row"].to_numpy()[~is_blank(record_texts(without_id.select(names).columns))]
    whole = Counter(
        rows=len(rows),
        blank_rows=len(without_id) - len(lost),
        without_id=len(lost),
        too_long=_too_long(rows["id"]),
        respelt_ids=_matches(rows["id"], r"^(.*:)?(0\d+|\d+[.,]0+)$"),
        entity_ids=pc.sum(has_entity(as_ids(rows["entity"]))).as_py(),
    )
    examples = {(source, str(row)): Counter(row_without_id=1) for row in np.sort(lost)[:_EXAMPLES] if row}
    return {(source, ""): whole, **examples, **{(source, name): _of_column(rows[name]) for name in names}}


def _census(rows: pa.Table) -> Census:
    """Return this batch's counts, to be summed over the batches.

    Only one source more than the limit is counted, since that is enough to refuse the table.
    """
    sources = pc.unique(rows["source"])[: limits.SOURCES + 1].to_pylist()
    found: Census = {}
    for source in sources:
        found |= _of_source(source, rows if len(sources) == 1 else rows.filter(pc.equal(rows["source"], source)))
    return found


def _refuse(counts: Census, totals: Counter[str], sources: Sequence[str], names: dict[str, str]) -> None:
    if len(sources) > limits.SOURCES:
        raise InputError(
            f"--source-column has more than the limit of {limits.SOURCES} different values. Name the column that says "
            "which list a record came from."
        )
    if totals["too_long"]:
        column = min(names.get(column, "the IDs") for (_, column), kinds in counts.items() if kinds["too_long"])
        raise InputError(
            f"{totals['too_long']:,} of the values, some in {column!r}, are longer than the limit of "
            f"{limits.FIELD_CHARACTERS:,} characters. Leave the column out with --exclude, or shorten them."
        )
    if totals["without_id"]:
        rows = sorted((source, int(row)) for (source, row), kinds in counts.items() if kinds["row_without_id"])
        shown = ", ".join(f"row {row}" + f" of {source}" * (len(sources) > 1) for source, row in rows[:_EXAMPLES])
        raise InputError(
            f"{totals['without_id']:,} of the records have no ID{', such as ' * bool(shown)}{shown}. Fill in the ID "
            "column, or name another with --id-column."
        )


def _date_orders(counts: Census, names: dict[str, str], asked: str) -> tuple[dict[tuple[str, str], str], list[Notice]]:
    """Return the day and month order of each (source, column) that needs one, and warnings where it is unknown.

    The order is the one `asked` for, or with "auto" the one that the dates show. An unknown order needs no warning
    where every date in the column is spelt in the same way.
    """
    orders, unsettled = {}, set()
    for (source, column), evidence in sorted(counts.items()):
        if asked != "auto" and column in names and (evidence["ambiguous"] or evidence["other"]):
            orders[source, column] = asked
        elif evidence["ambiguous"] and (order := settled_order(evidence)):
            orders[source, column] = order
        elif evidence["ambiguous"] and any(
            kinds["other"] or kinds["dmy"] or kinds["mdy"] for (_, same), kinds in counts.items() if same == column
        ):
            unsettled.add(names[column])
    warnings = [
        Notice(
            "date_order_unknown",
            f"The column {name!r} does not show whether a date such as 01/02/1990 puts the day or the month first, so "
            "one date in two spellings may not match exactly. Set --date-order, or write the dates year first.",
        )
        for name in sorted(unsettled)
    ]
    return orders, warnings


def _mixed(one: int, other: int) -> bool:
    return min(one, other) > _MIXED * (one + other)


def _respelt(counts: Census, names: dict[str, str]) -> tuple[dict[str, Notice], list[Notice]]:
    """Return warnings about columns in which one value may have two spellings.

    Those about day numbers come first, by column.
    """
    day_numbers, warnings = dict[str, Notice](), list[Notice]()
    for column, name in names.items():
        found = sum((kinds for (_, same), kinds in counts.items() if same == column), Counter[str]())
        if _mixed(found["day_number"], sum(found[kind] for kind in DATE_KINDS)):
            day_numbers[name] = Notice(
                "day_numbers",
                f"The column {name!r} holds dates and {found['day_number']:,} five-digit numbers, which never match "
                "them. If a spreadsheet turned dates into those numbers, format them as dates and save it again.",
            )
        if _mixed(found["grouped"], found["decimal_comma"]):
            text = (
                f"The column {name!r} has decimal commas, and {found['grouped']:,} numbers written like 12.000 or "
                "12 000, which do not equal 12000. If those are thousands, save it without thousands separators."
            )
            warnings.append(Notice("thousands_separators", text))
    return day_numbers, warnings


def check_rows(rows: Frame, columns: Sequence[str], date_order: str) -> Checked:
    """Return the rows with their dates year first, and what was counted. Raises InputError for rows past a limit."""
    counts: Census = defaultdict(Counter)
    totals = Counter[str]()
    for batch in rows.summarise(_census):
        for place, kinds in batch.items():
            counts[place] += kinds
            totals += kinds
    names = dict(zip(value_names(len(columns)), columns, strict=True))
    sources = sorted({source for (source, _), kinds in counts.items() if kinds["rows"] > kinds["blank_rows"]})
    _refuse(counts, totals, sorted({source for source, _ in counts}), names)
    orders, warnings = _date_orders(counts, names, date_order)
    applied: dict[str, dict[str, str]] = {}
    for (source, column), order in orders.items():
        if counts[source, column]["ambiguous"]:
            applied.setdefault(source, {})[names[column]] = order
    if orders:
        rows = rows.map(partial(with_year_first, orders), row_schema(len(columns)))
    day_numbers, respelt = _respelt(counts, names)
    return Checked(rows, sources, totals, applied, [*warnings, *respelt], day_numbers)
