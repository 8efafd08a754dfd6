"""A count is trusted when something has measured the missed duplicates, and nothing contradicts it.

The reasons that concern cards are tested with the cards, in tests/clerical_review/.
"""

import json
import random
from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.synthetic.people import generate_people
from tests.conftest import Case, write_csv
from tests.pipeline.test_rules import codes, pairs
from tests.reviewer import Reviewer, read_sheet, save_sheet

PEOPLE = generate_people(800, seed=1)  # the table of the fixture `people`


def true_pairs(table):
    entities = table.to_pandas().groupby("entity_id")["record_id"].agg(list)
    return [pair for members in entities for pair in combinations(members, 2)]


def with_hidden_duplicates(seed):
    """Return a table in which 100 people have a further record that shares only a surname, and those pairs."""
    rows = generate_people(700, seed).to_pylist()
    known = list({row["entity_id"]: row for row in rows}.values())[:100]
    strangers = generate_people(100, seed + 100, mean_size=1).to_pylist()
    hidden = [
        stranger | {"record_id": f"h{at}", "entity_id": row["entity_id"], "surname": row["surname"]}
        for at, (row, stranger) in enumerate(zip(known, strangers, strict=True))
    ]
    joins = [(row["record_id"], other["record_id"], 1) for row, other in zip(known, hidden, strict=True)]
    return pa.Table.from_pylist(rows + hidden), joins


def by_a_matching_rule(table):
    """Return the true labels, with only the matches that a rule of equal surnames and birth dates would find."""
    labels, keys = Case.of(table).labels, table.to_pandas().set_index("record_id")[["surname", "birth_date"]]
    found = [(*pair, 1) for pair in true_pairs(table) if keys.loc[pair[0]].equals(keys.loc[pair[1]])]
    return [pairs(*found), labels.filter(labels["label"].to_numpy() == 0)]


@pytest.fixture(scope="module")
def hidden():
    table, joins = with_hidden_duplicates(seed=1)
    return table, Case.of(table), joins


def test_the_same_labels_are_trusted_only_if_they_are_said_to_be_random(people, people_result):
    result = people.estimate(random_matches=False)
    assert (people_result.trusted, result.trusted, codes(result)) == (True, False, ["not_measured"])
    assert result.interval[0] < people_result.interval[0]


def test_labels_from_a_matching_rule_are_not_trusted_and_nor_is_their_model(hidden, tmp_path):
    table, case, _ = hidden
    result = case.estimate(labels=by_a_matching_rule(table), out=tmp_path)
    assert result.estimate > 1.1 * case.truth
    for each in (result, case.estimate(labels=None, model=tmp_path)):
        assert (each.trusted, codes(each)[0]) == (False, "not_measured")


@pytest.fixture(scope="module")
def measured(hidden, tmp_path_factory):
    """The count of the table with hidden duplicates from random matches, and the folder that has its model."""
    folder = tmp_path_factory.mktemp("measured")
    return hidden[1].estimate(out=folder), folder


def test_random_matches_measure_the_duplicates_that_no_link_reaches(hidden, measured):
    (_, case, _), (result, _) = hidden, measured
    assert result.trusted
    assert result.clustering["entities"] > 1.03 * case.truth
    assert result.interval[0] <= case.truth <= result.interval[1]


def test_a_stored_model_allows_for_the_missed_duplicates_that_its_labels_had_mended(hidden, measured):
    with_labels, folder = measured
    without = hidden[1].estimate(labels=None, model=folder)
    assert without.clustering["entities"] > with_labels.clustering["entities"] + 20
    assert without.estimate == pytest.approx(with_labels.estimate, rel=0.03)


def test_labels_from_a_rule_do_not_replace_what_a_stored_model_measured(measured, tmp_path):
    table, _ = with_hidden_duplicates(seed=2)
    Case.of(table).estimate(labels=by_a_matching_rule(table), model=measured[1], out=tmp_path)
    first, second = (json.loads((each / "model.json").read_text()) for each in (measured[1], tmp_path))
    assert second["random_matches"] == first["random_matches"]


