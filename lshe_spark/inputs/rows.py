"""The rows of any source list in one form."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.cells import GAPS, as_ids, as_local_time, as_text
from lshe_spark.core.hashing import nodes_of
from lshe_spark.inputs.column_types import conformed
from lshe_spark.inputs.row_numbers import ROW_NUMBER

LISTED = pa.schema([("node", pa.int64()), ("source", pa.string())])
NO_SOURCE = "(blank)"
_NUMERIC_ID = r"^(.*:)?0*(\d+?)(?:[.,]0+)?$"


def value_names(width: int) -> list[str]:
    return [f"c{place}" for place in range(width)]


def row_schema(width: int) -> pa.Schema:
    texts = [(name, pa.string()) for name in ("id", *value_names(width), "source", "entity")]
    return pa.schema([*texts, ("row", pa.int64())])


@dataclass(frozen=True)
class RowConverter:
    """Turns one list's numbered rows into `schema`, which is `row_schema` but perhaps for the values' types.

    `picks` has the list's own name for each column of `schema` that it has. A record's ID defaults to its row number,
    and its source to `list_name`. Values that are `exact` are as they came. Otherwise they are the text that is
    compared, in which a time with a zone is in UTC, or in its own zone if the column is among those `grouped` by.
    """

    schema: pa.Schema
    list_name: str
    picks: Mapping[str, str]
    ids_per_source: bool
    grouped: Collection[str]
    exact: bool

    def __call__(self, rows: pa.Table) -> pa.Table:
        found = {"row": rows[ROW_NUMBER]}
        present = set(rows.column_names)
        for part, name in self.picks.items():
            if name in present:  # a piece of JSON may lack it
                values = as_local_time(rows[name]) if part in self.grouped else rows[name]
                found[part] = values if self.exact else as_text(values)
        absent = pa.nulls(len(rows))
        source = as_ids(found.get("source", absent)) if "source" in self.picks else pa.repeat(self.list_name, len(rows))
        source = pc.if_else(pc.equal(source, ""), NO_SOURCE, source)
        ids = as_ids(found.get("id", absent) if "id" in self.picks else found["row"])
        if self.ids_per_source:
            ids = pc.if_else(pc.equal(ids, ""), "", pc.binary_join_element_wise(source, ids, ":"))
        return conformed(pa.table({**found, "id": ids, "source": source}), self.schema)


def plain_numbers(ids: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return the IDs as a spreadsheet might leave them, so that 007 and 7.0 become 7."""
    return pc.replace_substring_regex(ids, _NUMERIC_ID, r"\1\2")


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
