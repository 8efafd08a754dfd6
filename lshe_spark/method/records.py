"""Rows of any types to records: a node, the ID as text, and the normalised text."""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.method.features import split_fields
from lshe_spark.method.hashing import nodes_of
from lshe_spark.method.normalise import FIELD_SEPARATOR, record_texts

RECORDS = pa.schema([("node", pa.int64()), ("id", pa.string()), ("text", pa.string())])
PROFILE = pa.schema([("records", pa.int64()), ("characters", pa.int64()), ("without_id", pa.int64())])
SURPLUS = pa.schema([("surplus", pa.int64())])


def _spell(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return json.dumps(value, default=str, ensure_ascii=False)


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
    if pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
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


def profile(records: pa.Table) -> pa.Table:
    characters = pc.sum(pc.utf8_length(records["text"])).as_py()
    return pa.table([[len(records)], [characters], [pc.sum(pc.equal(records["id"], "")).as_py()]], schema=PROFILE)


def repeated_nodes(groups: pa.Table) -> pa.Table:
    """How many of the records repeat a node that another has."""
    surplus = len(groups) - len(pc.unique(groups["node"]))
    return pa.table([[surplus]], schema=SURPLUS)


def only_fields(kept: Sequence[int], records: pa.Table) -> pa.Table:
    fields = split_fields(records["text"].combine_chunks())
    texts = pc.binary_join_element_wise(*(fields[index] for index in kept), FIELD_SEPARATOR)
    return records.set_column(records.schema.get_field_index("text"), "text", texts)
