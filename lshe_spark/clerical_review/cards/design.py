"""The sampling design of the cards: every record's size measure, and the order in which records are drawn."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.clustering.shares import UNIT, in_units
from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import draws, salt
from lshe_spark.core.tuned import CARD_SHARES
from lshe_spark.engines.seam import Frame
from lshe_spark.labels.answered.card_code import Draw

_LOTS = pa.schema(
    [(name, pa.int64()) for name in ("node", "size")]
    + [(name, pa.float64()) for name in ("share", "size_measure", "lot")]
)


def _measures(shares: pa.Table) -> list[Array]:
    """Return four measures of a record's importance, which CARD_SHARES mixes.

    The first is the spread of its predicted share, which would be best if every doubtful link had been found. The
    others need no probabilities, and so guard against wrong ones. One gives every cluster the same chance, and so finds
    duplicates that no link reaches. One does the same among the clusters of several records, where a member can be
    withheld. The last gives every record the same chance, since a stranger hides most easily in a large cluster.
    """
    plain = 1 / column(shares, "size")
    return [column(shares, "spread"), plain, plain * (plain < 1), np.ones(len(plain))]


def _totals(shares: pa.Table) -> Array:
    return np.array([in_units(values).sum() for values in (column(shares, "share"), *_measures(shares))])


def _least(count: int, lots: pa.Table) -> pa.Table:
    return lots.take(np.lexsort((column(lots, "node"), column(lots, "lot")))[:count])


@dataclass(frozen=True)
class Design:
    """`key` names the design and seeds its lots. `totals` are those of the measures over the records drawn from."""

    context: int
    key: int
    baseline: float
    totals: tuple[float, ...]

    @classmethod
    def of(cls, shares: Frame, context: int, seed: int) -> "Design":
        """Return the design for a frame of SHARES rows. The same clustering and seed always give the same one."""
        baseline, *totals = np.sum(shares.summarise(_totals), axis=0).tolist()
        key = int(salt(seed, f"cards/{context}/{baseline}/{totals}"))
        return cls(context, key, baseline / UNIT, tuple(each / UNIT for each in totals))

    def _lots(self, count: int, shares: pa.Table) -> pa.Table:
        parts = zip(CARD_SHARES, _measures(shares), self.totals, strict=True)
        # Where hardly any link is in doubt, the little doubt that there is does not take its whole share of the cards.
        measure = np.sum([share * values / max(total, 1) for share, values, total in parts], axis=0)
        lot = draws(column(shares, "node"), np.uint64(self.key)) / measure
        return _least(count, pa.table([*shares.select(["node", "size", "share"]).columns, measure, lot], schema=_LOTS))

    def draw(self, shares: Frame, count: int) -> dict[int, Draw]:
        """Return, by node, the first `count` records in the order of the draw."""
        wanted = count + 1
        records = _least(wanted, pa.concat_tables(shares.summarise(partial(self._lots, wanted)))).to_pylist()
        next_lots = [*(each["lot"] for each in records[1:]), np.inf]
        return {
            each["node"]: Draw(
                context=self.context,
                design=self.key,
                rank=rank,
                size_measure=each["size_measure"],
                next_lot=max(next_lots[rank], np.finfo(float).tiny),
                predicted_share=each["share"],
                baseline=self.baseline,
                cluster_size=each["size"],
            )
            for rank, each in enumerate(records[:count])
        }
