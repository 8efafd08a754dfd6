"""Leave a known member off some cards.

On a clean table, nothing else tells a reviewer who searches from one who does not.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column
from lshe_spark.core.hashing import draws, salt
from lshe_spark.labels.answered.card_code import Draw
from lshe_spark.matcher.svm import Matcher

_EARLY_RANKS, _EARLY_CARDS = 100, 12  # so that the first sheet already shows whether the reviewer searches
_LATER_SHARE = 0.1
_LARGEST_CLUSTER = 20  # in a larger one, nobody would notice that a record is missing
_MOST_SPREAD = 0.2  # of the predicted share, which a pair has at a match probability of about 0.96


def withholding(drawn: Mapping[int, Draw], spreads: Mapping[int, float]) -> list[int]:
    """Return the nodes whose cards leave off a member, given all of one design's draws from its first rank on.

    The cluster must be sure, since the count takes a withheld record that nobody finds to be a member.
    """
    chosen: list[int] = []
    for node, draw in drawn.items():
        if 2 <= draw.cluster_size <= _LARGEST_CLUSTER and spreads[node] <= _MOST_SPREAD * draw.predicted_share:
            is_early = draw.rank < _EARLY_RANKS and len(chosen) < _EARLY_CARDS
            if is_early or draws(np.array([draw.rank]), salt(0, f"withheld/{draw.design}"))[0] < _LATER_SHARE:
                chosen.append(node)
    return chosen


def least_alike(matcher: Matcher, node: int, cluster: pa.Table) -> int:
    """Return the member of the `cluster` that is least like this one. One that has an exact copy is the last choice."""
    nodes, texts = column(cluster, "node"), cluster["text"].combine_chunks()
    others = np.flatnonzero(nodes != node)
    drawn = np.repeat(np.flatnonzero(nodes == node), len(others))
    scores = np.round(matcher.scores(matcher.comparer(texts), nodes, drawn, others), 4)
    copies = Counter(texts.to_pylist())
    has_copy = np.array([copies[text] > 1 for text in texts.take(others).to_pylist()])
    return int(nodes[others[np.lexsort((nodes[others], scores, has_copy))[0]]])
