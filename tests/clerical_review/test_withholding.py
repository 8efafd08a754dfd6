"""Which cards leave off a member, and which member."""

from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.clerical_review.cards.withholding import least_alike, withholding
from lshe_spark.labels.answered.card_code import Draw


def drawn(sizes):
    """Return draws whose nodes are their ranks."""
    return {rank: Draw(0, 7, rank, 1.0, 1.0, 1 / size, 1.0, size) for rank, size in enumerate(sizes)}


def test_the_first_twelve_eligible_cards_withhold_and_then_about_one_in_ten():
    sure = dict.fromkeys(range(4000), 0.0)
    chosen = withholding(drawn([1, 2] * 2000), sure)
    assert chosen[:12] == list(range(1, 24, 2))
    assert 150 < len(chosen) < 280
    assert withholding(drawn([1, 2] * 100), sure) == [rank for rank in chosen if rank < 200]


def test_a_large_or_doubtful_cluster_withholds_nothing():
    assert withholding(drawn([21, 2, 20]), {0: 0.0, 1: 0.2, 2: 0.0}) == [2]


@pytest.mark.parametrize(("texts", "withheld"), [("abcd", 13), ("abcc", 11), ("aacc", 13)])
def test_the_least_alike_member_is_withheld_unless_it_is_a_copy_and_another_is_not(texts, withheld):
    further_is_less_alike = SimpleNamespace(comparer=list, scores=lambda _, nodes, left, right: 1.0 * (left - right))
    cluster = pa.table({"node": np.arange(10, 14), "text": list(texts)})
    assert least_alike(further_is_less_alike, 10, cluster) == withheld
