"""Whether a column's 01/02/1990 puts the day or the month first, which its other dates usually show."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.cells import with_rewritten

_AGREEMENT = 0.9  # a dirty column has a few dates with day and month swapped
# A date can only be day first, can only be month first, could be either, or has a spelling that needs no order.
DATE_KINDS = ("dmy", "mdy", "ambiguous", "other")
MAY_BE_YEAR_LAST = r"^\s*\p{Nd}{1,2}[/.-]\p{Nd}{1,2}[/.-]\p{Nd}{4}"
_PARTS = r"(?s)^\s*(?P<start>\p{Nd}{1,2}[/.-]\p{Nd}{1,2}[/.-])(?P<year>\p{Nd}{4})(?P<time>(?:[ T].*)?)$"
_START = re.compile(r"\s*(\d\d?)([/.-])(\d\d?)\2")


def order_shown(value: str) -> str | None:
    """Return the order that the start of a date shows: `dmy`, `mdy` or `ambiguous`.

    One with dots is day first, and gives `other`. A value that shows nothing gives None.
    """
    if not (date := _START.match(value)):
        return None
    first, second = int(date[1]), int(date[3])
    if date[2] == ".":
        return "other"
    if first == second or min(first, second) > 12:
        return None
    return "dmy" if first > 12 else "mdy" if second > 12 else "ambiguous"


def count_orders(values: pa.Array) -> Counter[str]:
    """Count the dates that end with their year, by the order that they show."""
    found = Counter[str]()
    for each in pc.value_counts(pc.extract_regex(values, _PARTS).drop_null().field("start")).to_pylist():
        if order := order_shown(each["values"]):
            found[order] += each["counts"]
    return found


def settled_order(evidence: Mapping[str, int]) -> str | None:
    telling = evidence["dmy"] + evidence["mdy"]
    return next((order for order in ("dmy", "mdy") if evidence[order] > _AGREEMENT * telling), None)


def _month_and_day(order: str, start: str) -> str | None:
    if not (date := _START.match(start)):
        return None
    day, month = (date[1], date[3]) if order == "dmy" else (date[3], date[1])
    return f"-{month:0>2}-{day:0>2}" if int(month) <= 12 else None


def year_first(values: pa.Array, order: str) -> pa.Array:
    """Return the values with each date that is in this order rewritten as year, month and day."""
    start, year, time = pc.extract_regex(values, _PARTS).flatten()
    starts = start.dictionary_encode()
    middles = pa.array([_month_and_day(order, each) for each in starts.dictionary.to_pylist()], pa.string())
    return pc.coalesce(pc.binary_join_element_wise(year, middles.take(starts.indices), time, ""), values)


def with_year_first(orders: Mapping[tuple[str, str], str], rows: pa.Table) -> pa.Table:
    """Rewrite dates with the year first.

    `orders` has the order of each (source, column) whose dates are to be rewritten.
    """
    for (source, name), order in orders.items():
        chosen = pc.and_(pc.match_substring_regex(rows[name], MAY_BE_YEAR_LAST), pc.equal(rows["source"], source))
        values = with_rewritten(rows[name], chosen, partial(year_first, order=order))
        rows = rows.set_column(rows.schema.get_field_index(name), name, values)
    return rows
