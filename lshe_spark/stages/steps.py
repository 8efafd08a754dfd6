"""The stages on an engine's frames. Each puts the pipeline's own functions between the user's columns.

A frame may end in columns that are only `carried`: they come out in front of what the stage adds.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import column, find, run_starts
from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.pairs import PAIRS
from lshe_spark.engines.seam import ASSIGNED, Engine, Frame
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.survey import Table
from lshe_spark.records.texts import is_blank
from lshe_spark.sampler.bands import KEYS, Sampler, bucket_pairs
from lshe_spark.stages.nodes import require_known

SIGNATURE = pa.schema([("band_keys", pa.list_(pa.int64())), ("tie_break", pa.int32())])
VERDICT = pa.schema([("score", pa.float64()), ("match", pa.bool_())])
COMPONENT = pa.schema([("component", pa.int64())])
_SIZES = pa.schema([("rows", pa.int64())])
_YES, _NO = ("true", "1", "yes", "match", "same"), ("false", "0", "-1", "no", "non-match", "different", "unsure", "")


def _signatures(sampler: Sampler, carried: Sequence[str], records: pa.Table) -> pa.Table:
    if records["text"].null_count:
        raise InputError("The records' IDs changed while they were read. Save the table with its IDs first.")
    keys = sampler.band_keys(records)
    # A record with no text has no keys, and any other has one for each band. They come in the records' order.
    owners = column(keys, "node")[:: sampler.bands]
    has_keys = find(np.sort(owners), column(records, "node")) >= 0
    offsets = np.r_[0, np.cumsum(has_keys * sampler.bands)].astype(np.int32)
    tie_breaks = np.zeros(len(records), np.int32)
    tie_breaks[has_keys] = column(keys, "order")[sampler.bands - 1 :: sampler.bands]
    added = [pa.ListArray.from_arrays(offsets, column(keys, "key")), tie_breaks]
    return pa.table([*records.select(carried).columns, *added], [*carried, *SIGNATURE.names])


def signatures(identified: Frame, carried: pa.Schema, table: Table, sampler: Sampler) -> Frame:
    """Add SIGNATURE to records that have `node`."""
    records = identified.lookup(table.records.select("node", "text"), "node")
    return records.map(partial(_signatures, sampler, carried.names), pa.schema([*carried, *SIGNATURE]))


def _band_rows(signatures: pa.Table) -> pa.Table:
    """Return one row of KEYS for each key. Its `order` is the record's next key, or after the last its tie break."""
    lists = signatures["band_keys"].combine_chunks()
    values, lengths = lists.flatten(), np.asarray(pc.list_value_length(lists).fill_null(0))
    owners = np.repeat(np.arange(len(lists)), lengths)
    filled = np.asarray(values.is_valid())
    if values.type == pa.int64():
        keys = np.asarray(values.fill_null(0))
    else:
        texts = as_ids(values)
        keys, filled = nodes_of(texts), np.asarray(pc.not_equal(texts, ""))
    ends = np.cumsum(lengths)[lengths > 0]
    orders = np.roll(keys, -1).astype(np.int32)
    orders[ends - 1] = keys[ends - lengths[lengths > 0]].astype(np.int32)
    if "tie_break" in signatures.column_names:
        orders[ends - 1] = np.asarray(signatures["tie_break"].fill_null(0))[lengths > 0]
    return pa.table([keys, orders, column(signatures, "node")[owners]], schema=KEYS).filter(filled)


def _in_order_of_ids(pairs: pa.Table) -> pa.Table:
    pairs = pairs.filter(column(pairs, "left") != column(pairs, "right"))  # a record may have one key twice
    one, other = pairs["left_id"], pairs["right_id"]
    in_order = pc.less(one, other)
    return pa.table({"left_id": pc.if_else(in_order, one, other), "right_id": pc.if_else(in_order, other, one)})


