"""The (K, L) LSH sampler: records to band keys, and buckets of equal keys to candidate pairs."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.method import minhash
from lshe_spark.method.arrays import Array, column, kernel, run_starts
from lshe_spark.method.hashing import GOLDEN, mix, salt
from lshe_spark.method.rarity import Rarity
from lshe_spark.method.shingles import shingle

KEYS = pa.schema([("key", pa.int64()), ("order", pa.int32()), ("node", pa.int64())])
PAIRS = pa.schema([("left", pa.int64()), ("right", pa.int64())])

# A record is paired with this many that follow it in its bucket. Buckets of up to WINDOW + 1 give
# all their pairs; a crowded one costs linear work and stays connected.
WINDOW = 4
# Fixed, so that the first bands are the same however many follow and recall can only rise with L.
BANDS_PER_PERMUTATION = 64


@dataclass(frozen=True)
class Sampler:
    """`hashes_per_band` is the paper's K and `bands` its L. With a `rarity`, shingles weigh IDF squared."""

    shingle_length: int
    hashes_per_band: int
    bands: int
    rarity: Rarity | None
    seed: int

    def signatures(self, texts: pa.Array, bands: int) -> Array:
        sets, state = shingle(texts, self.shingle_length), salt(self.seed, "minhash")
        hashes = self.hashes_per_band * bands
        if self.rarity is None:
            return minhash.one_permutation(sets, hashes, self.hashes_per_band * BANDS_PER_PERMUTATION, state)
        return minhash.weighted(sets, self.rarity.weights[sets.tokens] ** 2, hashes, state)

    def band_keys(self, records: pa.Table) -> pa.Table:
        """One row for each record and band. `order` is the next band's key, which sorts like records together."""
        signatures = self.signatures(records["text"], self.bands + 1)
        filled = signatures[:, 0] != minhash.EMPTY
        keys = _fold(signatures[filled], self.hashes_per_band).view(np.int64)
        nodes = np.repeat(column(records, "node")[filled], self.bands)
        return pa.table([keys[:, :-1].ravel(), keys[:, 1:].ravel().astype(np.int32), nodes], schema=KEYS)


@kernel
def _fold(signatures: Array, hashes_per_band: int) -> Array:
    keys = np.empty((len(signatures), signatures.shape[1] // hashes_per_band), dtype=np.uint64)
    for row in range(keys.shape[0]):
        for band in range(keys.shape[1]):
            key = mix(np.uint64(band + 1))
            for place in range(band * hashes_per_band, (band + 1) * hashes_per_band):
                key = mix(key + GOLDEN + np.uint64(signatures[row, place]))
            keys[row, band] = key
    return keys


def bucket_pairs(buckets: pa.Table) -> pa.Table:
    """The pairs of whole buckets, whose rows are adjacent, with left < right."""
    key, order, node = (column(buckets, name) for name in KEYS.names)
    bucket = np.cumsum(run_starts(key))
    shared = np.bincount(bucket)[bucket] > 1
    bucket, order, node = bucket[shared], order[shared], node[shared]
    # Ties break differently in each bucket, so identical records do not form one long path.
    node = node[np.lexsort((node ^ key[shared], order, bucket))]
    first, second = [], []
    for gap in range(1, WINDOW + 1):
        together = bucket[gap:] == bucket[:-gap]
        first.append(node[:-gap][together])
        second.append(node[gap:][together])
    one, other = np.concatenate(first), np.concatenate(second)
    return pa.table([np.minimum(one, other), np.maximum(one, other)], schema=PAIRS)
