"""Pair new records with the register's, by the sampler's keys and by its search for nearest neighbours.

In every pair the `left` is the record that is looked up, and the `right` is in the register.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.pairs import PAIRS
from lshe_spark.engines.cogroup import cogroup
from lshe_spark.engines.seam import Frame
from lshe_spark.records.rarity import Rarity
from lshe_spark.sampler.bands import KEYS
from lshe_spark.sampler.neighbours import HITS, Index, closest, search_all
from lshe_spark.sampler.vectors import View

SEARCHED = pa.schema([("node", pa.int64()), ("text", pa.string()), ("component", pa.int64())])
_IN_CELL = pa.schema([*SEARCHED, ("cell", pa.int64())])
_QUERIES_IN_CELL, _RECORDS_IN_CELL = 20_000, 100_000  # which one task searches in a few seconds


def _sort_keys(buckets: Array, keys: pa.Table) -> Array:
    """Return a long for each row that sorts it by its bucket, and then by its `order`."""
    return (find(buckets, column(keys, "key")) << 32) + column(keys, "order").view(np.uint32)


def _bucket_mates(window: int, new: pa.Table, known: pa.Table) -> pa.Table:
    """Pair each new record with its whole bucket, or in a crowded one with the `window` records on each side of it."""
    buckets = np.unique(column(new, "key"))
    known = known.filter(find(buckets, column(known, "key")) >= 0)
    places, own = _sort_keys(buckets, known), _sort_keys(buckets, new)
    order = np.lexsort((column(known, "node"), places))
    places, nodes = places[order], column(known, "node")[order]

    start, stop = (np.searchsorted(places >> 32, own >> 32, side) for side in ("left", "right"))
    mates = np.minimum(stop - start, 2 * window)
    first = np.clip(np.searchsorted(places, own) - window, start, stop - mates)
    steps = np.arange(mates.sum()) - np.repeat(np.cumsum(mates) - mates, mates)
    return pa.table([np.repeat(column(new, "node"), mates), nodes[np.repeat(first, mates) + steps]], schema=PAIRS)


def sharing_a_key(new: Frame, known: Frame, window: int) -> Frame:
    """Return PAIRS, from the KEYS rows of the `new` records and of the `known` ones. A pair may repeat."""
    return cogroup((new, KEYS), (known, KEYS), "key", partial(_bucket_mates, window), PAIRS)


def _in_cells(own_parts: int, own_step: int, other_cells: Sequence[int], rows: pa.Table) -> pa.Table:
    """Put each row in one line of the grid, by its node, with a copy in every cell of that line."""
    line = column(rows, "node") % own_parts * own_step
    return pa.concat_tables(rows.append_column("cell", [line + cell]) for cell in other_cells)


def _search_cells(views: Sequence[View], rarity: Rarity, size: int, queries: pa.Table, records: pa.Table) -> pa.Table:
    hits = [HITS.empty_table()]
    for cell in np.intersect1d(column(queries, "cell"), column(records, "cell")):
        asking, known = (each.filter(column(each, "cell") == cell) for each in (queries, records))
        asking = asking.sort_by("node").combine_chunks()
        hits.append(search_all([Index.of(view, asking, rarity, size) for view in views], known))
    return pa.concat_tables(hits)


def nearest(queries: Frame, records: Frame, size: int, views: Sequence[View], rarity: Rarity) -> Frame:
    """Return HITS for each of the kept `queries` among `size` records. Both are SEARCHED rows, and none is blank.

    The queries are cut into blocks, and the records into parts. Each block meets each part in a cell of a grid, so no
    task holds much of either.
    """
    blocks, parts = max(-(-queries.count() // _QUERIES_IN_CELL), 1), -(-size // _RECORDS_IN_CELL)
    asking = queries.map(partial(_in_cells, blocks, parts, range(parts)), _IN_CELL)
    known = records.map(partial(_in_cells, parts, 1, range(0, blocks * parts, parts)), _IN_CELL)
    hits = cogroup((asking, _IN_CELL), (known, _IN_CELL), "cell", partial(_search_cells, views, rarity, size), HITS)
    return hits.map_groups("query", closest, HITS)
