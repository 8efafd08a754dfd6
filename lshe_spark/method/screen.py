"""A cheap first score, which rejects most candidates before any field is compared."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.method.arrays import Array, column
from lshe_spark.method.features import rough_features
from lshe_spark.method.matcher import SCORED, UNLABELLED, Labels, Matcher, decide, distinct_records

_LOST = 0.001  # of the pairs that the SVM would accept; the probe allows for them as for the sampler's losses
_FEWEST_ACCEPTED = 300  # in the sample, or the floor cannot be placed


def _rough(matcher: Matcher, pairs: pa.Table) -> Array:
    _, texts, left, right = distinct_records(pairs)
    return rough_features(texts, matcher.rarity, left, right)


@dataclass(frozen=True, eq=False)
class Screen:
    """The SVM's score, imitated by least squares on the rough features, and the floor that a pair must reach."""

    weights: Array
    floor: float

    @classmethod
    def fit(cls, matcher: Matcher, sample: pa.Table) -> "Screen | None":
        scores, rough = column(matcher.score_pairs(sample), "score"), _rough(matcher, sample)
        if (scores > 0).sum() < _FEWEST_ACCEPTED:
            return None
        inputs = np.c_[rough, np.ones(len(rough))]
        weights = np.round(np.linalg.lstsq(inputs, np.clip(scores, -2, 1), rcond=1e-4)[0][:-1], 4)
        return cls(weights, float(np.quantile(decide(rough, weights, 0.0)[scores > 0], _LOST, method="lower")))

    def passes(self, matcher: Matcher, pairs: pa.Table) -> Array:
        return decide(_rough(matcher, pairs), self.weights, 0.0) >= self.floor


def accept(matcher: Matcher, screen: Screen | None, labels: Labels, pairs: pa.Table) -> pa.Table:
    """The unlabelled pairs that the SVM calls a match."""
    wanted = labels.of(column(pairs, "left"), column(pairs, "right")) == UNLABELLED
    pairs = pairs.filter(wanted & screen.passes(matcher, pairs) if screen else wanted)
    scored = matcher.score_pairs(pairs) if len(pairs) else SCORED.empty_table()
    return scored.filter(column(scored, "score") > 0)
