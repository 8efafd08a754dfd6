"""Signs, both from the table at hand, of duplicates whose partner is none of the neighbours that were scored."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.special import ndtri

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import draws
from lshe_spark.core.tuned import LOST_SHARE
from lshe_spark.records.rarity import Rarity, information
from lshe_spark.sampler.bands import CROWD

SURVEY = pa.schema([("component", pa.int64()), ("size", pa.int64()), ("information", pa.float64())])
_SLOWEST_FALL = 0.5  # so that the series ends
_THIN = 0.5 ** np.arange(2, 8)  # the quantiles of information that are tried as the limit
_FULL = 0.75  # the fullest records are left out, since typos make words rare


def beyond_the_neighbours(rank: Array, hits: Array, rejected: float) -> float:
    """From the `hits` that are expected at each `rank`, and the true links that the SVM `rejected`.

    The neighbours ranked 5 to 8 hold some share of the hits of those ranked 3 and 4, and each further doubling of
    the rank is taken to do likewise. A true link that was rejected was nearly lost, so others were lost outright.
    """
    nearer, further = hits[(rank >= 2) & (rank < 4)].sum(), hits[rank >= 4].sum()
    fall = min(further / max(nearer, 1e-9), _SLOWEST_FALL)
    return float(further * fall / (1 - fall) + LOST_SHARE * (rejected + 1))


def survey(rarity: Rarity, rate: float, state: np.uint64, records: pa.Table) -> pa.Table:
    """SURVEY rows for a random share of the components. Blank records are counted by their own rule.

    A component gives at most CROWD of its records, since they go to the driver.
    """
    records = records.filter((draws(column(records, "component"), state) < rate) & (column(records, "rank") < CROWD))
    amounts = information(records["text"].combine_chunks(), rarity)
    return pa.table([records["component"], records["size"], amounts], schema=SURVEY).filter(amounts > 0)


@dataclass(frozen=True)
class Thin:
    """A record that says little cannot be matched, so it stands alone more often than the rest.

    `surveyed` holds the records of a share `rate` of the components, and `probed` the probe's components.
    """

    surveyed: pa.Table
    rate: float
    probed: pa.Table

    def _damage(self, thin: Array) -> float:
        """How much fuller the partners of linked thin records are: 0 if as thin, and 1 if like any record."""
        amounts, group = (
            column(self.surveyed, "information"),
            np.unique(column(self.surveyed, "component"), return_inverse=True)[1],
        )
        rank, others = np.searchsorted(np.sort(amounts), amounts) / len(amounts), np.bincount(group)[group] - 1
        linked = thin & (others > 0)
        partners = (np.bincount(group, rank)[group] - rank)[linked] / others[linked]
        return float(((partners - rank[linked]).sum() + 0.25) / ((0.5 - rank[linked]).sum() + 0.5))

    def excess(self, found: Array, rejected: float) -> tuple[float, float]:
        """The thin records that stand alone beyond the ordinary share, and the probit of how much that is damage.

        `found` has the duplicates that each probed component's links account for. Damage that hides many duplicates
        leaves others barely visible, so an excess far over the true links that the SVM `rejected` is a sign against it.
        """
        amounts, single = column(self.surveyed, "information"), column(self.surveyed, "size") == 1
        own, found = column(self.probed, "information"), found * (column(self.probed, "size") == 1)
        low, high = np.quantile(amounts, [_THIN[0], _FULL]) if len(amounts) else (0, 0)
        if not (ordinary := (amounts > low) & (amounts <= high)).any():
            return 0.0, 0.0
        share = single[ordinary].mean() - found[(own > low) & (own <= high)].sum() * self.rate / ordinary.sum()
        tried = []
        for limit in np.quantile(amounts, _THIN):
            thin = amounts <= limit
            excess = (single[thin].sum() - share * thin.sum()) / self.rate - found[own <= limit].sum()
            error = (
                np.sqrt(thin.sum() * max(share * (1 - share), 0) * (1 + thin.sum() / ordinary.sum()) + 1) / self.rate
            )
            tried.append((excess - 2 * error, limit))
        excess, limit = max(tried)
        probit = 2 * ndtri(np.clip(self._damage(amounts <= limit), 0.01, 0.99))
        return max(float(excess), 0.0), float(probit + ndtri(min((rejected + 1) / max(excess, 1), 0.5)))
