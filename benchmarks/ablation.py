"""Take out each mechanism in turn, and see what that does to the intervals in the way of working that it serves.

python -m benchmarks.ablation
"""

import sys
from collections.abc import Iterator
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
from lshe_spark.matcher.label_rates import GivenMatches

from benchmarks.accuracy import trial
from benchmarks.pages import SHARED, markdown, show
from benchmarks.trials import Trial
from lshe_spark.clerical_review import draw
from lshe_spark.sampler.vectors import spelling

_PUBLIC = ["restaurant", "fake1000", "cora_1879", "affiliations", "geo_settlements"]  # the small ones not kept out
_KINDS = {"given": 40, "easy": 20, "unlabelled": 20, "fallible": 12}
_overlooked = draw._overlooked

# What is taken out, the way of working, and the name and value that take it out.
MECHANISMS: list[tuple[str, str, str, Any]] = [
    ("Training on unlabelled candidates", "given", "matcher.training.MOST_UNLABELLED", 0),
    ("The boundary from matches", "given", "matcher.label_rates.Scored.boundary_by_matches", lambda _: 0.0),
    ("The boundary from non-matches", "easy", "matcher.label_rates.Scored.boundary", lambda _: 0.0),
    ("Distance between coordinates", "given", "matcher.stage.find_coordinates", lambda *_: None),
    ("The probe's second view", "given", "graph.probe_stage.coincidence", spelling),
    ("The prior on far errors", "unlabelled", "estimator.calibration._Model._tails", lambda *_: 0.0),
    ("The allowance for misfit", "given", "estimator.corrected.MISFIT", 0),
    ("The allowance for unseen duplicates", "fallible", "estimator.calibration.LOST_SHARE", 1e-6),
    ("Presumed pairs", "unlabelled", "matcher.stage.presume", lambda _, pairs, most: np.zeros(len(pairs), int)),
    ("The test for easy matches", "easy", "matcher.stage.judge_given_matches", lambda *_: GivenMatches.RANDOM),
    ("The boundary in the valley", "unlabelled", "matcher.training._valley", lambda _: 0.0),
    ("Asking again", "fallible", "clerical_review.draw._repeats", lambda *_: []),
    (
        "Questions against the matcher",
        "fallible",
        "clerical_review.draw._overlooked",
        lambda evidence, lottery, _: _overlooked(evidence, lottery, 0),
    ),
    ("The audit's residuals", "fallible", "estimator.corrected.audit_residual", lambda *given: (0.0, given[-1])),
]


def trials(regime: str) -> list[Trial]:
    public = [trial(str(SHARED / "data" / f"{name}.csv"), None, regime, 1) for name in _PUBLIC]
    return [*public, *(trial("kinds", None, regime, seed) for seed in range(_KINDS[regime]))]


def rows() -> Iterator[list[str]]:
    """Each table's scores and errors are in units of its whole product's interval, so that all tables count alike."""
    whole = cache(trials)
    for title, regime, name, value in MECHANISMS:
        before = whole(regime)
        with patch(f"lshe_spark.{name}", value):
            after = trials(regime)
        unit = np.array([each.high - each.low + 2 for each in before])
        scores, errors = (
            [np.mean(list(map(figure, runs)) / unit) for runs in (before, after)]
            for figure in (lambda each: each.score, lambda each: abs(each.estimate - each.truth))
        )
        covered = [sum(each.covered for each in runs) for runs in (before, after)]
        changes = (f"{figures[1] / figures[0] - 1:+.0%}" for figures in (scores, errors))
        row = [title, regime, *changes, f"{covered[1]} against {covered[0]}, of {len(before)}"]
        print(*row, file=sys.stderr, flush=True)
        yield row


if __name__ == "__main__":
    show("ablation", markdown(["Without", "Way", "Interval score", "Error", "Covered"], rows()), False)
