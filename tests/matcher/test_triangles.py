from itertools import combinations

import numpy as np
import pytest
from lshe_spark.matcher.triangles import implied_pairs_are_harder, triangles


def test_each_record_with_two_matches_gives_one_triangle():
    shared, one, other = triangles(np.array([1, 1, 1, 3, 7]), np.array([2, 3, 4, 9, 8]))
    assert (shared.tolist(), one.tolist(), other.tolist()) == ([1, 3], [2, 1], [3, 9])


def test_no_triangle_and_exact_copies_raise_no_alarm():
    assert not implied_pairs_are_harder(*np.ones((3, 0)))
    assert not implied_pairs_are_harder(*np.ones((3, 500)))


@pytest.mark.parametrize("seed", range(5))
def test_matches_from_the_more_alike_half_are_told_from_random_ones(seed):
    rng = np.random.default_rng(seed)
    records = rng.normal(size=(1600, 4))
    pairs = np.array([pair for first in range(0, 1600, 8) for pair in combinations(range(first, first + 8), 2)])

    def likeness(left, right):
        return -np.linalg.norm(records[left] - records[right], axis=1)

    def alarm(pool):
        shared, one, other = triangles(*rng.permutation(pool)[:700].T)
        return implied_pairs_are_harder(likeness(shared, one), likeness(shared, other), likeness(one, other))

    assert not alarm(pairs)
    assert alarm(pairs[likeness(*pairs.T) > np.median(likeness(*pairs.T))])
