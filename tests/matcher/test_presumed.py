"""Presumed pairs teach the SVM about the kinds of record that the labels leave out."""

import random

import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark.synthetic.people import generate_people
from tests.conftest import SHARED, Case


def flats(seed, name_of):
    """Blocks of four flats, of which a fifth are listed twice, with a letter lost."""
    rng, rows = random.Random(seed), []
    for block in generate_people(200, seed, mean_size=1, noise=0).to_pandas().drop_duplicates("street").itertuples():
        for flat in range(4):
            row = {"address": f"Flat {name_of(flat)}, {block.street}", "town": block.town, "postcode": block.postcode}
            rows.append(row | {"entity_id": f"{block.Index}/{flat}"})
            if rng.random() < 0.2:
                lost = rng.randrange(len(row["address"]) - 9, len(row["address"]))
                rows.append(rows[-1] | {"address": row["address"][:lost] + row["address"][lost + 1 :]})
    return pa.Table.from_pylist([row | {"record_id": str(at)} for at, row in enumerate(rows)])


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name_of", [lambda flat: flat + 1, lambda flat: f"1{'ABCD'[flat]}"], ids=["number", "letter"])
def test_without_labels_flats_that_differ_in_a_number_or_its_letter_are_different(name_of, seed):
    case = Case.of(flats(seed, name_of))
    result = case.estimate(labels=None)
    assert result.clustering["entities"] == pytest.approx(case.truth, rel=0.05)
    assert result.estimate == pytest.approx(case.truth, rel=0.05)
    assert result.interval[0] <= case.truth <= result.interval[1]


def test_citations_with_many_gaps_are_joined_though_the_labelled_matches_are_of_full_ones(scorecard):
    """Nearly all of Cora's true pairs are of a few much cited papers. Its books fill few of the same columns."""
    table = scorecard.read_text_table(SHARED / "data" / "cora_1879.csv")
    is_of_one_book = table["booktitle"].str.contains("machine learning of inductive bias", case=False)
    clusters = []
    for seed in (1, 2, 3, 4, 5):
        labels = scorecard.given_labels(table, seed)
        result = lshe_spark.estimate(
            table.drop(columns="entity_id"), labels, id_column="record_id", random_matches=True, quiet=True
        )
        found = result.entities().set_index("record_id")["entity_id"]
        clusters.append(table["record_id"][is_of_one_book].map(found).nunique())
    assert is_of_one_book.sum() == 24
    assert max(clusters) <= 4


def test_without_labels_a_gap_is_not_learnt_as_a_difference(scorecard):
    """Many of these places have no coordinates. If that counts against them, the count is 30% too high."""
    table = scorecard.read_text_table(SHARED / "data" / "geo_settlements.csv")
    for seed in (2, 3, 4):
        result = lshe_spark.estimate(table.drop(columns="entity_id"), id_column="record_id", seed=seed, quiet=True)
        assert abs(result.estimate / table["entity_id"].nunique() - 1) < 0.1
