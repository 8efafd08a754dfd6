"""A hash of a table that does not depend on its row order or partitioning."""

import numpy as np
import pyarrow as pa

from lshe_spark.engines.seam import Frame
from lshe_spark.method.arrays import column
from lshe_spark.method.hashing import nodes_of, pair_keys

_SUMS = pa.schema([("sum", pa.int64())])


def _summed(records: pa.Table) -> pa.Table:
    return pa.table([[pair_keys(column(records, "node"), ~nodes_of(records["text"])).sum()]], schema=_SUMS)


def table_fingerprint(records: Frame) -> str:
    """Of the IDs and the normalised text. It notices change; it is no proof against tampering."""
    sums = column(records.select("node", "text").map(_summed, _SUMS).collect(), "sum")
    return f"{int(sums.view(np.uint64).sum(dtype=np.uint64)):016x}"
