from collections import Counter

import numpy as np
import pytest

from lshe_spark.estimator.paper import edge_recall, lshe, variance_coefficients
from lshe_spark.estimator.paper_count import _giant_component


def test_the_variance_coefficients_are_the_papers():
    assert variance_coefficients(0.83) == pytest.approx((0.0700, 0.2048), abs=5e-5)


def test_the_estimate_is_the_papers_equation():
    p = 0.7
    expected = 100 + 40 * (2 * p - 1) / p + 20 * (1 - 6 * (1 - p) ** 2 * p) / (p**2 * (3 - 2 * p)) + 5
    assert lshe({1: 100, 2: 40, 3: 20, 4: 3, 9: 2}, p).estimate == pytest.approx(expected)


def sampled_sizes(rng, singles, pairs, triples, p):
    kept_pairs = rng.binomial(pairs, p)
    edges = Counter(rng.binomial(3, p, triples))
    alone = singles + 2 * (pairs - kept_pairs) + 3 * edges[0] + edges[1]
    return {1: alone, 2: kept_pairs + edges[1], 3: edges[2] + edges[3]}


@pytest.mark.parametrize("p", [0.4, 0.83])
@pytest.mark.parametrize(("pairs", "triples"), [(300, 0), (0, 200), (300, 200)])
def test_on_cliques_of_up_to_three_it_is_unbiased_with_the_papers_variance(p, pairs, triples):
    rng, runs = np.random.default_rng(1), 4000
    figures = [lshe(sampled_sizes(rng, 500, pairs, triples, p), p) for _ in range(runs)]
    estimates = np.array([figure.estimate for figure in figures])
    variance = np.dot(variance_coefficients(p), (triples, pairs))
    assert estimates.mean() == pytest.approx(500 + pairs + triples, abs=3.5 * np.sqrt(variance / runs))
    assert estimates.var() == pytest.approx(variance, rel=0.08)
    assert np.mean([figure.standard_error**2 for figure in figures]) == pytest.approx(variance, rel=0.08)


def test_p_mixes_labelled_and_unlabelled_pairs():
    # 100 labelled pairs, all edges; half are found unaided, so 150 other edges stand for 300 more.
    assert edge_recall(matches=100, found=50, labelled_edges=100, other_edges=150) == 250 / 400
    assert edge_recall(matches=100, found=50, labelled_edges=50, other_edges=150) == 0.5


@pytest.mark.parametrize(("matches", "found"), [(0, 0), (100, 0), (2, 2), (500, 10)])
def test_p_too_small_or_too_uncertain_is_withheld(matches, found):
    assert edge_recall(matches, found, found, 1000) is None


@pytest.mark.parametrize(
    ("sizes", "is_giant"),
    [
        ({1: 10, 99: 1}, False),
        ({1: 280, 11: 1, 100: 1}, True),
        ({1: 5000, 10: 1, 100: 1}, True),
        ({1: 5000, 11: 1, 100: 1}, False),
        ({1: 5000, 100: 2}, False),
    ],
)
def test_a_component_is_a_giant_if_it_dwarfs_the_next_or_holds_a_quarter_of_the_table(sizes, is_giant):
    assert [notice.code for notice in _giant_component(sizes)] == ["giant_component"] * is_giant
