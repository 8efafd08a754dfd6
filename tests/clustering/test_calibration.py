"""The curve from linkages to match probabilities, fitted to links whose truth is simulated."""

import numpy as np
import pytest
from scipy.special import expit

from lshe_spark.clustering.calibration import AnsweredLinks, LabelledLinks, _laplace, calibrate
from lshe_spark.clustering.curve import Curve, Links, prior

LINKAGE = np.repeat(np.round(np.linspace(-0.9, 1.7, 14), 1), 150)
PRIOR = prior(mean_entity_size=1.0)


def links(linkage):
    return Links(np.array(linkage, float), np.ones(len(linkage)), np.ones(len(linkage)))


NO_ANSWERS = AnsweredLinks(links([]), np.zeros(0), np.zeros(0))


def true_links(curve, linkage):
    """Return the expected number of true links, and the two ends of its 95% interval."""
    chances, kind = curve.duplicate_chances(links(linkage))
    kept = np.random.default_rng(1).random(chances[kind, 1:].shape) < chances[kind, 1:]
    return chances[kind, 0].sum(), *np.quantile(kept.sum(axis=0), [0.025, 0.975])


def answered(true_log_odds, seed, wrong=0.0):
    """About 300 links are asked, the doubtful ones more often, and those that surprise twice more."""
    rng = np.random.default_rng(seed)
    same, doubt = rng.random(len(LINKAGE)) < expit(true_log_odds), 0.2 + np.exp(-abs(2 * LINKAGE))
    asked = rng.random(len(LINKAGE)) < 300 * doubt / doubt.sum()
    said = same[asked, None] ^ (rng.random((asked.sum(), 3)) < wrong)
    times = np.where(said[:, 0] == (LINKAGE[asked] > 0), 1, 3)
    yes = (said & (np.arange(3) < times[:, None])).sum(axis=1)
    curve = Curve(calibrate(PRIOR, AnsweredLinks(links(LINKAGE[asked]), yes, times - yes), None), seed)
    return same[~asked].sum(), *true_links(curve, LINKAGE[~asked]), curve.error_rate[1]


@pytest.mark.parametrize("truth", [5 * LINKAGE, 4 * LINKAGE - 2, 3 * LINKAGE + 1], ids=["right", "eager", "shy"])
def test_answers_remove_the_matchers_bias_and_the_interval_holds(truth):
    """With no answers, the eager matcher would have 370 links too many, and the shy one 170 too few."""
    true, expected, low, high, _ = np.array([answered(truth, seed) for seed in range(12)]).T
    assert abs((expected - true).mean()) < 40
    assert ((low <= true) & (true <= high)).sum() >= 10


def test_wrong_answers_are_measured_and_allowed_for():
    careful, careless = (np.array([answered(5 * LINKAGE, seed, wrong) for seed in range(8)]).T for wrong in (0, 0.05))
    true, _, low, high, error_rate = careless
    assert np.median(careful[-1]) < 0.01
    assert 0.025 < np.median(error_rate) < 0.08
    assert ((low <= true) & (true <= high)).sum() >= 6


@pytest.mark.parametrize(("labelled", "true"), [(90, 360), (10, 40)])
def test_random_matches_decide_how_many_doubtful_links_are_true(labelled, true):
    """A quarter of the 2,000 sure links are labelled, so each label on the 400 doubtful ones stands for four."""
    tally = LabelledLinks(links([2.5, 0.1]), np.array([2000, 400]), np.array([500, labelled]), np.zeros(2), 0.25)
    expected, low, high = true_links(Curve(calibrate(PRIOR, NO_ANSWERS, tally), 1), [0.1] * 400)
    assert expected == pytest.approx(true, abs=60)
    assert low < true < high


def test_with_no_evidence_the_prior_stands_and_the_curve_rises_to_a_certain_match():
    assert calibrate(PRIOR, NO_ANSWERS, None) is PRIOR
    chances = Curve(PRIOR, 1).chances(links([-0.9, -0.3, 0, 0.3, 1.5, np.inf]))
    assert (np.diff(chances) > 0).all()
    assert chances[0] < 0.1 < 0.9 < chances[-2] < chances[-1] == 1


def test_laplaces_approximation_is_exact_for_a_conjugate_answer():
    """A standard normal prior and an observation of 2 with variance 1/4 give a mean of 1.6 and a variance of 0.2."""
    mode, covariance = _laplace(lambda points: -2 * (points[:, 0] - 2) ** 2 - np.square(points).sum(axis=1) / 2, 3)
    assert mode == pytest.approx([1.6, 0, 0], abs=1e-5)
    assert covariance == pytest.approx(np.diag([0.2, 1, 1]), abs=1e-5)
