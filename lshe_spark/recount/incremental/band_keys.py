"""Each record's band keys, kept from night to night so that only changed records are hashed."""

from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column, find
from lshe_spark.core.hashing import utf8_bytes
from lshe_spark.core.pairs import PAIRS
from lshe_spark.engines.seam import Frame
from lshe_spark.sampler.bands import KEYS, Sampler, bucket_pairs

PACKED_KEYS = pa.schema([("node", pa.int64()), ("bands", pa.binary())])  # a record with no text has no row
_BAND = np.dtype([("key", "<i8"), ("order", "<i4")])
_FLAGGED = KEYS.append(pa.field("changed", pa.bool_()))


def _pack(sampler: Sampler, records: pa.Table) -> pa.Table:
    keys = sampler.band_keys(records)
    bands = np.empty(len(keys), _BAND)
    bands["key"], bands["order"] = column(keys, "key"), column(keys, "order")
    nodes, width = column(keys, "node")[:: sampler.bands], pa.binary(sampler.bands * _BAND.itemsize)
    packed = pa.Array.from_buffers(width, len(nodes), [None, pa.py_buffer(bands.tobytes())])
    return pa.table([nodes, packed.cast(pa.binary())], schema=PACKED_KEYS)


def hashed(records: Frame, sampler: Sampler) -> Frame:
    return records.select("node", "text").map(partial(_pack, sampler), PACKED_KEYS)


def _unpack(changed: bool, packed: pa.Table) -> pa.Table:
    data, bounds = utf8_bytes(packed["bands"])
    bands, nodes = data.view(_BAND), np.repeat(column(packed, "node"), np.diff(bounds) // _BAND.itemsize)
    return pa.table([bands["key"], bands["order"], nodes, np.full(len(nodes), changed)], schema=_FLAGGED)


def _in_wanted_buckets(keys: pa.Table) -> pa.Table:
    return keys.select(_FLAGGED.names).filter(keys["wanted"].is_valid())


def _changed_pairs(buckets: pa.Table) -> pa.Table:
    pairs, changed = bucket_pairs(buckets), np.unique(column(buckets, "node")[column(buckets, "changed")])
    return pairs.filter((find(changed, column(pairs, "left")) >= 0) | (find(changed, column(pairs, "right")) >= 0))


def pairs_with(changed: Frame, others: Frame) -> Frame:
    """From PACKED_KEYS: those of the sampler's pairs that hold a changed record."""
    new = changed.map(partial(_unpack, True), _FLAGGED)
    old = others.map(partial(_unpack, False), _FLAGGED).lookup(new.select("key", wanted="changed").distinct(), "key")
    return old.map(_in_wanted_buckets, _FLAGGED).union(new).map_groups("key", _changed_pairs, PAIRS).distinct()
