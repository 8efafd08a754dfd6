"""Train the SVM on the judged pairs, on stand-ins while those are few, and on the candidates that it is sure of."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from lshe_spark.core.arrays import Array
from lshe_spark.core.tuned import COST, GUESSED_MATCHES, MINED_COST, SLOPE, STAND_IN_COST, SURE_SCORE, UNLABELLED_COST
from lshe_spark.matcher.features import FIELD_FEATURES, RECORD_FEATURES, of_columns
from lshe_spark.matcher.solver import Problem

# What is presumed of a pair. An UNDECIDABLE one differs nowhere, but has gaps where the evidence would be. The SVM must
# not take its own word that such a pair is no match, or it learns to count a gap as a difference.
OPEN, MATCH, NON_MATCH, UNDECIDABLE = range(4)

FEWEST_LABELS = 20  # of each kind, from which judged pairs can train the SVM by themselves
_ROUNDS_OF_A_GUESS, _ROUNDS_OF_LABELS = 4, 2  # of self-training; more changed little
_SMALL_TABLE = 60_000  # records, up to which the labelled look-alikes keep the boundary high enough
_THRESHOLDS = np.arange(-30, 31) / 20  # the scores to which a sample of matches may move the boundary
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
class Matches:
    """Which `rows` of the judged pairs are candidates that the user labelled as matches, in a table of `records`."""

    rows: Array
    are_random: bool
    records: int

    @property
    def highest_boundary(self) -> float:
        """Matches from a rule lack the harder true pairs, and would place the boundary too high.

        So they may raise it only as far as the table's size explains: ten times the records bring a pair ten times the
        look-alikes.
        """
        return np.inf if self.are_random else max(round(float(np.log(self.records / _SMALL_TABLE)) / SLOPE, 2), 0)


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
    allowed, spent = GUESSED_MATCHES * problem.costs[~match].sum(), problem.costs[match].sum()
    if spent <= allowed:
        return problem
    return replace(problem, costs=np.where(match, round(allowed / spent, _DECIMALS), 1) * problem.costs)


@dataclass(frozen=True)
class _Solved:
    """The SVM's weights, the judged pairs' leave-one-out scores and the candidates' scores, with its boundary."""

    weights: Array
    held_out: Array
    scores: Array
    boundary: float = 0.0
    mined_non_matches: int = 0


def _solved(problem: Problem, judged: int, candidates: Array) -> _Solved:
    """Fit the SVM. The problem's first pairs are the `judged` ones."""
    weights = problem.solve()
    held_out = problem.left_out(weights)[:judged] if judged else np.zeros(0)
    return _Solved(weights, np.round(held_out, _DECIMALS), np.round(candidates @ weights, _DECIMALS))


def _from_a_guess(labelled: Problem, made_up: Problem, candidates: Array, presumed: Array, cost: float) -> _Solved:
    """Train with next to no judgements, on the presumed pairs and then on the candidates that each round is sure of.

    The made-up look-alikes cost half as much with each round, as real ones take their place.
    """
    is_known = np.isin(presumed, (MATCH, NON_MATCH))
    known = Problem.of(candidates[is_known], presumed[is_known] == MATCH, cost)
    solved, mined = _solved(labelled + made_up + known, len(labelled.signs), candidates), 0
    for _ in range(_ROUNDS_OF_A_GUESS):
        scores = np.round(solved.scores - _valley(solved.scores), _DECIMALS)
        sure = ~is_known & ((scores > SURE_SCORE) | ((scores < -SURE_SCORE) & (presumed != UNDECIDABLE)))
        own, mined = Problem.of(candidates[sure], scores[sure] > 0, cost), int((scores[sure] < 0).sum())
        made_up = replace(made_up, costs=np.where(made_up.signs > 0, made_up.costs, made_up.costs / 2))
        solved = _solved(labelled + _with_matches_outweighed(made_up + known + own), len(labelled.signs), candidates)
    return replace(solved, boundary=_valley(solved.scores), mined_non_matches=mined)


def _from_labels(taught: Problem, candidates: Array, is_open: Array, sample: Matches) -> _Solved:
    """Train on labels, and place the boundary by their matches.

    The labelled non-matches are seldom the look-alikes that a large table has by the thousand, such as namesakes. So
    the candidates under the boundary join them, and the SVM is trained again. That needs a reliable boundary.
    """
    solved, highest, mined = _solved(taught, len(sample.rows), candidates), sample.highest_boundary, 0
    boundary = min(_boundary_by_matches(solved.scores, solved.held_out[sample.rows]), highest)
    for _ in range(_ROUNDS_OF_LABELS if highest > 0 else 0):
        scores = np.round(solved.scores - boundary, _DECIMALS)
        sure = is_open & ((scores > SURE_SCORE) | (scores < 0))
        own, mined = Problem.of(candidates[sure], scores[sure] > 0, MINED_COST), int((scores[sure] < 0).sum())
        solved = _solved(taught + own, len(sample.rows), candidates)
        boundary = min(
            _boundary_by_matches(solved.scores, solved.held_out[sample.rows]), highest if sample.are_random else 0
        )
    return replace(solved, boundary=boundary, mined_non_matches=mined)


def train(judged: Examples, sample: Matches, stand_ins: Examples, pool: Array, presumed: Array, fields: int) -> Fit:
    """Train the SVM. `pool` has the features of random candidates, and `presumed` what the columns' roles make of each.

    Judged matches come mostly from the largest entities, so the presumed ones always stay, to stand for the others.
    Answers are about the pairs nearest the boundary, and so place it by themselves.
    """
    basis, fewest = _basis(pool.shape[1], fields), min(judged.match.sum(), (~judged.match).sum())
    fading, candidates, margin = 1 / (1 + (fewest / FEWEST_LABELS) ** 2), _inputs(pool, basis), 1.0
    labelled = Problem.of(_inputs(judged.features, basis), judged.match, COST)
    made_up = Problem.of(_inputs(stand_ins.features, basis), stand_ins.match, STAND_IN_COST * fading)
    has_sample = sample.rows.sum() >= FEWEST_LABELS and len(pool) > 0
    is_known = (presumed == MATCH) | ((presumed == NON_MATCH) & has_sample)
    taught = labelled + made_up + Problem.of(candidates[is_known], presumed[is_known] == MATCH, UNLABELLED_COST)
    if has_sample:
        solved = _from_labels(taught, candidates, ~is_known, sample)
        # A boundary that was raised has narrowed the margin, which the later stages take to be 1.
        margin = float(np.clip(np.median(solved.held_out[sample.rows]) - solved.boundary, _LEAST_MARGIN, 1))
    elif fewest < FEWEST_LABELS and len(pool):
        solved = _from_a_guess(labelled, made_up, candidates, presumed, UNLABELLED_COST * fading)
    else:
        solved = _solved(taught, len(judged.match), candidates)
    return Fit(
        weights=np.round(basis @ solved.weights[:-1] / margin, _DECIMALS),
        intercept=round(float((_INTERCEPT_SCALE * solved.weights[-1] - solved.boundary) / margin), _DECIMALS),
        held_out=np.round((solved.held_out - solved.boundary) / margin, _DECIMALS - 2),
        mined_non_matches=solved.mined_non_matches,
    )


def field_importance(features: Array, weights: Array, fields: int) -> list[float]:
    """Return each field's share of the spread that the fields' own features give to these pairs' scores."""
    spreads = of_columns(features * weights, fields).sum(axis=2).std(axis=0)
    return np.round(spreads / max(spreads.sum(), 1e-12), 4).tolist()
