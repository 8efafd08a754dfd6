"""The counts that are taken of the rows before anything is compared."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core import limits
from lshe_spark.core.cells import as_ids
from lshe_spark.inputs.rows import has_entity
from lshe_spark.records.date_order import MAY_BE_YEAR_LAST, count_orders
from lshe_spark.records.normalise import record_texts
from lshe_spark.records.texts import is_blank

# Counts by source and column, and then by kind. Those of whole rows are under the column ROWS.
Census = dict[tuple[str, str], Counter[str]]
ROWS = ""
EXAMPLES = 3
_MONTH = "[[:alpha:][:^ascii:]]{3,9}"  # \pL would take milliseconds to compile, for each column of each batch
# Spellings of dates and numbers whose meaning one value alone does not show.
_SPELLINGS = {
    "other": rf"^\s*(\d{{4}}[/.-]\d\d?[/.-]\d|(\d\d?[ -]{_MONTH}|{_MONTH} \d\d?,?)[ -]\d{{4}})",
    "day_number": r"^[1-5]\d{4}([.,]\d+)?$",  # as a spreadsheet counts the days from 1927 to 2064
    "decimal_comma": r"^-?\d[\d.\p{Zs}]*,\d\d?$",
    "grouped": r"^-?[1-9]\d{0,2}([.\p{Zs}]\d{3})+$",
}
_ANY_SPELLING = "^(?:" + "|".join(each.removeprefix("^") for each in (MAY_BE_YEAR_LAST, *_SPELLINGS.values())) + ")"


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
    examples = {(source, str(row)): Counter(row_without_id=1) for row in np.sort(lost)[:EXAMPLES] if row}
    return {(source, ROWS): whole, **examples, **{(source, name): _of_column(rows[name]) for name in names}}


def census(rows: pa.Table) -> Census:
    """Return this batch's counts, to be summed over the batches.

    Only one source more than the limit is counted, since that is enough to refuse the table.
    """
    sources = pc.unique(rows["source"])[: limits.SOURCES + 1].to_pylist()
    found: Census = {}
    for source in sources:
        found |= _of_source(source, rows if len(sources) == 1 else rows.filter(pc.equal(rows["source"], source)))
    return found
