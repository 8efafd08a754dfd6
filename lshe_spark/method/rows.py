"""The rows of any source list in one form, and the counts that are taken of them before anything is compared."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark import limits
from lshe_spark.method.hashing import nodes_of
from lshe_spark.method.normalise import GAPS
from lshe_spark.method.records import RECORDS, as_ids, as_text, has_values, to_records
from lshe_spark.method.spellings import count_spellings
from lshe_spark.method.threads import each_column

CENSUS = pa.schema([("source", pa.string()), ("kind", pa.string()), ("column", pa.string()), ("count", pa.int64())])
LISTED = pa.schema([("node", pa.int64()), ("source", pa.string())])
NO_SOURCE = "(blank)"
_EXAMPLES = 3
_NUMERIC_ID = r"^(.*:)?0*(\d+?)(?:[.,]0+)?$"


def value_names(width: int) -> list[str]:
    return [f"c{place}" for place in range(width)]


def row_schema(width: int) -> pa.Schema:
    texts = [(name, pa.string()) for name in ("id", *value_names(width), "source", "entity")]
    return pa.schema([*texts, ("row", pa.int64())])


def arrange(schema: pa.Schema, list_name: str, ids_per_source: bool, rows: pa.Table) -> pa.Table:
    """`rows` has `row`, which is 0 where rows have no order, and any other columns of `schema`, in any type."""
    present = set(rows.column_names)
    found = {name: as_text(rows[name] if name in present else pa.nulls(len(rows))) for name in schema.names[:-1]}
    source = as_ids(found["source"]) if "source" in present else pa.repeat(list_name, len(rows))
    source = pc.if_else(pc.equal(source, ""), NO_SOURCE, source)
    ids = as_ids(rows["id" if "id" in present else "row"])
    if ids_per_source:
        ids = pc.if_else(pc.equal(ids, ""), "", pc.binary_join_element_wise(source, ids, ":"))
    return pa.table({**found, "id": ids, "source": source, "row": rows["row"]}, schema=schema)


def plain_numbers(ids: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """IDs as a spreadsheet might leave them: 007 and 7.0 become 7."""
    return pc.replace_substring_regex(ids, _NUMERIC_ID, r"\1\2")


def _too_long(values: pa.ChunkedArray) -> int:
    """Bytes are quicker to count than characters, and never fewer."""
    large = values.filter(pc.greater(pc.binary_length(values), limits.FIELD_CHARACTERS))
    return pc.sum(pc.greater(pc.utf8_length(large), limits.FIELD_CHARACTERS)).as_py() or 0


def _counts(rows: pa.Table) -> Iterator[tuple[str, str, int]]:
    names = rows.column_names[1:-3]
    without_id = rows.filter(pc.equal(rows["id"], ""))
    lost = without_id["row"].to_numpy()[has_values([without_id[name] for name in names])]
    yield "rows", "", len(rows)
    yield "blank_rows", "", len(without_id) - len(lost)
    yield "without_id", "", len(lost)
    yield from (("row_without_id", str(row), 1) for row in np.sort(lost)[:_EXAMPLES] if row)
    yield "respelt_ids", "", pc.sum(pc.match_substring_regex(rows["id"], r"^(.*:)?(0\d+|\d+[.,]0+)$")).as_py()
    yield "entity_ids", "", pc.sum(has_entity(as_ids(rows["entity"]))).as_py()
    for name in ("id", *names):
        yield "too_long", name, _too_long(rows[name])
    for name, found in zip(names, each_column(count_spellings, [rows[name] for name in names]), strict=True):
        yield from ((kind, name, count) for kind, count in found.items())


def census(rows: pa.Table) -> pa.Table:
    """Counts to be summed over the batches. One source more than the limit is enough to refuse the table."""
    sources = pc.unique(rows["source"])[: limits.SOURCES + 1].to_pylist()
    found = [
        dict(zip(CENSUS.names, (source, *counted), strict=True))
        for source in sources
        for counted in _counts(rows if len(sources) == 1 else rows.filter(pc.equal(rows["source"], source)))
        if counted[-1]
    ]
    return pa.Table.from_pylist(found, CENSUS)


def listed(rows: pa.Table) -> pa.Table:
    rows = rows.filter(pc.not_equal(rows["id"], ""))
    return pa.table([nodes_of(rows["id"]), rows["source"]], schema=LISTED)


def with_plain_ids(wanted: pa.Array, rows: pa.Table) -> pa.Table:
    return rows.filter(pc.is_in(plain_numbers(rows["id"]), wanted))


def with_entity(rows: pa.Table) -> pa.Table:
    known = pa.table({"record_id": rows["id"], "entity_id": as_ids(rows["entity"])})
    return known.filter(pc.and_(pc.not_equal(known["record_id"], ""), has_entity(known["entity_id"])))


def has_entity(entity_ids: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.invert(pc.is_in(entity_ids, pa.array(["", "?", *sorted(GAPS)])))


def records_with_ids(wanted: pa.Array, rows: pa.Table) -> pa.Table:
    rows = rows.filter(pc.is_in(rows["id"], wanted))
    return to_records(rows) if len(rows) else RECORDS.empty_table()
