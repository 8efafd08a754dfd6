"""The clusters obey every answer, but some answers are slips. The count allows for each one's chance of being so."""

import numpy as np

from lshe_spark.clustering.calibration import vote_likelihoods
from lshe_spark.clustering.curve import DIGITS, Links
from lshe_spark.clustering.evidence import rows_across
from lshe_spark.core.arrays import Array, column
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.graph.forest import UNREACHED
from lshe_spark.labels.labelled_pairs import Origin


def chances_before_answers(evidence: Evidence) -> Array:
    """Return each answered pair's match probability by the curve alone.

    The curve says nothing of a pair that no link lies across. It is given a tenth of the error rate.
    """
    votes, curve = evidence.judgements.votes, evidence.curve
    rows, place = rows_across(evidence.forest.summary, votes.keys)
    linked, before = column(rows, "linkage") > UNREACHED, np.full(len(votes), curve.error_rate[1] / 10)
    before[place[linked]] = curve.chances(Links.of(rows).take(linked))
    return np.clip(before, 1e-6, 1 - 1e-6)


def slip_chances(evidence: Evidence) -> Array:
    """Return, for each answered pair, the chance that the clusters are wrong to follow its answer.

    It is positive for a match, which adds an entity if it is wrong, and negative for a non-match. It is 0 where a card,
    an override or a label has the last word.
    """
    votes, standing = evidence.judgements.votes, evidence.judgements.binding.from_source(Origin.ANSWER)
    before, said = chances_before_answers(evidence), standing.of(votes.left, votes.right)
    if_match, if_not = vote_likelihoods(votes.yes, votes.no, evidence.curve.error_rate[1])
    after = before * if_match / (before * if_match + (1 - before) * if_not + 1e-300)
    return np.round(np.where(said < 0, 0, said - after), DIGITS)
