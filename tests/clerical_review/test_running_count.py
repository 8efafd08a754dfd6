"""The count between two trainings."""

import pytest

from lshe_spark.clerical_review.live.pair_queue import keys_of_pairs
from lshe_spark.clerical_review.live.plan import LiveEstimate
from lshe_spark.clerical_review.live.running_count import running_count
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.labels.merge import UNANSWERED

TRAINED = LiveEstimate(answers=50, estimate=100.0, low=90.0, high=105.0)


def row(pair, answer):
    return Row("answers.csv", 1, pair[0], pair[1], answer, None)


PROBABILITIES = dict(zip(keys_of_pairs([row("ab", 1), row("cd", 1)]).tolist(), (0.9, 0.2), strict=True))


@pytest.mark.parametrize(
    ("answers", "counted", "shift"),
    [
        ([], 0, 0),
        ([("ab", 1)], 1, -0.1),  # nine tenths of this duplicate had been subtracted already
        ([("ba", 0)], 1, 0.9),
        ([("ab", 0), ("cd", 1)], 2, 0.9 - 0.8),
        ([("cd", 1), ("dc", 0)], 2, 0.2),  # a pair that is asked again counts once
        ([("ab", UNANSWERED)], 0, 0),
        ([("xy", 1)], 1, 0),  # a pair that is no link waits for the next training
    ],
)
def test_an_answer_replaces_its_match_probability_and_leaves_the_width(answers, counted, shift):
    count = running_count(TRAINED, PROBABILITIES, [row(*each) for each in answers], records=200)
    assert count == pytest.approx((50 + counted, 100 + shift, 90 + shift, 105 + shift))


def test_there_are_never_more_entities_than_records():
    assert running_count(TRAINED, PROBABILITIES, [row("ab", 0)], records=105).high == 105
