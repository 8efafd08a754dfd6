"""Signs that the interval cannot be trusted. Each check gives sentences that say what to do."""

from collections.abc import Mapping

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from lshe_spark.method.arrays import Array
from lshe_spark.method.training import HARD_ENOUGH

FEWEST_MATCHES = 20
_WORST_RECALL = 0.6
_SHORTFALL = 0.5  # of the labels that a kind of pair should have, at the very least
_GIANT = 100


def too_few_labels(matches: int, hard_non_matches: int) -> list[str]:
    doubts = []
    if matches < FEWEST_MATCHES:
        doubts.append(
            f"Too few labels: with {matches} labelled matches, the matcher rests on a guess of what a duplicate looks "
            f"like. Label at least {FEWEST_MATCHES} matches, and a few hundred if the table has them."
        )
    if hard_non_matches < HARD_ENOUGH:
        doubts.append(
            f"The labelled non-matches are too easy or too few: {hard_non_matches} of them look alike. Hard ones were "
            "mined from the candidates instead. For a few hundred random records, label the closest non-match."
        )
    return doubts


def weak_matcher(held_out_matches: Array) -> list[str]:
    if len(held_out_matches) < FEWEST_MATCHES or (held_out_matches > 0).mean() >= _WORST_RECALL:
        return []
    return [
        f"The matcher recognises only {(held_out_matches > 0).mean():.0%} of the labelled matches out of fold. "
        "Check the labels and their IDs, and include columns that tell entities apart."
    ]


def label_shortfall(near_misses: Array, labelled: Array, labels_due: float, seed: int) -> float:
    """For the kind of near miss that the labels neglect most: the labels that it has over those that it is due.

    `near_misses` holds the features of random records' closest rejected neighbours, `labelled` those of the
    rejected labelled pairs. Whether a near miss is a match or not, representative labels would hold
    `labels_due` pairs like it. A forest ranks pairs by how unlike the labelled ones they are, each out of bag.
    """
    if min(len(near_misses), len(labelled)) < HARD_ENOUGH:
        return np.inf
    unlabelled = np.arange(len(near_misses) + len(labelled)) < len(near_misses)
    forest = ExtraTreesClassifier(
        120, min_samples_leaf=4, max_features=0.3, bootstrap=True, oob_score=True, random_state=seed % 2**32
    )
    novelty = forest.fit(np.vstack([near_misses, labelled]), unlabelled).oob_decision_function_[:, 1]
    ranked = unlabelled[np.argsort(-novelty, kind="stable")]
    found, due = np.cumsum(~ranked), labels_due * np.maximum(np.cumsum(ranked), 1e-9)
    return float(np.min((found + 2.5 * np.sqrt(found + 1) + 1) / due))


def unrepresentative_labels(shortfall: float) -> list[str]:
    if shortfall >= _SHORTFALL:
        return []
    return [
        "Many close pairs that the matcher rejects resemble no labelled pair. The labelled matches are probably much "
        "easier than the rest, and the count too high. Label matches drawn at random, hard ones included, and the "
        "closest non-matches of random records."
    ]


def giant_component(sizes: Mapping[int, int]) -> list[str]:
    """A component is a giant if it holds a quarter of the table, or is ten times the size of the next."""
    largest, records = max(sizes), sum(size * count for size, count in sizes.items())
    runner_up = largest if sizes[largest] > 1 else max((size for size in sizes if size < largest), default=0)
    if largest < _GIANT or (largest < records / 4 and largest < 10 * runner_up):
        return []
    return [
        f"A giant component holds {largest:,} records. Look at it in entities/: if it is not one entity, remove "
        "placeholder records or label some of its pairs as non-matches."
    ]
