"""The margins of a count by several columns: the count for each value of one column, over all values of the others.

A margin's estimate is the sum of its groups'. Its interval is not the sum of theirs, but comes from their joint draws.
"""

import numpy as np

from lshe_spark.core.arrays import Array
from lshe_spark.groups.counts import Counts, Figures
from lshe_spark.groups.tallies import SHARES, keys_for


def margin_figures(counts: Counts, margin_of_group: Array) -> Figures:
    """Return the figures of each margin, given the number of the margin that each group belongs to."""
    belongs = np.arange(margin_of_group.max() + 1)[:, None] == margin_of_group
    shares = counts.shares()
    components, estimate = np.round(belongs @ shares.components, 2), np.round(belongs @ shares.estimate, 2)

    draws = counts.corrected.at(keys_for(SHARES, np.arange(len(margin_of_group))))[:, 1:]
    summed = np.array([draws[groups].sum(axis=0) for groups in belongs])
    low, high = np.quantile(summed, [0.025, 0.975], axis=1, method="hazen")

    # A blank record could be a duplicate, here or of another margin's entity. See `Counts.shares`.
    records, blank = belongs @ counts.records.sum(axis=1), belongs @ counts.blank.sum(axis=1)
    low -= blank + (blank.sum() - blank) / 2 * (records - blank) / max((records - blank).sum(), 1)
    low, high = np.clip(low, 0, estimate), np.clip(high, estimate, records)
    return Figures(components, estimate, np.floor(np.round(low, 2)), np.ceil(np.round(high, 2)))
