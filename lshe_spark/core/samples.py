"""Row filters that draw bounded samples, the same ones in any row order."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.hashing import draws, keys_of


def records_drawn(rate: float, state: np.uint64, also: Array, records: pa.Table) -> pa.Table:
    """Keep a random share of the records, and those whose nodes are in the sorted `also`."""
    nodes = column(records, "node")
    return records.filter((draws(nodes, state) < rate) | (find(also, nodes) >= 0))


def pairs_drawn(rate: float, state: np.uint64, also: Array, pairs: pa.Table) -> pa.Table:
    """Keep a random share of the pairs, and those whose keys are in the sorted `also`."""
    keys = keys_of(pairs)
    return pairs.filter((draws(keys, state) < rate) | (find(also, keys) >= 0))


def rows_with(name: str, wanted: Array, table: pa.Table) -> pa.Table:
    return table.filter(find(wanted, column(table, name)) >= 0)


def is_among(name: str, values: pa.Array, table: pa.Table) -> pa.ChunkedArray:
    return pc.is_in(table[name], values)
