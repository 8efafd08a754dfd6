"""Train the SVM on the judged pairs, on stand-ins while those are few, and on the candidates that it is sure of."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lshe_spark.core.arrays import Array
from lshe_spark.core.tuned import STAND_IN_COST, SURE_SCORE, UNLABELLED_COST
from lshe_spark.matcher.features import FIELD_FEATURES, RECORD_FEATURES, of_columns
from lshe_spark.matcher.solver import Problem

X = dict(stand=1, presumed=1, rounds=3, valley=1, costs=(0.03, 0.1, 0.3, 1.0), keep_presumed=1, own=1, doubt=1, bymatch=1, quarter=1)
# What is presumed of a pair. An UNDECIDABLE one differs nowhere, but has gaps where the evidence would be. The SVM must
# not take its own word that such a pair is no match, or it learns to count a gap as a difference.
OPEN, MATCH, NON_MATCH, UNDECIDABLE = range(4)

FEWEST_LABELS = 20  # of each kind, from which judged pairs can train the SVM by themselves
_NEAR = np.arange(-3, 3) / 10  # the scores to which one round may move the boundary, with no labels
_INTERCEPT_SCALE = 5.0  # the intercept is penalised like any weight, and a large constant all but frees it
_DECIMALS = 6  # far coarser than any processor's rounding, so that all of them keep the same weights


@dataclass(frozen=True)
class Examples:
    features: Array
    match: Array


@dataclass(frozen=True)
class Fit:
    weights: Array
    intercept: float
    cost: float
    held_out: Array
    mined_non_matches: int


def _basis(features: int, fields: int) -> Array:
    """Return the sparse matrix that maps features to the SVM's inputs. It is linear, so fitted weights map back.

    Each kind of field feature also enters summed over the fields. A field that the labels rarely fill then starts from
    what was learnt on the others.
    """
    by_field = slice(RECORD_FEATURES, RECORD_FEATURES + FIELD_FEATURES * fields)
    scales, pooled = np.full(features, 2.0), np.zeros((features, FIELD_FEATURES))
    scales[by_field], pooled[by_field] = 0.7, np.tile(np.eye(FIELD_FEATURES), (fields, 1)) / np.sqrt(fields)
    return sparse.hstack([sparse.diags(scales), sparse.csr_matrix(pooled)], "csr")


def _inputs(features: Array, basis: Array) -> Array:
    return np.c_[features @ basis, np.full(len(features), _INTERCEPT_SCALE)]


def _best_cost(labelled: Problem, stand_ins: Problem) -> tuple[float, Array]:
    """Return the C with the least leave-one-out loss, and the labelled pairs' leave-one-out scores with it."""
    tried = []
    for cost in X["costs"]:
        problem = replace(labelled, costs=labelled.costs * cost) + stand_ins
        scores = problem.left_out(problem.solve())[: len(labelled.signs)]
        tried.append((np.square(np.clip(1 - labelled.signs * scores, 0, 2)).sum().round(_DECIMALS), cost, scores))
    return min(tried, key=lambda each: each[:2])[1:]


def _valley(scores: Array) -> float:
    """Return the emptiest score near the boundary, where the candidates part in two most cleanly."""
    levels, counts = np.unique(np.round(scores, 2), return_counts=True)
    return float(_NEAR[np.argmin(counts @ np.exp(-np.square((levels[:, None] - _NEAR) / 0.2) / 2))])


def train(examples: Examples, stand_ins: Examples, pool: Array, presumed: Array, fields: int, sampled=None) -> Fit:
    basis = _basis(stand_ins.features.shape[1], fields)
    labelled = Problem.of(_inputs(examples.features, basis), examples.match, 1.0)
    fewest = min(examples.match.sum(), (~examples.match).sum())
    fading = 1 / (1 + (fewest / FEWEST_LABELS) ** 2)
    made_up = Problem.of(_inputs(stand_ins.features, basis), stand_ins.match, STAND_IN_COST * fading * (X["stand"] or 1e-3))
    cost, held_out = _best_cost(labelled, made_up) if len(examples.match) else (0.03, np.zeros(0))
    doubted = (labelled.signs * held_out < -SURE_SCORE) & (X["doubt"] > 1)
    labelled = replace(labelled, costs=np.where(doubted, UNLABELLED_COST * cost, cost))
    unlabelled = _inputs(pool, basis)
    if not X["presumed"]: presumed = presumed * 0
    pc = fading
    if fewest >= FEWEST_LABELS:
        presumed = np.where((presumed == MATCH) & bool(X["keep_presumed"]), MATCH, OPEN); pc = 1
    is_known = np.isin(presumed, (MATCH, NON_MATCH))
    known = Problem.of(unlabelled[is_known], presumed[is_known] == MATCH, UNLABELLED_COST * pc)
    own_cost = UNLABELLED_COST * (1 if X["own"] else fading)
    own, fixed = Problem.of(unlabelled[:0], np.zeros(0), 0.0), made_up
    for rounds_left in reversed(range(X["rounds"] if len(examples.match) else X.get("rounds0", 5))):
        problem = labelled + fixed + known + own
        weights = problem.solve()
        sample = unlabelled @ weights
        held_out = problem.left_out(weights)[: len(doubted)]
        boundary = _valley(sample) if X["valley"] and not len(examples.match) else 0.0
        if X["bymatch"] and sampled is not None and sampled.sum() >= 20:
            from scipy.special import ndtr
            T = np.arange(-30, 21 if X["bymatch"] > 1 else 1) / 20
            over = lambda s: ndtr((s[:, None] - T) / 0.15).sum(0)
            m = held_out[sampled]; mid = np.median(m)
            boundary = float(T[np.argmax(2 * over(m) / ((m >= mid).sum() / max((sample >= mid).sum(), 1)) - over(sample))])
        if rounds_left:
            scores = sample - boundary
            sure = ~is_known & ((scores > SURE_SCORE) | ((scores < -SURE_SCORE) & (presumed != UNDECIDABLE)))
            own = Problem.of(unlabelled[sure], scores[sure] > 0, own_cost)
            if X["quarter"] and sum((each.signs < 0).sum() for each in (labelled, known, own)) >= FEWEST_LABELS:
                fixed = replace(fixed, costs=np.where(stand_ins.match, fixed.costs, fixed.costs / 4))
    return Fit(
        weights=np.round(basis @ weights[:-1], _DECIMALS),
        intercept=round(float(_INTERCEPT_SCALE * weights[-1] - boundary), _DECIMALS),
        cost=cost,
        held_out=np.round(held_out - boundary, _DECIMALS - 2),
        mined_non_matches=int((own.signs < 0).sum()),
    )


def field_importance(features: Array, weights: Array, fields: int) -> list[float]:
    """Return each field's share of the spread that the fields' own features give to these pairs' scores."""
    spreads = of_columns(features * weights, fields).sum(axis=2).std(axis=0)
    return np.round(spreads / max(spreads.sum(), 1e-12), 4).tolist()
