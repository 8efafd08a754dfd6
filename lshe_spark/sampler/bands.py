"""The LSH sampler: records to band keys, and buckets of equal keys to candidate pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, frozen, hash_order, run_starts
from lshe_spark.core.hashing import GOLDEN, mix, salt
from lshe_spark.core.kernels import kernel
from lshe_spark.core.pairs import PAIRS
from lshe_spark.records.rarity import Rarity
from lshe_spark.records.shingles import shingle
from lshe_spark.sampler import minhash, values

KEYS = pa.schema([("key", pa.int64()), ("order", pa.int32()), ("node", pa.int64())])

# A record is paired with this many that follow it in its bucket. Buckets of up to WINDOW + 1 give
# all their pairs; a crowded one costs linear work and stays connected.
WINDOW = 4
CROWD = 2_000  # records alike in two bands, from which they are only chained, and in the same order in every band
# Fixed, so that the first bands are the same however many follow and recall can only rise with L.
BANDS_PER_PERMUTATION = 64


@dataclass(frozen=True)
class Sampler:
    """Gives each record a key for each of `bands` bands of characters, and for each of the `value_bands`.

    `hashes_per_band` is the paper's K and `bands` its L. With a `rarity`, shingles weigh IDF squared.
    """

    shingle_length: int
    hashes_per_band: int
    bands: int
    rarity: Rarity | None
    seed: int
    value_bands: Sequence[values.Band] = ()

    def signatures(self, texts: pa.Array, bands: int) -> Array:
        sets, state = shingle(texts, self.shingle_length), salt(self.seed, "minhash")
        hashes = self.hashes_per_band * bands
        if self.rarity is None:
            return minhash.one_permutation(sets, hashes, self.hashes_per_band * BANDS_PER_PERMUTATION, state)
        return minhash.weighted(sets, self.rarity.weights, hashes, state)

    def band_keys(self, records: pa.Table) -> pa.Table:
        """Return a row for each record and band. `order` is the next band's key, which sorts like records together."""
        return pa.concat_tables([KEYS.empty_table(), *self._character_keys(records), *self._value_keys(records)])

    def _value_keys(self, records: pa.Table) -> Iterator[pa.Table]:
        hashes = values.value_hashes(records["text"])
        keys = [values.band_keys(hashes, band) for band in self.value_bands]
        for own, following in zip(keys, keys[1:] + keys[:1], strict=True):
            yield pa.table([own, following.astype(np.int32), records["node"]], schema=KEYS).filter(own != values.GAP)

    def _character_keys(self, records: pa.Table) -> Iterator[pa.Table]:
        if not self.bands:
            return
        signatures = self.signatures(records["text"], self.bands + 1)
        keys, nodes = np.empty((2, len(records) * self.bands), np.int64)
        orders = np.empty(len(keys), np.int32)
        used = _fold(signatures, frozen(column(records, "node")), self.hashes_per_band, keys, orders, nodes)
        yield pa.table([keys, orders, nodes], schema=KEYS)[:used]


@kernel
def _fold(signatures: Array, nodes: Array, hashes_per_band: int, keys: Array, orders: Array, owners: Array) -> int:
    bands, used = signatures.shape[1] // hashes_per_band - 1, 0
    for row in range(len(nodes)):
        if signatures[row, 0] == minhash.EMPTY:
            continue
        for band in range(bands + 1):
            key = mix(np.uint64(band + 1))
            for place in range(np.uint64(band * hashes_per_band), np.uint64((band + 1) * hashes_per_band)):
                key = mix(key + GOLDEN + np.uint64(signatures[row, place]))
            if band:
                orders[used + band - 1] = np.int32(key)
            if band < bands:
                keys[used + band], owners[used + band] = np.int64(key), nodes[row]
        used += bands
    return used


def bucket_pairs(buckets: pa.Table, window: int = WINDOW) -> pa.Table:
    """Return the candidate pairs of whole buckets, whose rows are adjacent, with left < right."""
    key, order, node = column(buckets, "key"), column(buckets, "order"), column(buckets, "node").copy()
    bucket = np.cumsum(run_starts(key))
    rows = np.flatnonzero(np.bincount(bucket)[bucket] > window + 1)
    # Ties break differently in each bucket, so that a few identical records do not form one long path.
    runs = (bucket[rows] << 32) + order[rows]
    _, run, sizes = np.unique(runs, return_inverse=True, return_counts=True)
    chained, by_tie = np.zeros(len(key), dtype=bool), hash_order(node[rows] ^ key[rows] * (sizes[run] < CROWD))
    by_run = by_tie[np.argsort(run[by_tie], kind="stable")]
    node[rows], chained[rows] = node[rows[by_run]], sizes[run[by_run]] >= CROWD
    firsts = [
        np.flatnonzero((key[:-gap] == key[gap:]) & ~((gap > 1) & chained[:-gap] & chained[gap:]))
        for gap in range(1, window + 1)
    ]
    one, other = node[np.concatenate(firsts)], node[np.concatenate([at + gap for gap, at in enumerate(firsts, 1)])]
    return pa.table([np.minimum(one, other), np.maximum(one, other)], schema=PAIRS)
