"""Columns under other names, negatives, day numbers and rows of units."""

import datetime
import re
import shlex

import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.synthetic.people import FIELDS, generate_people
from tests.inputs.test_sources import workbook
from tests.pipeline.test_inputs import opened, save, untrained_model  # noqa: F401

# ruff: noqa: F811
GERMAN = ["Vorname", "Nachname", "geboren am", "Anschrift", "Ort", "PLZ", "Telefon"]


def two_lists(seed, id_name="record_id"):
    table = generate_people(400, seed).drop_columns(["entity_id"])
    other = table[200:].rename_columns([id_name, *GERMAN])
    return table, {"a": table[:200], "b": other.select(sorted(other.column_names))}


def suggestion(lists, **settings):
    with pytest.raises(InputError, match="different columns") as failure:
        opened(lists, id_column="record_id", **settings)
    return shlex.split(re.search(r"suggest --rename (.*)\.$", str(failure.value))[1])[0]


@pytest.mark.parametrize(("seed", "id_name"), [(1, "record_id"), (2, "Nr"), (3, "Nr")])
def test_the_suggested_mapping_aligns_the_lists(seed, id_name):
    table, lists = two_lists(seed, id_name)
    found = opened(lists, id_column="record_id", rename=suggestion(lists))
    assert (found.columns, found.texts) == (tuple(FIELDS), opened(table, id_column="record_id").texts)


def test_a_mapping_may_be_a_dict_or_be_for_one_list():
    lists = {"a": pa.table({"id": [1], "x": ["p"], "y": ["q"]}), "b": pa.table({"id": [2], "x": ["q"], "y": ["p"]})}
    assert opened(lists, id_column="id", rename={"b:x": "y", "b:Y": "x"}).texts == {"1": ["p", "q"], "2": ["p", "q"]}
    for rename, message in (("x=y", "two columns named 'y'"), ("xx=z", "Did you mean 'x'"), ("x", "OLD=NEW")):
        with pytest.raises(InputError, match=message):
            opened(lists, id_column="id", rename=rename)


def test_unlike_columns_are_not_suggested():
    lists = {"a": pa.table({"id": [1], "town": ["leeds"]}), "b": pa.table({"id": [2], "kg": ["70"]})}
    with pytest.raises(InputError, match=r"empty there\.$"):
        opened(lists, id_column="id")


def column_of(values, **settings):
    found = opened(pa.table({"id": range(len(values)), "a": values}), id_column="id", **settings)
    return [text for (text,) in found.texts.values()]


def test_negatives_keep_their_sign_in_a_column_of_quantities_alone():
    negatives = ["(42.5)", "42.5-", "-42.5", "( 42,50 )", "($42.50)", "42,5 €-", "\u201342.5"]
    assert column_of([*negatives, "42.5", "$42.50", "(1,990)"]) == ["-42.5"] * 7 + ["42.5", "42.5", "-1990"]
    assert column_of(["(1990)", "1990", "1991-"]) == ["1990", "1990", "1991"]
    assert column_of(["90210-", "90210", "10001"]) == ["90210", "90210", "10001"]
    assert column_of(["(7)", "flat 7", "seven"]) == ["7", "flat 7", "seven"]


@pytest.mark.parametrize("epoch", [datetime.date(1899, 12, 30), datetime.date(1904, 1, 1)])
def test_day_numbers_meet_the_dates_of_another_list(epoch):
    dates = [datetime.date(1921, 3, 25) + datetime.timedelta(days=997 * step) for step in range(30)]
    numbers = pa.table({"id": range(30, 60), "born": [(date - epoch).days for date in dates]})
    found = opened({"a": pa.table({"id": range(30), "born": dates}), "b": numbers}, id_column="id")
    assert [found.texts[str(id_)] for id_ in range(60)] == [[f"{date:%Y %m %d}"] for date in dates] * 2
    assert (found.described["day_numbers"], found.warnings) == ({"born": str(epoch)}, [])


def test_numbers_are_days_only_beside_dates():
    assert column_of(["32957", "32958"]) == ["32957", "32958"]
    assert column_of(["1990-03-25 12:00", "32957.5", "1990", "1990-03-25", "32957"])[:3] == [
        "1990 03 25 12 00 00"
    ] * 2 + ["1990"]


def test_an_early_model_reads_signs_and_addresses_as_it_was_trained_to():
    stored = untrained_model(("a",), Normalisation())
    assert column_of(["(42.5)", "7-"], stored=stored) == ["42 5", "7"]
    assert column_of(["ann.lee@example.com"], stored=stored) == ["ann lee example com"]
    assert column_of(["32957", "1990-03-25"], stored=stored) == ["1990 03 25"] * 2


ROWS = "1,ann,1990-03-25,70\n2,bob,1985-01-02,81\n"


@pytest.mark.parametrize(
    "units", [",,yyyy-mm-dd,kg", "-,(text),TT.MM.JJJJ,[kg]", "Nr,Text,Datum,kg/m2", ",,(dag),(stenen)"]
)
def test_a_row_of_units_is_no_record(save, tmp_path, units):
    text = f"id,name,born,weight\n{units}\n{ROWS}"
    for path in (save(text), workbook(tmp_path / "a.xlsx", data=[line.split(",") for line in text.splitlines()])):
        found = opened(path, id_column="id")
        assert (list(found.texts), found.described["lists"][0]["unit_rows"], found.warnings) == (["1", "2"], 1, [])
    numbered = opened(save(text))
    assert (list(numbered.texts), ["uses up row number 1" in each for each in numbered.warnings]) == (
        ["2", "3"],
        [True],
    )


@pytest.mark.parametrize("first", [",unknown,unknown,unknown", "0,m,,kg", ",(none),(none),(none)", ",cy,,"])
def test_an_odd_first_record_is_not_taken_for_units(save, first):
    assert opened(save(f"id,name,born,weight\n{first}\n{ROWS}")).table.size == 3
