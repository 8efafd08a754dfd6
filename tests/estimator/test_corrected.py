import numpy as np
import pytest
from lshe_spark.estimator.calibration import Chances
from lshe_spark.estimator.population import Population

from lshe_spark.estimator import posterior
from lshe_spark.estimator.corrected import correct, probe_variance
from lshe_spark.estimator.trust import giant_component
from tests.estimator import simulated


def test_the_probes_variance_is_that_of_a_sample_without_replacement():
    totals = 20 * np.random.default_rng(1).hypergeometric(2000, 18_000, 1000, 20_000)
    assert probe_variance(np.full(1000, 20.0), (np.arange(1000) < 100) * 1.0) == pytest.approx(totals.var(), rel=0.05)


def test_a_census_has_no_probe_error_and_a_sample_that_found_nothing_has_some():
    assert probe_variance(np.ones(1000), np.zeros(1000)) == 0
    assert probe_variance(np.full(1000, 100.0), np.zeros(1000)) == pytest.approx(9900)


def with_doubtful_merges(labelled, seed=1):
    merges = simulated.merges([2.5, 2.5, 0.1, 0.1], [500, 1500, labelled, 400 - labelled], [True, False, True, False])
    probed = simulated.neighbours([-3] * 200, 20.0)
    return simulated.counted(merges, probed, simulated.asked(), {1: 1600, 2: 2400}, 500 + labelled, seed)[0]


@pytest.mark.parametrize(("labelled", "true"), [(90, 360), (10, 40)])
def test_the_labels_decide_how_many_doubtful_merges_are_true(labelled, true):
    """A quarter of the 2,000 sure merges are labelled, so each label on the 400 doubtful ones stands for four."""
    found = with_doubtful_merges(labelled)
    assert found.estimate == pytest.approx(6400 - 2000 - true, abs=60)
    assert found.interval[0] < 6400 - 2000 - true < found.interval[1]


def test_the_count_from_given_labels_barely_moves_with_the_seed():
    runs = [with_doubtful_merges(50, seed) for seed in range(5)]
    assert np.ptp([each.estimate for each in runs]) < 0.1 * np.ptp(runs[0].interval)


def test_the_parts_add_up():
    """Worked by hand, with the match probabilities fixed.

    Of 100 merges with the probability 0.9, 10 are false. Each of 50 probed records stands for 4, and has one link with
    the probability 0.2, which makes 40 duplicates. Where that is false, 1 in 20 has an unseen partner: 200 * 0.8 / 20
    is 8. So has 1 in 20 of the 10 records that a false merge sets free, shrunk by 32 / 33 for the few close calls.
    """
    population = Population(
        simulated.merges([1], [100]), simulated.neighbours([-1] * 50, 4.0), simulated.asked(), {1: 200, 2: 100}, 30
    )
    none, rows = np.zeros((400, 0)), np.ones((400, 1))
    chances = Chances(0.9 * rows, 0.2 * rows, none, none, np.full((400, 50), 0.05), np.zeros(400), none, 400)
    found = correct(population, chances, np.zeros(0), np.random.default_rng(1))
    unseen = 8 + 0.5 * 32 / 33
    assert (found.measured, found.unseen, found.estimate) == pytest.approx((10 - 40, unseen, 270 - unseen))
    assert (found.undecided, found.clusters) == pytest.approx((10 + 40, 300))
    # The links' own variance is 100 * 0.09 + 200 * 0.16, and the probe's is 4 * 3 for its one added find.
    assert found.standard_errors["matcher"] == pytest.approx(41**0.5, rel=0.05)
    assert found.standard_errors["probe"] == pytest.approx(12**0.5, rel=0.05)


def test_the_allowance_for_unseen_duplicates_can_be_zero():
    answers = simulated.asked([-2.5] * 100 + [2.5] * 100, [0] * 100 + [1] * 100, [1] * 100 + [0] * 100, np.ones(200))
    merges, probed = simulated.merges([2.5], [100]), simulated.neighbours([-3] * 600)
    found, _ = simulated.counted(merges, probed, answers, {1: 600, 2: 200})
    assert found.unseen < 0.05
    assert found.interval[0] <= 800 <= found.interval[1]


def test_sure_merges_that_nothing_has_measured_still_leave_doubt():
    merges, probed = simulated.merges([2.5], [2000]), simulated.neighbours([-3] * 2000)
    assert np.ptp(simulated.counted(merges, probed, simulated.asked(), {2: 2000})[0].interval) > 60


def test_posterior_draws_agree_with_a_conjugate_answer():
    """A standard normal prior and an observation of 2 with variance 1/4 give a mean of 1.6 and a variance of 0.2."""

    def likelihood(points):
        return -2 * (points[:, 0] - 2) ** 2

    draws, effective = posterior.draw(
        likelihood, posterior.find_mode(likelihood, np.zeros(6)), np.random.default_rng(1)
    )
    assert draws.mean(axis=0) == pytest.approx([1.6, 0, 0, 0, 0, 0], abs=0.15)
    assert draws.var(axis=0) == pytest.approx([0.2, 1, 1, 1, 1, 1], rel=0.25)
    assert effective > 500


def test_a_posterior_that_no_normal_law_fits_has_a_small_effective_sample():
    def ring(points):
        return -1e6 * (np.square(points).sum(axis=1) - 4) ** 2

    assert posterior.draw(ring, np.array([2.0, 0, 0, 0, 0, 0]), np.random.default_rng(1))[1] < 20


@pytest.mark.parametrize(
    ("sizes", "giant"),
    [({1: 700, 300: 1}, True), ({1: 10**6, 9: 3, 2000: 1}, True), ({1: 1500, 149: 1, 238: 1}, False), ({30: 1}, False)],
)
def test_a_giant_is_told_from_a_large_entity(sizes, giant):
    assert bool(giant_component(sizes)) == giant
