"""Rows of any types to records: a node, the ID as text, and the normalised text."""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.method.arrays import column, run_starts
from lshe_spark.method.features import split_fields
from lshe_spark.method.hashing import nodes_of
from lshe_spark.method.normalise import FIELD_SEPARATOR, record_texts

RECORDS = pa.schema([("node", pa.int64()), ("id", pa.string()), ("text", pa.string())])
PROFILE = pa.schema(
    [("records", pa.int64()), ("characters", pa.int64()), ("without_id", pa.int64()), ("blank", pa.int64())]
)
SURPLUS = pa.schema([("surplus", pa.int64()), ("id", pa.string())])
_EXAMPLES = 3


def _spell(value: object) -> str:
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.hex()  # two binary IDs must stay two
    return json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, list | dict) else str(value)


def as_text(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Any column as strings, the same whether it came from pandas, Parquet or Spark."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        return as_text(values.cast(kind.value_type))
    if pa.types.is_timestamp(kind):
        seconds = values.cast(pa.timestamp(kind.unit)).cast(pa.timestamp("s"), safe=False)
        return seconds.cast(pa.string())
    if pa.types.is_floating(kind):
        values = values.cast(pa.string()).cast(pa.float64()) if pa.types.is_float32(kind) else values
        # A gap turns a pandas column of whole numbers into floats: 7.0 must still be the ID 7.
        spelt = (None if v is None or v != v else f"{v:.0f}" if v.is_integer() else repr(v) for v in values.to_pylist())
        return pa.array(spelt, pa.string())
    if pa.types.is_time(kind):
        return pc.utf8_slice_codeunits(values.cast(pa.string()), 0, len("hh:mm:ss"))
    if pa.types.is_decimal(kind):  # an ID of decimal(38, 10), as databases export one, must still be 7
        return pc.replace_substring_regex(values.cast(pa.string()), r"\.0+$|^(0)E-\d+$", r"\1")
    if pa.types.is_nested(kind) or "binary" in str(kind) or isinstance(kind, pa.BaseExtensionType):
        return pa.array([None if value is None else _spell(value) for value in values.to_pylist()], pa.string())
    return values.cast(pa.string())


def as_ids(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    return pc.utf8_trim_whitespace(pc.fill_null(as_text(values), ""))


def to_records(rows: pa.Table) -> pa.Table:
    """The first column of `rows` is the ID. A row with no ID and no values is not a record."""
    ids, texts = as_ids(rows.column(0)), record_texts([as_text(values) for values in rows.columns[1:]])
    records = pa.table([nodes_of(ids), ids, texts], schema=RECORDS)
    return records.filter(np.asarray(pc.not_equal(ids, "")) | ~is_blank(texts))


def is_blank(texts: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return np.asarray(pc.equal(pc.utf8_trim(texts, FIELD_SEPARATOR), ""))


def has_values(fields: Sequence[pa.Array | pa.ChunkedArray]) -> np.ndarray:
    return ~is_blank(record_texts(fields)) if len(fields[0]) else np.zeros(0, dtype=bool)


def profile(records: pa.Table) -> pa.Table:
    characters = pc.sum(pc.utf8_length(records["text"])).as_py()
    counts = (len(records), characters, pc.sum(pc.equal(records["id"], "")).as_py(), is_blank(records["text"]).sum())
    return pa.table([[count or 0] for count in counts], schema=PROFILE)


def repeated_nodes(groups: pa.Table) -> pa.Table:
    """The first few IDs that repeat. The `surplus` of all the records that repeat an ID is put on the first."""
    repeats = groups["id"].filter(~run_starts(column(groups, "node")))
    examples = pc.unique(repeats).sort()[:_EXAMPLES]
    return pa.table([len(repeats) * (np.arange(len(examples)) == 0), examples], schema=SURPLUS)


def only_fields(kept: Sequence[int], records: pa.Table) -> pa.Table:
    fields = split_fields(records["text"].combine_chunks())
    texts = pc.binary_join_element_wise(*(fields[index] for index in kept), FIELD_SEPARATOR)
    return records.set_column(records.schema.get_field_index("text"), "text", texts)
