"""Fit the curve from linkages to match probabilities, by Bayes' rule with Laplace's approximation.

Two things inform it. An answer about a pair says whether the link across that pair is true, unless it is a slip.
Questions are drawn by the curve's own covariates, so their choice can be ignored. Labelled matches that are a random
sample fall on the true links at one rate, and so show what share of the links of each kind is true.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lshe_spark.clustering import curve
from lshe_spark.clustering.curve import Links
from lshe_spark.core.arrays import Array
from lshe_spark.matcher.model import Calibration

_TINY = 1e-300
_STEP = 1e-3  # of the differences that stand for derivatives, in standard units of the prior
_MOST_STEPS, _LONGEST_STEP = 60, 2.0
_DIGITS = 4  # far coarser than any processor's rounding, so that all of them keep the same curve


class AnsweredLinks(NamedTuple):
    """The links that lie across answered pairs, with the number of answers of each kind."""

    links: Links
    yes: Array
    no: Array


class LabelledLinks(NamedTuple):
    """The kinds of link in the forest, with the `total` of each, and how many a labelled match or non-match crosses.

    About a share `match_rate` of the true pairs was labelled.
    """

    links: Links
    total: Array
    matched: Array
    refused: Array
    match_rate: float


class _Rates(NamedTuple):
    """The rates at which the links were labelled."""

    matches: Array  # the logarithm of the rate at which true pairs were labelled
    refusals: Array  # the same for false links between two single records, at the linkage 0
    refusals_by_linkage: Array
    refusals_by_size: Array


def vote_likelihoods(yes: Array, no: Array, error_rate: Array | float) -> tuple[Array, Array]:
    """Return the probability of each pair's answers if it is a match, and then if it is not."""
    wrong, right = np.log(error_rate), np.log1p(-error_rate)
    return np.exp(right * yes + wrong * no), np.exp(right * no + wrong * yes)


def _of_answers(parameters: Array, answered: AnsweredLinks) -> Array:
    chance = expit(curve.log_odds(parameters, answered.links))
    if_match, if_not = vote_likelihoods(answered.yes, answered.no, expit(parameters[:, [curve.SLIPS]]))
    return np.log(chance * if_match + (1 - chance) * if_not + _TINY).sum(axis=1)


def _of_labels(parameters: Array, rates: _Rates, labelled: LabelledLinks) -> Array:
    """Return the log likelihood that each link has a labelled match across it, a labelled non-match, or neither.

    Nothing is known of how the non-matches were picked, so their rate may depend on the linkage and the sizes.
    """
    links, chance = labelled.links, expit(curve.log_odds(parameters, labelled.links))
    matched = chance * -np.expm1(-np.exp(rates.matches) * links.own_size * links.other_size) * (1 - 1e-6)
    size = np.log((links.own_size + links.other_size) / 2)
    refusals = rates.refusals + rates.refusals_by_linkage * links.linkage + rates.refusals_by_size * size
    refused = (1 - chance) * expit(refusals)
    neither = labelled.total - labelled.matched - labelled.refused
    outcomes = ((matched, labelled.matched), (refused, labelled.refused), (1 - matched - refused, neither))
    return np.sum([np.log(probability + _TINY) @ count for probability, count in outcomes], axis=0)


def _laplace(log_density: Callable[[Array], Array], dimensions: int) -> tuple[Array, Array]:
    """Return the mode of a posterior whose prior is the standard normal, and the covariance there, by Newton's method.

    `log_density` takes a row for each point. No direction is taken to be less certain than it was in the prior.
    """
    mode, steps = np.zeros(dimensions), _STEP * np.eye(dimensions)
    one, other = np.triu_indices(dimensions)
    offsets = np.vstack([np.zeros(dimensions), steps, -steps, steps[one] + steps[other]])
    lengths = 0.5 ** np.arange(12)
    for _ in range(_MOST_STEPS):
        here, ahead, behind, both = np.split(log_density(mode + offsets), [1, 1 + dimensions, 1 + 2 * dimensions])
        curvature = np.zeros((dimensions, dimensions))
        curvature[one, other] = curvature[other, one] = (ahead[one] + ahead[other] - both - here) / _STEP**2
        values, vectors = np.linalg.eigh(curvature)
        covariance = vectors / np.maximum(values, 1) @ vectors.T
        step = covariance @ (ahead - behind) / (2 * _STEP)
        if abs(step).max() < 0.1 ** (_DIGITS + 2):
            break
        step /= max(abs(step).max() / _LONGEST_STEP, 1)
        mode = mode + step * lengths[np.argmax(log_density(mode + lengths[:, None] * step))]
    return mode, covariance


def calibrate(prior: Calibration, answered: AnsweredLinks, labelled: LabelledLinks | None) -> Calibration:
    """Return the curve's posterior. `labelled` is given only if the labelled matches are a random sample."""
    if not len(answered.yes) and labelled is None:
        return prior
    rate_mean, rate_spread = np.zeros((2, 0))
    if labelled:
        rate_mean, rate_spread = np.array([[np.log(labelled.match_rate), 0.3], [-3, 3], [0.5, 1], [0.7, 0.5]]).T
    root, own = np.linalg.cholesky(prior.covariance), slice(curve.PARAMETERS)

    def log_density(points: Array) -> Array:
        parameters, rates = prior.mean + points[:, own] @ root.T, rate_mean + rate_spread * points[:, own.stop :]
        density = _of_answers(parameters, answered) - np.square(points).sum(axis=1) / 2
        if labelled:
            density += _of_labels(parameters, _Rates(*rates.T[:, :, None]), labelled)
        return density

    mode, covariance = _laplace(log_density, curve.PARAMETERS + len(rate_mean))
    rounded = np.round(root @ covariance[own, own] @ root.T, _DIGITS)
    # A little is added to each variance, so that rounding cannot leave the covariance singular.
    padding = curve.PARAMETERS * 0.1**_DIGITS * np.eye(curve.PARAMETERS)
    return Calibration(np.round(prior.mean + root @ mode[own], _DIGITS), rounded + padding)
