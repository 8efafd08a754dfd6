"""Train the SVM on the judged pairs, on stand-ins while those are few, and on the candidates that it is sure of."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from lshe_spark.core.arrays import Array
from lshe_spark.core.tuned import COST, GUESSED_MATCHES, STAND_IN_COST, SURE_SCORE, UNLABELLED_COST
from lshe_spark.matcher.features import FIELD_FEATURES, RECORD_FEATURES, of_columns
from lshe_spark.matcher.solver import Problem

# What is presumed of a pair. An UNDECIDABLE one differs nowhere, but has gaps where the evidence would be. The SVM must
# not take its own word that such a pair is no match, or it learns to count a gap as a difference.
OPEN, MATCH, NON_MATCH, UNDECIDABLE = range(4)

FEWEST_LABELS = 20  # of each kind, from which judged pairs can train the SVM by themselves
_ROUNDS = 4  # of self-training; more changed little
_THRESHOLDS = np.arange(-30, 21) / 20  # the scores to which a sample of matches may move the boundary
_LEAST_MARGIN = 0.3
_BLUR = 0.15  # of a score, so that no one pair places the boundary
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


def _valley(scores: Array) -> float:
    """Return the emptiest score near the boundary, where the candidates part in two most cleanly."""
    levels, counts = np.unique(np.round(scores, 2), return_counts=True)
    return float(_NEAR[np.argmin(counts @ np.exp(-np.square((levels[:, None] - _NEAR) / 0.2) / 2))])


def _over(scores: Array) -> Array:
    """Return how many of the scores are over each of the _THRESHOLDS, with each score blurred a little."""
    levels, counts = np.unique(np.round(scores, 2), return_counts=True)
    return counts @ ndtr((levels[:, None] - _THRESHOLDS) / _BLUR)


def _boundary_by_matches(candidates: Array, matches: Array) -> float:
    """Return the score with the most true candidates over it less false ones, given a random sample of the true ones.

    The candidates that score as well as the better half of the matches are taken to be true. That gives the number of
    true candidates over any score (Elkan and Noto 2008). The boundary thus rises with the number of look-alikes, and
    so follows the size of the table.
    """
    middle = np.median(matches)
    true_for_each_match = max((candidates >= middle).sum(), 1) / (matches >= middle).sum()
    return float(_THRESHOLDS[np.argmax(np.round(2 * true_for_each_match * _over(matches) - _over(candidates), 6))])


def _with_matches_outweighed(problem: Problem) -> Problem:
    """Return the problem in which the matches together cost at most GUESSED_MATCHES times what the non-matches do.

    Where most candidates are true, an SVM that takes its own word for them would otherwise end by accepting them all.
    """
    match = problem.signs > 0
    factor = min(GUESSED_MATCHES * problem.costs[~match].sum() / problem.costs[match].sum(), 1)
    return replace(problem, costs=np.where(match, round(factor, _DECIMALS), 1) * problem.costs)


def train(judged: Examples, sampled: Array, stand_ins: Examples, pool: Array, presumed: Array, fields: int) -> Fit:
    """Train the SVM. `pool` has the features of random candidates, and `presumed` what the columns' roles make of each.

    `sampled` marks the judged matches that are a random sample of the true candidates. Until there are FEWEST_LABELS of
    each kind, the SVM is trained in rounds. Each adds the candidates that the last was sure of, and halves the cost of
    the made-up look-alikes, as real ones take their place.
    """
    basis, fewest = _basis(pool.shape[1], fields), min(judged.match.sum(), (~judged.match).sum())
    fading, is_guess = 1 / (1 + (fewest / FEWEST_LABELS) ** 2), fewest < FEWEST_LABELS
    candidates, has_sample = _inputs(pool, basis), sampled.sum() >= FEWEST_LABELS
    # Judged matches come mostly from the largest entities, so the presumed ones stay, to stand for the others.
    is_known = (presumed == MATCH) | ((presumed == NON_MATCH) & is_guess)
    unlabelled_cost = UNLABELLED_COST * (fading if is_guess else 1)
    labelled = Problem.of(_inputs(judged.features, basis), judged.match, COST)
    made_up = Problem.of(_inputs(stand_ins.features, basis), stand_ins.match, STAND_IN_COST * fading)
    known = Problem.of(candidates[is_known], presumed[is_known] == MATCH, unlabelled_cost)

    def solved(problem: Problem) -> tuple[Array, Array, float]:
        """Return the weights, the judged pairs' leave-one-out scores, and the boundary."""
        weights = problem.solve()
        scores = np.round(candidates @ weights, _DECIMALS)
        held_out = np.round(problem.left_out(weights)[: len(sampled)], _DECIMALS) if len(sampled) else scores[:0]
        if has_sample:
            return weights, held_out, _boundary_by_matches(scores, held_out[sampled])
        return weights, held_out, _valley(scores) if is_guess and len(scores) else 0.0

    (weights, held_out, boundary), mined = solved(labelled + made_up + known), 0
    for _ in range(_ROUNDS if is_guess else 0):
        scores = np.round(candidates @ weights - boundary, _DECIMALS)
        sure = ~is_known & ((scores > SURE_SCORE) | ((scores < -SURE_SCORE) & (presumed != UNDECIDABLE)))
        own, mined = Problem.of(candidates[sure], scores[sure] > 0, unlabelled_cost), int((scores[sure] < 0).sum())
        made_up = replace(made_up, costs=np.where(stand_ins.match, made_up.costs, made_up.costs / 2))
        weights, held_out, boundary = solved(labelled + _with_matches_outweighed(made_up + known + own))
    # A boundary that was raised has narrowed the margin, which the later stages take to be 1.
    margin = np.clip(np.median(held_out[sampled]) - boundary, _LEAST_MARGIN, 1) if has_sample else 1
    return Fit(
        weights=np.round(basis @ weights[:-1] / margin, _DECIMALS),
        intercept=round(float((_INTERCEPT_SCALE * weights[-1] - boundary) / margin), _DECIMALS),
        held_out=np.round((held_out - boundary) / margin, _DECIMALS - 2),
        mined_non_matches=mined,
    )


def field_importance(features: Array, weights: Array, fields: int) -> list[float]:
    """Return each field's share of the spread that the fields' own features give to these pairs' scores."""
    spreads = of_columns(features * weights, fields).sum(axis=2).std(axis=0)
    return np.round(spreads / max(spreads.sum(), 1e-12), 4).tolist()
