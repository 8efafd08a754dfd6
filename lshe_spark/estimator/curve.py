"""The probability that a link is true, as a logistic curve in its linkage and the sizes of its two clusters.

    log odds = sum of slope[k] * (the part of the linkage in band k) + coefficients . covariates

The parameters are the logarithms of the three slopes, so the curve always rises, and then the coefficients.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, distinct_hashes
from lshe_spark.core.tuned import SHIFT_SPREAD, SLOPE, SLOPE_SPREAD
from lshe_spark.matcher.model import Calibration

_BANDS = np.array([-1.0, 0.0, 1.0, 3.0])  # the SVM's margins and its boundary part them
SLOPES = len(_BANDS) - 1
PARAMETERS = SLOPES + 4
_SIZE_STEPS = 2  # to each doubling


class Links(NamedTuple):
    """Links, each between a cluster of `own_size` records and one of `other_size`, which is no smaller."""

    linkage: Array
    own_size: Array
    other_size: Array

    @classmethod
    def of(cls, rows: pa.Table) -> "Links":
        return cls(*(column(rows, name).astype(np.float64) for name in cls._fields))

    def take(self, rows: Array) -> "Links":
        return Links(*(values[rows] for values in self))

    def kinds(self, step: float) -> tuple["Links", Array]:
        """Round the linkages to this step, and the sizes too. Return one link of each kind, and each link's kind."""
        steps = np.rint(np.clip(self.linkage, _BANDS[0], _BANDS[-1]) / step).astype(np.int64)
        own, other = (np.rint(_SIZE_STEPS * np.log2(size)).astype(np.int64) for size in self[1:])
        _, first, kind = distinct_hashes((steps << 48) + (own << 40) + (other << 32))
        sizes = (np.round(2 ** (each[first] / _SIZE_STEPS), 2) for each in (own, other))
        return Links(steps[first] * step, *sizes), kind


def log_odds(parameters: Array, links: Links) -> Array:
    """Return the log odds that each link is true, with a row for each row of `parameters`."""
    lower, upper = _BANDS[:-1, None], _BANDS[1:, None]
    bands = np.clip(links.linkage, lower, upper) - np.clip(0, lower, upper)
    own, other = np.log(links.own_size), np.log(links.other_size)
    steadier = np.clip(links.linkage, -1, 1) * (own + other)  # a linkage between larger clusters is a mean of more
    covariates = np.array([np.ones(len(own)), own, other, steadier])
    return np.exp(parameters[:, :SLOPES]) @ bands + parameters[:, SLOPES:PARAMETERS] @ covariates


def prior() -> Calibration:
    """Return the prior for the curve. Its slopes vary together and apart, the outer one twice as much as the others."""
    slopes = SLOPE_SPREAD * np.array([1, 1, 2])
    covariance = np.diag(np.square([*slopes, SHIFT_SPREAD, 0.5, 0.5, 0.5]))
    covariance[:SLOPES, :SLOPES] += SLOPE_SPREAD**2
    return Calibration(np.array([*[np.log(SLOPE)] * SLOPES, 0, 0, 0, 0]), covariance)