@pytest.mark.parametrize(("matches", "code"), [(10, "not_measured"), (25, "too_few_matches")])
def test_a_few_random_matches_are_not_enough(people, matches, code):
    is_match = people.labels["label"].to_numpy() == 1
    labels = [people.labels.filter(is_match)[:matches], people.labels.filter(~is_match)]
    result = people.estimate(labels=labels, random_matches=True)
    assert (result.trusted, codes(result)[0]) == (False, code)


def test_answers_about_pairs_alone_are_not_trusted_and_many_wrong_ones_are_noticed(people, tmp_path):
    reviewer = Reviewer(PEOPLE, tmp_path)
    reviewer.round(200)
    result = reviewer.estimate()
    assert (result.trusted, codes(result)[0]) == (False, "not_measured")
    assert people.estimate(labels=[people.labels, *reviewer.sheets], random_matches=True).trusted

    rng, [sheet] = random.Random(1), reviewer.sheets
    save_sheet(sheet, [row | {"label": int(row["label"]) ^ (rng.random() < 0.35)} for row in read_sheet(sheet)])
    result = people.estimate(labels=[people.labels, sheet], random_matches=True)
    assert not result.trusted
    assert "answers_inconsistent" in codes(result)


def test_true_joins_as_overrides_bring_the_count_down_with_the_entities(hidden):
    table, case, joins = hidden
    result = case.estimate(labels=by_a_matching_rule(table), overrides=pairs(*joins))
    assert result.clustering["entities"] == pytest.approx(case.truth, rel=0.03)
    assert result.estimate == pytest.approx(case.truth, rel=0.03)


def test_overrides_move_a_count_that_rests_on_cards(hidden, tmp_path):
    table, case, joins = hidden
    reviewer = Reviewer(table, tmp_path)
    reviewer.cards(100)
    before, after = (reviewer.estimate(overrides=each) for each in (None, pairs(*joins)))
    assert after.clustering["entities"] < before.clustering["entities"] - 20
    assert after.interval[1] < before.interval[1]
    assert after.estimate <= after.clustering["entities"] + 0.02 * case.truth


def test_overrides_that_outlive_the_order_of_a_table_without_ids_withhold_trust(
    people, people_result, people_out, tmp_path
):
    records = people.records.drop_columns(["record_id"])
    settings = {"labels": None, "id_column": None, "model": people_out}
    joins = pairs(*((*pair, 1) for pair in true_pairs(PEOPLE)[::8]))
    assert people.estimate(write_csv(records, tmp_path / "r.csv"), overrides=joins, **settings).trusted
    result = people.estimate(write_csv(records.sort_by("surname"), tmp_path / "r.csv"), overrides=joins, **settings)
    assert (result.trusted, codes(result)[0]) == (False, "unalike_overrides")


def sexes(respelt):
    """Each person has one sex, and that share of the records spell it in full."""
    is_male, in_full = PEOPLE["entity_id"].to_numpy().astype(int) % 2, np.random.default_rng(1).random(800) < respelt
    return np.array([["f", "m"], ["female", "male"]])[1 * in_full, is_male]


@pytest.mark.parametrize(
    ("values", "trusted"),
    [(sexes(0), True), (sexes(0.1), False), (sexes(0.5), False), (PEOPLE["given_name"].to_numpy(), False)],
    ids=["clean", "some in full", "half in full", "typos"],
)
def test_with_a_stored_model_a_column_that_must_agree_and_does_not_withholds_trust(
    people, people_result, people_out, values, trusted
):
    records = people.records.append_column("rule", [values])
    result = people.estimate(records, labels=None, model=people_out, must_agree="rule", exclude="rule")
    assert result.trusted == trusted
    assert codes(result)[:1] == ([] if trusted else ["records_contradict_must_agree"])
    assert (result.estimate > 1.03 * people.truth) != trusted


def test_a_contradiction_within_the_interval_is_only_a_warning(people, people_result, people_out):
    records = pa.concat_tables([people.records, people.records[:1].set_column(0, "record_id", [["copy"]])])
    records = records.append_column("rule", [["a", *[""] * 799, "b"]])
    result = people.estimate(records, labels=None, model=people_out, must_agree="rule", exclude="rule")
    assert (result.trusted, codes(result)) == (True, ["records_contradict_must_agree"])
