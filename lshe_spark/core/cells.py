"""Cells of any type as text, and the ways in which a gap is written."""

import json
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

# How R, SQL dumps, pandas and spreadsheets write a gap. Case matters: Na, Nan and Null are names.
GAPS = frozenset(
    r"NA N/A n/a N/a N.A. n.a. <NA> NULL null (null) NaN nan None NaT \N 0000-00-00 "
    "#N/A #NULL! #VALUE! #REF! #NAME? #NUM! #DIV/0!".split()
)


def _spell(value: object) -> str:
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.hex()  # two binary IDs must stay two
    return json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, list | dict) else str(value)


def as_text(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return any column as strings, the same whether it came from pandas, Parquet or Spark."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        if str(kind.value_type).endswith("_view"):  # polars' categories, which Arrow cannot decode in one step
            values = values.cast(kind := pa.dictionary(kind.index_type, pa.large_string()))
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
    uncastable = pa.types.is_nested(kind) or pa.types.is_interval(kind) or "binary" in str(kind)
    if uncastable or isinstance(kind, pa.BaseExtensionType):
        return pa.array([None if value is None else _spell(value) for value in values.to_pylist()], pa.string())
    return values.cast(pa.string())


def as_local_time(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return times that have a zone as the clocks in that zone showed them. Any other column is left as it is."""
    if not getattr(values.type, "tz", None):
        return values
    seconds = values.cast(pa.timestamp("s", values.type.tz), safe=False)
    try:
        return pc.local_timestamp(seconds)
    except pa.ArrowInvalid:  # an older Arrow knows no zone such as +02:00, and on Windows it may know none
        return pa.array([each and each.replace(tzinfo=None) for each in seconds.to_pylist()], pa.timestamp("s"))


def as_ids(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    return pc.utf8_trim_whitespace(pc.fill_null(as_text(values), ""))


def in_one_chunk(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(values, pa.ChunkedArray):
        return values
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()  # which copies even one chunk


def with_rewritten(
    texts: pa.Array | pa.ChunkedArray, chosen: pa.Array | pa.ChunkedArray, rewrite: Callable[[pa.Array], pa.Array]
) -> pa.Array:
    """Return the texts with the `chosen` ones rewritten. The function, which may be slow, sees each of them once."""
    texts, chosen = in_one_chunk(texts), in_one_chunk(chosen).fill_null(False)
    if not len(encoded := texts.filter(chosen).dictionary_encode()):
        return texts
    return pc.replace_with_mask(texts, chosen, rewrite(encoded.dictionary).take(encoded.indices))
