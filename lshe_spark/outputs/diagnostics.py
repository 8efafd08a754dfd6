"""How the number of clusters depends on the threshold, from a tally that the driver already holds."""

from collections.abc import Mapping

import numpy as np

from lshe_spark.outputs.result_parts import Thresholds

# Linkages are tallied to the nearest tenth, so only a threshold halfway between two tenths cuts them exactly.
THRESHOLDS = np.round(np.arange(-0.95, 1.5, 0.1), 2)


def counts_by_threshold(records: int, by_linkage: Mapping[float, int]) -> Thresholds:
    """Return the number of clusters if the links over each threshold were kept. `by_linkage` counts them by tenths."""
    kept = (sum(count for tenths, count in by_linkage.items() if tenths > 10 * each) for each in THRESHOLDS)
    return {"scores": THRESHOLDS.tolist(), "counts": [float(records - links) for links in kept]}
