"""The count between two trainings.

The trained count holds each doubtful link as a fraction of a duplicate: its match probability. An answer replaces that
fraction with 1 or 0, and so moves the count by the difference. What the answer teaches about other links has to wait
for the next training, and so does a narrower interval. The page therefore never claims a precision that a full count
has not given.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.clerical_review.live.pair_queue import count_answered, keys_of_pairs
from lshe_spark.clerical_review.live.plan import LiveEstimate
from lshe_spark.clustering.entities import Clustering
from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import keys_of
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.labels.merge import UNANSWERED


def _has_key_among(keys: Array, pairs: pa.Table) -> Array:
    return np.isin(keys_of(pairs), keys)


def match_probabilities(clustering: Clustering, keys: Array) -> dict[int, float]:
    """Return, by key, the match probability of each of these pairs that is a link."""
    links = clustering.links.select("left", "right", "chance").filter(partial(_has_key_among, keys)).collect()
    return dict(zip(keys_of(links).tolist(), column(links, "chance").tolist(), strict=True))


def running_count(
    trained: LiveEstimate, probabilities: Mapping[int, float], later: Sequence[Row], records: int
) -> LiveEstimate:
    """Return the trained count, moved by the `later` answers. Of two answers about one pair, the last is used."""
    answered = [row for row in later if row.answer != UNANSWERED]
    answers = dict(zip(keys_of_pairs(answered).tolist(), (row.answer for row in answered), strict=True))
    shift = sum(probabilities[key] - answer for key, answer in answers.items() if key in probabilities)
    estimate, low, high = (min(max(figure + shift, 1), records) for figure in trained[1:])
    return LiveEstimate(trained.answers + count_answered(later), estimate, low, high)
