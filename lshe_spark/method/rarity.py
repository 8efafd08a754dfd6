"""How rare each shingle, word and value is, counted on a bounded sample of the records."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lshe_spark.method.arrays import Array
from lshe_spark.method.shingles import SLOTS


@dataclass(frozen=True, eq=False)
class Rarity:
    """The number of sampled records that hold each token. Tokens held by one or none are not listed."""

    records: int
    slots: Array
    counts: Array

    @classmethod
    def count(cls, tokens: Iterable[Array], records: int) -> "Rarity":
        counts = np.bincount(np.concatenate(list(tokens)))
        slots = np.flatnonzero(counts > 1)
        return cls(records, slots.astype(np.int32), counts[slots].astype(np.int32))

    @cached_property
    def weights(self) -> Array:
        """Inverse document frequency by slot, scaled into (0, 1]: 1 is a token seen once or never."""
        table = np.ones(SLOTS, dtype=np.float32)
        scaled = np.log((self.records + 1) / np.minimum(self.counts, self.records)) / np.log(self.records + 1)
        # Rounded, so that machines whose logarithms differ in the last bit still agree.
        table[self.slots] = np.maximum(np.round(scaled, 4), 0.01)
        return table

    def __getstate__(self) -> dict[str, Any]:
        """Ship the counts to the executors, not the 16 MB table that they rebuild."""
        return {"records": self.records, "slots": self.slots, "counts": self.counts}
