from dataclasses import replace

import pyarrow as pa
import pytest

from lshe_spark.matcher.drift import Field, Profile, count_scores, describe_fields, drift
from lshe_spark.synthetic.people import generate_people

NAME = Field(gaps=0.1, length=8, length_spread=2, with_digits=0)
SEEN = Profile(10_000, ["name"], 10_000, {"name": NAME}, [200, 800, 1000], 0)


def test_fields_and_scores_are_described():
    found = describe_fields(["name", "phone"], pa.array(["ann\x1f", "bob 2\x1f", "\x1f"]))
    assert found == {"name": Field(0.3333, 4, 1, 0.5), "phone": Field(1, 0, 0, 0)}
    assert count_scores(pa.table({"linkage": [0.1, 0.2, 3, -1], "count": [1, 2, 4, 9]})) == [3, *[0] * 13, 4]


@pytest.mark.parametrize(
    ("change", "kinds"),
    [
        ({}, []),
        ({"fields": {"name": replace(NAME, gaps=0.14)}}, []),
        ({"fields": {"name": replace(NAME, gaps=0.2)}}, ["gaps"]),
        ({"fields": {"name": replace(NAME, gaps=0.2)}, "sampled": 50}, []),
        ({"fields": {"name": replace(NAME, length=4)}}, ["columns"]),
        ({"fields": {"name": replace(NAME, with_digits=0.9)}}, ["columns"]),
        ({"header": ["name", "email"]}, ["columns"]),
        ({"scores": [800, 800, 400]}, ["scores"]),
        ({"scores": [20, 80, 100]}, ["scores"]),
        ({"scores": [0, 0, 0]}, ["scores"]),
        ({"scores": [0, 0, 1000], "answered": 1000}, []),
        ({"records": 30_000, "scores": [600, 2400, 3000]}, ["size"]),
    ],
)
def test_a_difference_counts_when_it_is_large_and_beyond_chance(change, kinds):
    assert list(drift(SEEN, replace(SEEN, **change))) == kinds


@pytest.mark.slow
def test_another_table_of_the_same_kind_has_not_drifted_and_a_noisier_one_has(people, people_result, people_out):
    def drifted(seed, noise):
        records = generate_people(800, seed, noise=noise).drop_columns(["entity_id"])
        return people.estimate(records, labels=None, model=people_out).drift

    assert [drifted(seed, 1) for seed in (2, 3, 4)] == [{}, {}, {}]
    assert {"gaps", "scores"} <= set(drifted(2, 3))