def candidate_pairs(signed: Frame, id_type: pa.DataType) -> Frame:
    """Return `left_id` and `right_id` for the pairs in each bucket. `signed` is kept, with `id`, `node` and keys."""
    pairs = signed.map(_band_rows, KEYS).map_groups("key", bucket_pairs, PAIRS, lone=False).distinct()
    pairs = pairs.lookup(signed.select(left="node", left_id="id"), "left")
    pairs = pairs.lookup(signed.select(right="node", right_id="id"), "right")
    return pairs.map(_in_order_of_ids, pa.schema([("left_id", id_type), ("right_id", id_type)]))


def _verdicts(matcher: Matcher, carried: Sequence[str], pairs: pa.Table) -> pa.Table:
    require_known(pairs, ("left_text", "right_text"), "pairs")
    scores = column(matcher.score_pairs(pairs), "score")
    # As in a count, a record with no text matches nothing.
    matches = (scores > 0) & ~is_blank(pairs["left_text"]) & ~is_blank(pairs["right_text"])
    return pa.table([*pairs.select(carried).columns, scores, matches], [*carried, *VERDICT.names])


def scores(pairs: Frame, carried: pa.Schema, table: Table, matcher: Matcher) -> Frame:
    """Add VERDICT to pairs that have ENDS."""
    return table.with_texts(pairs).map(partial(_verdicts, matcher, carried.names), pa.schema([*carried, *VERDICT]))


def _edges(flag: str | None, pairs: pa.Table) -> pa.Table:
    require_known(pairs, ("left_known", "right_known"), "edges")
    if flag is None:
        return pairs.select(PAIRS.names)
    answers = pc.utf8_lower(as_ids(pairs["flag"]))
    if not pc.all(pc.is_in(answers, pa.array([*_YES, *_NO]))).as_py():
        raise InputError(f"The edges' column {flag!r} must be true or false, or 1 or 0. Correct it, or drop it.")
    return pairs.select(PAIRS.names).filter(pc.is_in(answers, pa.array(_YES)))


def _named_by_least_node(assigned: pa.Table) -> pa.Table:
    """Rename whole components, whose rows are adjacent, so that their names are the same on every engine."""
    nodes, starts = column(assigned, "node"), run_starts(column(assigned, "component"))
    least = np.minimum.reduceat(nodes, np.flatnonzero(starts))
    return pa.table([nodes, least[np.cumsum(starts) - 1]], schema=ASSIGNED)


def _own_component(carried: Sequence[str], records: pa.Table) -> pa.Table:
    return records.select(carried).append_column("component", pc.coalesce(records["component"], records["node"]))


def components(engine: Engine, identified: Frame, carried: pa.Schema, pairs: Frame, flag: str | None) -> Frame:
    """Add COMPONENT to kept records that have `node`. `flag` is the user's name for the pairs' column `flag`."""
    pairs = pairs.lookup(identified.select(left="node", left_known="node"), "left")
    pairs = pairs.lookup(identified.select(right="node", right_known="node"), "right")
    assigned = engine.components(pairs.map(partial(_edges, flag), PAIRS).keep())
    named = assigned.map_groups("component", _named_by_least_node, ASSIGNED)
    return identified.lookup(named, "node").map(
        partial(_own_component, carried.names), pa.schema([*carried, *COMPONENT])
    )


def _numbered(rows: pa.Table) -> pa.Table:
    names = as_ids(rows["component"])
    if pc.any(pc.equal(names, "")).as_py():
        raise InputError("Some of the records have no component. Give a record that is alone a component of its own.")
    return pa.table([nodes_of(names)], schema=COMPONENT)


def _sizes(groups: pa.Table) -> pa.Table:
    return pa.table([np.unique(column(groups, "component"), return_counts=True)[1]], schema=_SIZES)


def component_sizes(rows: Frame) -> dict[int, int]:
    """Return the number of components of each size. The rows' `component` may be of any type."""
    tally = rows.map(_numbered, COMPONENT).map_groups("component", _sizes, _SIZES).tally("rows")
    return dict(zip(tally["rows"].to_pylist(), tally["count"].to_pylist(), strict=True))
