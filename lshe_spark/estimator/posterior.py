"""Draws from a posterior over a score of numbers, each with a standard normal prior, by importance sampling.

Unlike a Markov chain, it is a smooth function of the density, so a processor's rounding cannot send it elsewhere.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from lshe_spark.core.arrays import Array
from lshe_spark.core.threads import in_threads

LogLikelihood = Callable[[Array], Array]  # of each row
DRAWS = 400
_PROPOSALS = 1_000
_PIECES = 20  # of the proposals: small enough for the cache, and the same on any number of cores
_STEP = 1e-4


def _loss_and_slope(point: Array, likelihood: LogLikelihood) -> tuple[float, Array]:
    values = -likelihood(np.vstack([point, point + _STEP * np.eye(len(point))]))
    return values[0] + point @ point / 2, (values[1:] - values[0]) / _STEP + point


def find_mode(likelihood: LogLikelihood, start: Array) -> Array:
    bounds, options = [(-8, 8)] * len(start), {"gtol": 0.01, "maxcor": 30}
    found = minimize(_loss_and_slope, start, (likelihood,), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.round(found.x, 2)


def _root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values)) @ vectors.T


def _laplace(likelihood: LogLikelihood, mode: Array) -> Array:
    """The covariance at the mode, and no wider than the prior."""
    slope = _loss_and_slope(mode, likelihood)[1]
    slopes = in_threads(lambda step: _loss_and_slope(mode + step, likelihood)[1], 0.01 * np.eye(len(mode)))
    curvature = (np.array(list(slopes)) - slope) / 0.01
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return (vectors / np.maximum(values, 1)) @ vectors.T


def _weighted(
    likelihood: LogLikelihood, mean: Array, covariance: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Proposals from a normal law, and their weights, truncated as in Ionides (2008)."""
    noise = rng.standard_normal((_PROPOSALS // 2, len(mean)))
    noise = np.vstack([noise, -noise])
    points = mean + noise @ _root(covariance)
    densities = np.concatenate(list(in_threads(likelihood, np.split(points, _PIECES))))
    weights = softmax(densities + ((noise**2).sum(axis=1) - (points**2).sum(axis=1)) / 2)
    weights = np.minimum(weights, 1 / np.sqrt(_PROPOSALS))
    return points, weights / weights.sum()


def draw(likelihood: LogLikelihood, mode: Array, rng: np.random.Generator) -> Array:
    """DRAWS rows. The normal approximation is moved to the mean of a first sample, since the posterior is skew."""
    covariance = _laplace(likelihood, mode)
    points, weights = _weighted(likelihood, mode, covariance, rng)
    spread = np.cov(points.T, aweights=weights, bias=True)
    points, weights = _weighted(likelihood, weights @ points, (covariance + spread) / 2 * 1.1, rng)
    return points[np.searchsorted(np.cumsum(weights), (np.arange(DRAWS) + 0.5) / DRAWS)]
