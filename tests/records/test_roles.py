"""Which columns identify an entity, learnt from generated tables whose columns have meaningless names."""

import numpy as np
import pyarrow as pa
import pytest

import lshe_spark
from benchmarks.generated.ledgers import generate_ledger, generate_members
from lshe_spark.records.cleaning.emails import as_mailboxes
from lshe_spark.records.normalise import normalise_column
from lshe_spark.records.roles.agreement import Column
from lshe_spark.records.roles.from_values import roles_from_values
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import generate_people
from tests.conftest import answer
from tests.reviewer import Reviewer

QUIETLY = {"id_column": "record_id", "quiet": True}
ORDERS = ["name", "address", "town", "date", "amount"]
HOME = ["first_name", "last_name", "address", "town", "phone"]


def roles_of(table):
    """The columns are numbered while they are judged, so that no name can help."""
    names = table.column_names[1:-1]
    roles = roles_from_values([Column(str(at), normalise_column(table[name])) for at, name in enumerate(names)], 1.0)
    return {role: {names[int(at)] for at in getattr(roles.reading, role)} for role in vars(roles.reading)}


def counted(table, labels=None, **settings):
    return lshe_spark.estimate(table.drop_columns(["entity_id"]), labels, **QUIETLY, **settings)


def truth(table):
    return len(table["entity_id"].unique())


@pytest.mark.parametrize("seed", range(100, 106))
def test_a_ledger_is_counted_by_its_customers_and_not_by_dates_or_amounts(seed):
    roles = roles_of(generate_ledger(1500, seed, ORDERS))
    assert ("name" in roles["identifying"], roles["describing"]) == (True, {"date", "amount"})


@pytest.mark.parametrize("seed", range(100, 104))
def test_amounts_that_are_often_renewed_still_only_describe_the_row(seed):
    rows = generate_ledger(3000, seed, ["name", "address", "amount"]).to_pandas()
    renewed = np.random.default_rng(seed).random(len(rows)) < 0.4
    rows["amount"] = rows["amount"].mask(renewed, rows.groupby("entity_id")["amount"].transform("first"))
    assert roles_of(pa.Table.from_pandas(rows))["describing"] == {"amount"}


@pytest.mark.parametrize("records", [300, 1000, 3000])
@pytest.mark.parametrize("seed", range(100, 103))
def test_the_first_name_and_birth_date_of_people_who_share_a_home_always_identify(records, seed):
    roles = roles_of(generate_people(records, seed))
    assert (roles["identifying"] >= {"given_name", "birth_date"}, roles["describing"]) == (True, set())


def test_the_count_says_what_it_counts_and_a_stored_model_keeps_its_columns(tmp_path):
    ledger = generate_ledger(1200, 101, ORDERS)
    result = counted(ledger, out=tmp_path)
    assert result.estimate == pytest.approx(truth(ledger), rel=0.05)
    sentence = "date and amount vary within an entity, and were not compared."
    assert sentence in str(result)
    assert sentence in (tmp_path / "report.html").read_text()
    assert "--columns" in str(result)
    assert counted(ledger[:200], model=tmp_path / "model.json").columns == result.columns
    assert counted(ledger, columns="name,date").columns["describing"] == []


def test_given_labels_leave_a_ledgers_components_near_the_truth():
    ledger = generate_ledger(1500, 102, ORDERS)
    assert counted(ledger, labels_from_truth(ledger, 1)).components == pytest.approx(truth(ledger), rel=0.1)


@pytest.mark.parametrize("households", [False, True])
def test_people_and_households_are_both_counted_and_the_first_answers_settle_which(tmp_path, households):
    table = generate_members(900, 102, HOME, repeated=0.1)
    homes = counted(table, columns="address,phone").entities().set_index("record_id")["entity_id"]
    first = counted(table)
    assert first.columns["disputed"] == ["first_name"]
    people, groups = (each["estimate"] for each in first.columns["readings"])
    assert (people, groups) == pytest.approx((truth(table), homes.nunique()), rel=0.1)

    if households:
        table = table.set_column(len(HOME) + 1, "entity_id", pa.array(homes[table["record_id"].to_pylist()]))
    reviewer = Reviewer(table, tmp_path)
    reviewer.round(30)
    settled = reviewer.estimate()
    assert (settled.columns["readings"], "first_name" in settled.columns["identifying"]) == ([], not households)
    assert settled.estimate == pytest.approx(reviewer.truth, rel=0.1)


@pytest.mark.spark
def test_spark_learns_the_same_roles(spark):
    ledger = generate_ledger(600, 103, ORDERS)
    assert answer(counted(ledger, engine="spark", components="single-task")) == answer(counted(ledger))


def test_a_very_wide_table_is_compared_by_its_most_telling_columns(tmp_path):
    people = generate_people(200, seed=3)
    for number in range(60):
        people = people.append_column(
            f"code{number}", [[int(each) % (3 + number) for each in people["entity_id"].to_pylist()]]
        )
    result = counted(people, out=tmp_path)
    assert (len(result.columns["used"]), len(result.columns["left_out"])) == (40, 27)
    assert {"given_name", "surname", "street"} <= set(result.columns["used"])
    assert counted(people, model=tmp_path / "model.json").columns == result.columns


def test_an_address_with_dots_or_a_tag_is_its_mailbox_and_other_text_is_left_alone():
    written = pa.array(["ann.lee+shop@example.com", " a.nnlee@example.com", "meet @ 5 p.m.", "a.b+c", None])
    assert as_mailboxes(written).to_pylist() == [*["annlee@example.com"] * 2, "meet @ 5 p.m.", "a.b+c", None]


def test_titles_that_differ_in_a_number_are_not_alike_and_a_legal_form_tells_nothing():
    firms = pa.array([f"firm{letter * count} limited" for letter in "abcdefgh" for count in range(1, 8)])
    one = pa.array(["pocket phone 32 gb black", "pocket phone 32 gb black", "ab limited"])
    other = pa.array(["pocket phone 64 gb black", "pocket phone black", "yz limited"])
    assert Column("", firms).alike(one, other).tolist() == [False, True, False]


@pytest.mark.parametrize("hashes", [16, 64])
def test_a_sampler_that_finds_only_exact_copies_does_not_collapse_the_count(hashes):
    people = generate_people(600, seed=9)
    assert counted(people, hashes_per_band=hashes).estimate == pytest.approx(truth(people), rel=0.3)
