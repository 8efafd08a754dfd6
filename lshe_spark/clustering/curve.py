"""The probability that a link is true, as a logistic curve in its linkage and the sizes of its two clusters.

    log odds = sum of slope[k] * (the part of the linkage in band k) + coefficients . covariates

The parameters are the logarithms of the three slopes, so the curve always rises, and then the four coefficients. Two
more travel with them: the logarithm of the `tries` that are explained below, and the log odds that an answer is a slip.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import expit, logit, ndtri

from lshe_spark.core.arrays import Array, column, distinct_hashes
from lshe_spark.core.hashing import draws, salt
from lshe_spark.core.tuned import (
    CURVE_COEFFICIENTS,
    ERROR_RATE,
    SHIFT_SPREAD,
    SIZE_SPREAD,
    SLOPE,
    SLOPE_SPREAD,
    TRIES_POWER,
)
from lshe_spark.matcher.model import Calibration

DRAWS = 199  # of everything that is uncertain; a prime, so that every stride visits them all
_BANDS = np.array([-1.0, 0.0, 1.0, 3.0])  # the SVM's margins and its boundary part them
SLOPES = len(_BANDS) - 1
INTERCEPT, TRIES, SLIPS = SLOPES, SLOPES + 4, SLOPES + 5
PARAMETERS = SLIPS + 1
DIGITS = 6  # of a probability, so that every processor gives the same
_SIZE_STEPS = 2  # to each doubling
_LINKAGE_STEP = 0.02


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


def uniform_draws(seed: int, purpose: str, rows: int = 1) -> Array:
    """Return rows of DRAWS uniform numbers. Each row is spread evenly over 0 to 1, in a random order of its own."""
    lots = draws(np.arange(rows * DRAWS), salt(seed, purpose)).reshape(rows, DRAWS)
    return (np.argsort(lots, axis=1) + 0.5) / DRAWS


def log_odds(parameters: Array, links: Links) -> Array:
    """Return the log odds that each link is true, with a row for each row of `parameters`."""
    lower, upper = _BANDS[:-1, None], _BANDS[1:, None]
    bands = np.clip(links.linkage, lower, upper) - np.clip(0, lower, upper)
    own, other = np.log(links.own_size), np.log(links.other_size)
    steadier = np.clip(links.linkage, -1, 1) * (own + other)  # a linkage between larger clusters is a mean of more
    covariates = np.array([np.ones(len(own)), own, other, steadier])
    return np.exp(parameters[:, :SLOPES]) @ bands + parameters[:, INTERCEPT:TRIES] @ covariates


def prior(mean_entity_size: float) -> Calibration:
    """Return the prior, in which the SVM's boundary is far less certain than its margins.

    If links at the boundary are less often true than even, the curve is steeper above it and flatter below.
    """
    log_tries = round(TRIES_POWER * float(np.log(mean_entity_size)), 2)
    slopes = SLOPE_SPREAD * np.array([1, 1, 2])
    root = np.diag([*slopes, SHIFT_SPREAD, *[SIZE_SPREAD] * 3, 0.05 + log_tries / 2, 1.5])
    root[:2, INTERCEPT] = SHIFT_SPREAD / SLOPE / 2 * np.array([1, -1])
    mean = np.array([*[np.log(SLOPE)] * SLOPES, *CURVE_COEFFICIENTS, log_tries, logit(ERROR_RATE)])
    return Calibration(mean, root @ root.T)


@dataclass(frozen=True, eq=False)
class Curve:
    """A calibrated curve, with DRAWS of its parameters. A link of infinite linkage is a judged match, and certain."""

    calibration: Calibration
    seed: int

    @cached_property
    def _drawn(self) -> Array:
        normal = ndtri(uniform_draws(self.seed, "curve", PARAMETERS))
        return np.round(self.calibration.mean + (np.linalg.cholesky(self.calibration.covariance) @ normal).T, DIGITS)

    @property
    def is_fitted(self) -> bool:
        """Whether answers or random matches have shown anything about the boundary."""
        return bool(self.calibration.covariance[INTERCEPT, INTERCEPT] < SHIFT_SPREAD**2)

    @property
    def error_rate(self) -> tuple[float, float, float]:
        """The share of the answers that are slips, between the two ends of its 95% interval."""
        spread = 1.96 * np.sqrt(self.calibration.covariance[SLIPS, SLIPS])
        low, rate, high = np.round(expit(self.calibration.mean[SLIPS] + np.array([-spread, 0, spread])), 4).tolist()
        return low, rate, high

    def chances(self, links: Links) -> Array:
        """Return each link's match probability."""
        kinds, kind = links.kinds(_LINKAGE_STEP)
        chances = np.round(expit(log_odds(self.calibration.mean[None], kinds)[0]), DIGITS)
        return np.where(links.linkage == np.inf, 1.0, chances[kind])

    def duplicate_chances(self, links: Links) -> tuple[Array, Array]:
        """Return the probabilities that links take one off the count, by kind, and the kind of each link.

        The first column is the estimate, and the others are its draws. They exceed the match probabilities, because a
        cluster whose best link is false may belong with its second best. It has several `tries` where entities are
        large, and hardly more than one where most records stand alone.
        """
        kinds, kind = links.kinds(_LINKAGE_STEP)
        parameters = np.vstack([self.calibration.mean, self._drawn])
        all_false = expit(-log_odds(parameters, kinds)) ** np.exp(parameters[:, [TRIES]])
        chances = np.vstack([np.round(1 - all_false.T, DIGITS), np.ones(1 + DRAWS)])
        return chances, np.where(links.linkage == np.inf, len(kinds.linkage), kind)
