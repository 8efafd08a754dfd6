"""The columns' shares of a score, and the sentence that names the largest."""

from itertools import combinations
from math import comb

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.inspection.contributions import contributions, main_columns
from lshe_spark.matcher.feature_names import Feature, feature_names
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.normalise import FIELD_SEPARATOR
from lshe_spark.records.rarity import count_rarity

LEFT = ("ann lee", "12 quay road", "leith", "", "1970", "", "nurse", "f", "0131 496", "eh6")
RIGHT = ("anne lee", "12 quay rd", "leith", "", "1971", "blue", "nurse", "f", "0131 469", "eh6")


def text(values):
    return FIELD_SEPARATOR.join(values)


def matcher_of(columns, weights=None, coordinates=None):
    features, none = feature_names(columns, bool(coordinates)), np.zeros(0, np.int64)
    drawn = np.random.default_rng(1).uniform(-0.3, 0.5, len(features))
    chosen = np.array([weights.get(each, 0.0) for each in features]) if weights else drawn
    return Matcher(count_rarity(pa.array([text(LEFT), text(RIGHT)])), coordinates, chosen, -0.5, none, none, columns)


def shapley_values(matcher, left, right):
    """Return the scores of the blanks and of the pair, and each column's value by the textbook sum over subsets."""
    columns = range(len(left))
    subsets = [frozenset(each) for size in range(len(left) + 1) for each in combinations(columns, size)]
    pairs = {"left": np.arange(len(subsets)), "right": len(subsets) + np.arange(len(subsets))}
    for side, values in (("left_text", left), ("right_text", right)):
        pairs[side] = [text(values[at] if at in shown else "" for at in columns) for shown in subsets]
    score = dict(zip(subsets, matcher.score_pairs(pa.table(pairs))["score"].to_pylist(), strict=True))
    values = [
        sum((score[each | {at}] - score[each]) / comb(len(left) - 1, len(each)) for each in subsets if at not in each)
        / len(left)
        for at in columns
    ]
    return score[subsets[0]], score[subsets[-1]], values


@pytest.mark.parametrize(("width", "tolerance"), [(6, 1e-6), (10, 0.1)])
def test_the_contributions_are_shapley_values_and_add_up_even_where_they_are_sampled(width, tolerance):
    matcher, left, right = matcher_of(tuple("abcdefghij"[:width])), LEFT[:width], RIGHT[:width]
    blank, added = contributions(matcher, text(left), text(right))
    expected_blank, score, expected = shapley_values(matcher, left, right)
    assert (blank, blank + sum(added.values()), added["d"]) == pytest.approx((expected_blank, score, 0), abs=1e-6)
    assert list(added.values()) == pytest.approx(expected, abs=tolerance)
    assert contributions(matcher, text(right), text(left)) == (blank, added)


def test_a_latitude_and_a_longitude_share_what_their_place_adds():
    weights = {Feature("name", "equal"): 2.0, Feature("lat", "equal"): 7.0, Feature(None, "both_places_known"): 3.0}
    matcher = matcher_of(("name", "lat", "lon"), weights, coordinates=(1, 2))
    blank, added = contributions(matcher, text(["lima", "-12.043", "-77.028"]), text(["lima", "-12.05", "-77.05"]))
    assert (blank, added) == (-0.5, pytest.approx({"name": 2, "lat": 1.5, "lon": 1.5}))


def test_two_blank_records_have_no_contributions():
    assert contributions(matcher_of(("a", "b")), text(["", ""]), text(["", ""]))[1] == {"a": 0, "b": 0}


@pytest.mark.parametrize(
    ("added", "in_favour", "expected"),
    [
        ((1.0, 0.8, 0.1, 0.0), True, "name and postcode agree"),
        ((1.0, 0.1, 2.0, 0.0), True, "street is alike, and name agrees"),
        ((1.0, 0.1, -2.0, -1.0), False, "street differs, and phone is missing from one record"),
        ((-1.0, 0.1, 0.2, 0.0), False, "too little agrees"),
    ],
)
def test_the_sentence_names_the_columns_that_weigh_most(added, in_favour, expected):
    by_column = dict(zip(("name", "postcode", "street", "phone"), added, strict=True))
    left, right = text(["ann", "eh6", "quay road", "0131"]), text(["ann", "eh6", "quay rd", ""])
    assert main_columns(by_column, left, right, in_favour) == expected
