import re

import pytest

from benchmarks.generated.casualties import generate_casualties
from benchmarks.generated.sorted_labels import sorted_labels


def test_the_simulation_has_the_shape_of_the_papers_data():
    table = generate_casualties(10_000, seed=1)
    assert table == generate_casualties(10_000, seed=1) != generate_casualties(10_000, seed=2)
    frame = table.to_pandas()
    assert frame["entity_id"].nunique() / 10_000 == pytest.approx(190_000 / 354_996, rel=0.03)
    assert set(frame.groupby("entity_id")["source"].nunique()) == {1, 2, 3, 4}
    assert all(re.fullmatch("[\u0621-\u064a ]+", name) for name in frame["name"])
    words = frame["name"].str.split().str.len().groupby(frame["entity_id"])
    assert (words.max() > words.min()).mean() > 0.2


def test_sorted_labels_are_true_distinct_and_hold_look_alikes():
    table = generate_casualties(2000, seed=1)
    labels = sorted_labels(table, [["name"], ["date_of_death", "name"]], 100, 300, seed=1).to_pandas()
    left, right = (table.to_pandas().set_index("record_id").loc[labels[end]] for end in ("left_id", "right_id"))
    assert list(left["entity_id"].array == right["entity_id"].array) == list(labels["label"]) == [1] * 100 + [0] * 300
    assert len(set(map(frozenset, zip(left.index, right.index, strict=True)))) == 400
    assert (left["date_of_death"].array == right["date_of_death"].array)[100:].mean() > 0.1
