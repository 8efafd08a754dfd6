"""The difference estimator of the number of entities, from a probability sample of records.

The number of entities is the sum, over all records, of one over the size of the record's entity. The clustering
predicts that share for every record, and the predictions add up to a baseline. A reviewer finds the whole entity of
each sampled record, and the weighted differences correct the baseline:

    estimate = baseline + sum(weight * (1 / found_size - predicted_share))

A weight is one over the record's inclusion probability. The estimate is unbiased however poor the predictions are, and
good predictions make it precise. See Särndal, Swensson and Wretman, Model Assisted Survey Sampling (1992), section 6.3.
The predictions are first scaled by their regression on the other cards, which makes it the regression estimator of
section 6.4. Binette and others (arXiv 2404.05622) sample whole entities in this way to evaluate a clustering.

For example, take a baseline of 100 and three cards of weight 10. Two agree with their predictions. The third was
predicted to stand alone, and has one duplicate. The estimate is 100 + 10 * (1/2 - 1) = 95.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from lshe_spark.core.arrays import Array

# Errors are rare, so a sample may hold none and show no variance. As in Agresti and Coull's interval for a proportion,
# two are added to those that were seen. Each is as large as the commonest error: it halves a record's value.
ERRORS_ADDED, _TYPICAL_ERROR = 2, 0.5
_UNSEEN_BOUND = 2.5  # the upper 97.5% point of a Poisson mean when none is seen, by Jeffreys' prior


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class WeightedCards:
    """Each card's `weight` and `inclusion` probability.

    Where several draws are pooled, a weight is the draw's share of the pool over the inclusion probability.
    """

    weight: Array
    inclusion: Array

    @property
    def _quantile(self) -> float:
        return float(stdtrit(max(len(self.weight) - 1, 1), 0.975))

    def slopes(self, predicted_share: Array, found_size: Array) -> Array:
        """Return, for each card, the factor on the predictions that fits the other cards best.

        A clustering that splits its entities badly predicts far too much, and correcting that card by card would be
        imprecise. One typical card that agrees is added, so that with few cards or a census the factor is near 1.
        """
        leverage = (1 - self.inclusion) * self.weight**2 * predicted_share
        found, predicted = leverage / found_size, leverage * predicted_share
        agreeing = predicted.mean() or 1.0
        return (found.sum() - found + agreeing) / (predicted.sum() - predicted + agreeing)

    def one_error_variance(self, scale: Array) -> float:
        """Return what one typical error adds to a variance, where `scale` has each card's predicted value."""
        return float(np.mean((1 - self.inclusion) * np.square(self.weight * _TYPICAL_ERROR * scale)))

    def _estimate(self, value: float, differences: Array, scale: Array) -> Estimate:
        """Return the `value` with the error of the weighted sum of the `differences`.

        The terms of a priority sample are uncorrelated, so their variances add up (Duffield, Lund and Thorup 2007).
        Where a few heavy errors lie to one side, the sample tends to miss others like them. The interval is then made
        longer on that side, by the first term of the Edgeworth expansion (Hall 1992, section 2.6).
        """
        terms, unsampled = self.weight * differences, 1 - self.inclusion
        variance = float(unsampled @ terms**2 + ERRORS_ADDED * self.one_error_variance(scale))
        if not variance:
            return Estimate(value, 0.0, (value, value))
        error, quantile = float(np.sqrt(variance)), self._quantile
        skewness = float((unsampled * (2 * unsampled - 1)) @ terms**3) / error**3
        lean = skewness * (2 * quantile**2 + 1) / 6
        below, above = (quantile - min(lean, 0)) * error, (quantile + max(lean, 0)) * error
        return Estimate(value, error, (value - below, value + above))

    def entities(self, baseline: float, predicted_share: Array, found_size: Array) -> Estimate:
        """Estimate the number of entities."""
        differences = 1 / found_size - predicted_share
        estimate = self._estimate(baseline + float(self.weight @ differences), differences, predicted_share)
        # The errors that are added can only lower the count. So the upper end also allows for one cluster being two
        # entities, which doubles a record's share.
        gain_if_split = np.clip(1 - predicted_share, 0, predicted_share)
        split_variance = np.mean((1 - self.inclusion) * np.square(self.weight * gain_if_split))
        low, high = estimate.interval
        above = np.hypot(high - estimate.value, self._quantile * np.sqrt(split_variance))
        return replace(estimate, interval=(low, estimate.value + float(above)))

    def mean(self, shares: Array) -> Estimate:
        """Estimate the mean, over all the records, of a share such as a record's B-cubed precision."""
        records = float(self.weight.sum())
        value = float(self.weight @ shares) / records
        estimate = self._estimate(value, (shares - value) / records, np.full(len(shares), 1 / records))
        # Errors may lie in a few large clusters, whose records are seldom drawn. As in Fay and Feuer's interval for a
        # weighted count, the lower end allows for one more error on the heaviest card.
        heaviest = float(np.max(np.sqrt(1 - self.inclusion) * self.weight)) / records
        below = np.hypot(value - estimate.interval[0], _UNSEEN_BOUND * heaviest * value)
        return Estimate(value, estimate.standard_error, (max(value - float(below), 0), min(estimate.interval[1], 1)))
