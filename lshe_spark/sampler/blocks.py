"""Pair every record with its nearest neighbours, for tables such as free text on which bands do badly.

A small table is searched as one block. A large one is cut into blocks by a MinHash, several times over, so that the
work stays linear and a record still shares a block with its close neighbours.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column, rank_within, run_starts
from lshe_spark.core.hashing import nodes_of, salt
from lshe_spark.core.pairs import PAIRS
from lshe_spark.engines.seam import Frame
from lshe_spark.records.rarity import SHINGLE_LENGTH, Rarity
from lshe_spark.records.shingles import shingle
from lshe_spark.records.texts import is_blank
from lshe_spark.sampler import minhash
from lshe_spark.sampler.neighbours import Index
from lshe_spark.sampler.vectors import spelling

_BLOCKED = pa.schema([("block", pa.int64()), ("node", pa.int64()), ("text", pa.string())])
_RECORDS_IN_BLOCK = 60_000  # which one task searches in a few seconds
_CUTS = 3  # of a large table; two records that share half of their shingles meet in one with a chance of 7 in 8


def cost_in_pairs(records: int) -> int:
    """Return what the search and its pairs cost for each record, in the time that one candidate pair takes."""
    return 10 * (_CUTS if records > _RECORDS_IN_BLOCK else 1)


def _in_blocks(blocks: int, rarity: Rarity, seed: int, records: pa.Table) -> pa.Table:
    if not len(records := records.filter(~is_blank(records["text"]))):
        return _BLOCKED.empty_table()
    cuts = _CUTS if blocks > 1 else 1
    sets = shingle(records["text"], SHINGLE_LENGTH)
    hashes = minhash.weighted(sets, rarity.weights, cuts, salt(seed, "blocks")).astype(np.int64)
    return pa.concat_tables(
        pa.table([hashes[:, cut] % blocks * cuts + cut, records["node"], records["text"]], schema=_BLOCKED)
        for cut in range(cuts)
    )


def _nearest_in(rarity: Rarity, block: pa.Table) -> pa.Table:
    """Return each record's pairs with its nearest neighbours. One record stands for all its exact copies."""
    copies = nodes_of(block["text"])
    block = block.append_column("component", [copies]).filter(rank_within(copies, column(block, "node")) == 0)
    block = block.sort_by("node").combine_chunks()
    hits = Index.of(spelling, block, rarity, len(block)).search(block)
    one, other = column(hits, "left"), column(hits, "right")
    return pa.table([np.minimum(one, other), np.maximum(one, other)], schema=PAIRS)


def _nearest(rarity: Rarity, blocks: pa.Table) -> pa.Table:
    starts = np.flatnonzero(run_starts(column(blocks, "block")))
    stops = [*starts[1:], len(blocks)]
    return pa.concat_tables(_nearest_in(rarity, blocks[start:stop]) for start, stop in zip(starts, stops, strict=True))


def neighbour_pairs(records: Frame, size: int, rarity: Rarity, seed: int) -> Frame:
    """Return the pairs of each of the `size` records with its nearest neighbours. A pair may occur more than once."""
    blocks = -(-size // _RECORDS_IN_BLOCK)
    blocked = records.select("node", "text").map(partial(_in_blocks, blocks, rarity, seed), _BLOCKED)
    return blocked.map_groups("block", partial(_nearest, rarity), PAIRS)
