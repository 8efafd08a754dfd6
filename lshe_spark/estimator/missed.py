"""The duplicates that no link reaches. They can only lower the count, and no answer about a pair can measure them.

Cards measure them, and so do labelled matches that are a random sample. Each has a *sensitivity*, which is its odds of
showing any one of them. Those that were shown are weighted up to an estimate. For those that may have escaped notice,
the count is lowered in each draw by

    Gamma(1/2) / (sensitivity + 1 / allowance)

which is the posterior of a Poisson mean when nothing is seen. With no sensitivity it is the prior `allowance`, so
evidence that shows nothing can only narrow it.
"""

import numpy as np
import pyarrow as pa
from scipy.special import gammaincinv

from lshe_spark.clustering.curve import DRAWS, uniform_draws
from lshe_spark.clustering.evidence import match_rate, rows_across
from lshe_spark.core.arrays import Array, column
from lshe_spark.core.tuned import MISSED_PER_DOUBT, MISSED_PER_DOUBT_OF_A_RULE, MISSED_SHARE
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.graph.forest import HALF_OF_UNIT, UNREACHED
from lshe_spark.graph.summary import ForestSummary
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.matcher.model import MissedRate
from lshe_spark.matcher.training import FEWEST_LABELS
from lshe_spark.records.roles.choice import is_free_text

_SHAPE = 0.5  # Jeffreys' prior for a Poisson mean
_UPPER_POINT = float(gammaincinv(_SHAPE, 0.975))
_RATE_ERROR = 0.2  # the relative error of the rate of labelling, which was up to a third on the public tables
_WITH_NO_GROUND = 5  # times the count, which leaves under a hundredth of it once it is made possible


def _unreached(summary: ForestSummary, labels: Labels) -> pa.Table:
    """Return a JUDGED row for each two clusters that a labelled match joins and no link does."""
    rows, _ = rows_across(summary, labels.keys[labels.match])
    rows = rows.filter(column(rows, "linkage") == UNREACHED)
    return rows.take(np.unique(column(rows, "unit"), return_index=True)[1])


def _duplicates_per_pair(units: Array, stands_for: Array) -> float:
    """Return how many duplicates each missed pair of clusters makes, on average.

    An entity in k pieces has k (k - 1) / 2 pairs of them, but only k - 1 duplicates, so each pair makes 2 / k. Each
    also shares a piece with 2 (k - 2) others, which shows k.
    """
    if not len(units):
        return 1.0
    piece = np.unique(np.r_[units >> 32, units & HALF_OF_UNIT], return_inverse=True)[1]
    at_piece = np.bincount(piece, np.tile(stands_for, 2))
    neighbours = (at_piece[piece] - np.tile(stands_for, 2)).reshape(2, -1).sum(axis=0)
    return float(2 / (2 + np.average(neighbours, weights=stands_for) / 2))


def missed_rate(summary: ForestSummary, labels: Labels, records: int) -> MissedRate:
    """Measure the missed duplicates by the labelled matches that no tree holds, if those are a random sample.

    Two parts of an entity with a and b records have a * b true pairs, any of which could have been labelled.
    """
    rate, rows = match_rate(summary, labels), _unreached(summary, labels)
    stands_for = -1 / np.expm1(-rate * column(rows, "own_size") * column(rows, "other_size").astype(np.float64))
    missed = stands_for.sum() * _duplicates_per_pair(column(rows, "unit"), stands_for)
    mean_size = records / (records - summary.duplicates)
    return MissedRate(
        per_duplicate=round(float(missed) / max(summary.duplicates, 1), 8),
        sensitivity=round(float(np.expm1(min(rate * mean_size, 10))), 8),
        seen=round(float(stands_for.sum() ** 2 / (stands_for @ stands_for + 1e-12)), 2),
    )


def gamma_draws(shape: float, seed: int, purpose: str) -> Array:
    return np.round(gammaincinv(shape, uniform_draws(seed, purpose)[0]), 8)


def seen_in_labels(evidence: Evidence) -> Array:
    """Return the missed duplicates by the model's rate, less those that this table's labels mend, with draws."""
    if (rate := evidence.model.missed) is None or not rate.seen:
        return np.zeros(1 + DRAWS)
    summary, labels = evidence.forest.summary, evidence.judgements.before_cards.from_source(Origin.LABEL)
    others = max(rate.per_duplicate * summary.duplicates - len(_unreached(summary, labels)), 0)
    shape = 1 / (1 / rate.seen + _RATE_ERROR**2)
    return others * np.r_[1, gamma_draws(shape, evidence.curve.seed, "labels") / shape]


def allowance(evidence: Evidence) -> float:
    """Return the scale of the prior for the missed duplicates.

    It grows with the links in doubt, since a matcher that nearly loses many duplicates loses others outright. In free
    text that nobody has judged, nothing says how unlike two records of one entity can be. Labels that are not a
    sample may be a matching rule's, which teach the matcher to refuse the harder matches.
    """
    clustering, is_taught = evidence.clustering, evidence.model.training.matches >= FEWEST_LABELS
    if not is_taught and is_free_text(evidence.judgements.table):
        return _WITH_NO_GROUND * clustering.expected / _UPPER_POINT
    is_checked = evidence.curve.is_fitted or evidence.model.missed or evidence.judgements.cards.answered
    per_doubt = MISSED_PER_DOUBT_OF_A_RULE if is_taught and not is_checked else MISSED_PER_DOUBT
    return (MISSED_SHARE * clustering.expected + per_doubt * clustering.undecided) / _UPPER_POINT


def unnoticed(allowance: float, sensitivity: float, seed: int, purpose: str = "unnoticed") -> Array:
    """Return draws of the duplicates that were missed though nothing showed it."""
    return gamma_draws(_SHAPE, seed, purpose) / (sensitivity + 1 / allowance)
