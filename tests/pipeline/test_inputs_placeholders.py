"""Placeholders become gaps, true values do not, and a model keeps the rules that it was trained with."""

import csv
import json
import random
from dataclasses import asdict
from functools import cache

import pyarrow as pa
import pytest
from pydantic import TypeAdapter

from lshe_spark import InputError, estimate, review
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.placeholders import learning
from lshe_spark.synthetic.people import FIELDS, generate_people
from tests.conftest import entities, write_csv
from tests.pipeline import test_inputs

SEEDS = (1, 3)
CROWD = [f"u{number:02}" for number in range(40)]
NOBODY = ("Zorblat", "Quux", "1955-05-05", "1 Nowhere", "Nirgendwo", "ZZ9 123", "0123 456987")


def opened(rows, **settings):
    return test_inputs.opened(pa.Table.from_pylist(rows), id_column="record_id", exclude="entity_id", **settings)


@cache
def _people(seed):
    return generate_people(1000, seed).to_pylist()


def people(seed):
    """With a sex and a region, which are steady within a person and say little."""

    def extras(entity):
        rng = random.Random(entity)
        return {"sex": rng.choice("mf"), "region": rng.choice(["north", "south", "east", "west", "isles"])}

    return [row | extras(row["entity_id"]) for row in _people(seed)]


def with_crowd(seed, values, **others):
    """Forty strangers who share `values`, and have their own sex and region unless `others` gives them."""
    rows = people(seed)
    shared = dict.fromkeys(FIELDS, "") | dict(zip(FIELDS, values, strict=False)) | others
    return rows + [row | shared | {"record_id": id_, "entity_id": id_} for id_, row in zip(CROWD, rows, strict=False)]


def blank(found):
    return {id_ for id_, text in found.texts.items() if not any(text)}


def pairs(answer, count=4):
    return pa.table({"left_id": CROWD[:count], "right_id": CROWD[1 : count + 1], "label": [answer] * count})


def lookalike(seed):
    """Values that all fit their columns: those of one of the people."""
    row = next(row for row in people(seed) if all(row.values()))
    return [row[name] for name in FIELDS], {"sex": row["sex"], "region": row["region"]}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("values", "others"),
    [
        (("Unknown", "UNKNOWN", "1900-01-01", "unknown", "Unknown"), {"sex": "U", "region": ""}),
        (("مجهول", "مجهول", "01/01/1900", "غير معروف"), {}),
        (("Neznan", "Neznan", "1888-08-08", "Neznan"), {"sex": "m", "region": "north"}),
        (("John", "Doe", "1970-01-01"), {"sex": "m", "region": "north"}),
        (NOBODY, {}),
        (NOBODY, {"sex": "q", "region": "north"}),
        ((), {}),
    ],
)
def test_unidentified_people_are_left_with_no_text(seed, values, others):
    found = opened(with_crowd(seed, values, **others))
    assert (blank(found), found.table.blank_records, found.described["unidentified_records"]) == ({*CROWD}, 40, 40)
    said = json.dumps([found.warnings, found.described, asdict(found.normalisation)], ensure_ascii=False).casefold()
    assert [value for value in values if value.casefold() in said] == []


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("column", "value"),
    [("birth_date", "1900-01-01"), ("birth_date", "ei tiedossa"), ("phone", "000000000"), ("surname", "Qwerty")],
)
def test_a_placeholder_in_one_column_reads_as_its_gap_would(seed, column, value):
    rows = people(seed)
    found, with_gaps = (opened([row | {column: each} for row in rows[:150]] + rows[150:]) for each in (value, ""))
    assert found.texts == with_gaps.texts
    assert found.described["placeholders"] == {column: {"records": 150, "example_id": "1"}}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "shared",
    [
        {"surname": "Nguyen"},
        {"town": "London"},
        {"birth_date": "1975-06-30"},
        {"given_name": "Wei", "surname": "Wang"},
        {"street": "4 Rest Home Lane", "town": "Eastby", "postcode": "EA1 100", "phone": "0300 481516"},
    ],
)
def test_a_common_true_value_is_kept(seed, shared):
    found = opened([row | shared if int(row["entity_id"]) % 4 == 0 else row for row in people(seed)])
    assert (found.described["placeholders"], found.table.blank_records, found.warnings) == ({}, 0, [])


@pytest.mark.parametrize("seed", SEEDS)
def test_names_that_are_mostly_exact_copies_are_kept(seed):
    names = [(row["given_name"], row["surname"]) for row in people(seed)[:400] if row["given_name"] and row["surname"]]
    copies = [name for rank, name in enumerate(names) for _ in range(1 + 300 // (rank + 4))]
    rows = [{"record_id": n, "first": first, "last": last, "entity_id": 0} for n, (first, last) in enumerate(copies)]
    assert blank(opened(rows)) == set()
    does = [{"record_id": -n, "first": "John", "last": "Doe", "entity_id": 0} for n in range(1, 11)]
    assert blank(opened(rows + does)) == {str(row["record_id"]) for row in does}


@pytest.mark.parametrize("seed", SEEDS)
def test_copies_of_a_likely_record_are_kept_unless_the_answers_doubt_them(seed):
    values, others = lookalike(seed)
    rows = with_crowd(seed, values, **others)
    found = opened(rows)
    assert blank(found) == blank(opened(rows, labels=pairs(""))) == set()
    assert [warning[:27] for warning in found.warnings] == ["Far more records are copies"]
    assert blank(opened(rows, labels=pairs("unsure"))) >= {*CROWD}
    assert blank(opened(with_crowd(seed, NOBODY, sex="q", region="north"), labels=pairs("yes"))) == set()


def test_the_user_names_and_clears_placeholders():
    rows = with_crowd(1, ("Unknown", "Unknown", "1900-01-01"))
    rows[0] |= {"town": "Tbd.", "street": "TBD"}
    assert opened(rows, placeholders="tbd").texts["1"][3:5] == ["", ""]
    assert opened(rows, placeholders={"Town": ["tbd"]}).texts["1"][3:5] == ["tbd", ""]
    assert list(opened(rows, real_values="surname=unknown").described["placeholders"]) == ["given_name", "birth_date"]
    assert opened(rows, real_values="*").texts["u00"][:3] == ["unknown", "unknown", "1900 01 01"]
    with pytest.raises(InputError, match="Did you mean 'town'"):
        opened(rows, placeholders="twon=x")


def values_read(values, **settings):
    found = opened(
        [{"record_id": n, "entity_id": n, "a": each, "b": "NA"} for n, each in enumerate(values)], **settings
    )
    return [text for text, _ in found.texts.values()], {text for _, text in found.texts.values()}


def test_a_spelling_of_a_gap_is_a_value_where_it_is_named_as_real():
    written = ["NA", " NA ", "N/A", "None", "NULL", "Null", "ZA"]
    assert values_read(written, real_values="a=NA") == (["na", "na", "", "", "", "null", "za"], {""})
    assert values_read(written, real_values="None,NA") == (["na", "na", "", "none", "", "null", "za"], {"na"})
    assert values_read(written, real_values="a=*") == (["na", "na", "n a", "none", "null", "null", "za"], {""})
    for settings in ({"real_values": "a=Null"}, {"real_values": "*"}, {"placeholders": "a=NA"}):
        assert values_read(written, **settings) == (["", "", "", "", "", "null", "za"], {""})
    with pytest.raises(InputError, match="no letter or digit"):
        values_read(written, real_values="a=-")


@pytest.mark.parametrize(
    ("named", "others"),
    [
        ("no.reply+x@example.com", ["ann@example.com"]),
        ("(99)", ["99", "4.5"]),
        ("01/02/1900", ["25/03/1990", "02/01/1900"]),
        ("32958", ["1990-03-25", "32957"]),
    ],
)
def test_a_named_value_is_cleaned_as_the_cells_of_its_column_are(named, others):
    texts, _ = values_read([named, *others], placeholders=f"a={named}")
    assert list(map(bool, texts)) == [False, *[True] * len(others)]


def test_a_real_gap_makes_a_group_and_keeps_entities_apart_though_its_column_is_not_compared(tmp_path):
    firms = [row | {"country": "ZA"} for row in generate_people(200, 1).drop_columns(["entity_id"]).to_pylist()]
    rows = firms + [row | {"record_id": f"n{row['record_id']}", "country": "NA"} for row in firms[:50]]
    path = write_csv(pa.Table.from_pylist(rows), tmp_path / "firms.csv")
    settings = {"id_column": "record_id", "exclude": "country", "must_agree": "country", "by": "country"}
    result = estimate(path, real_values="country=NA", out=tmp_path / "out", quiet=True, **settings)
    assert [group["records"] for group in result.groups] == [50, 200]
    assert [group["by"]["country"] for group in result.groups] == ["NA", "ZA"]
    found = entities(tmp_path / "out")
    countries = {(entity, id_[0] == "n") for id_, entity in zip(found["record_id"], found["entity_id"], strict=True)}
    assert len(countries) == len(set(found["entity_id"]))


def test_a_table_larger_than_the_sample_is_counted_in_full_in_any_order(monkeypatch):
    monkeypatch.setattr(learning, "SAMPLE_RECORDS", 600)
    rows = with_crowd(1, NOBODY)
    found, backwards = opened(rows), opened(rows[::-1])
    assert (found.described["placeholders"]["surname"]["records"], blank(found)) == (40, {*CROWD})
    assert (found.normalisation, found.described) == (backwards.normalisation, backwards.described)


def test_a_stored_normalisation_is_kept():
    def stored(normalisation):
        again = TypeAdapter(Normalisation).validate_json(json.dumps(asdict(normalisation)))
        return test_inputs.untrained_model((*FIELDS, "sex", "region"), again)

    rows, unknown = with_crowd(1, NOBODY), with_crowd(1, ("Unknown", "Unknown"))
    trained = opened(rows).normalisation
    assert opened(rows, stored=stored(trained)).normalisation == trained
    assert (blank(opened(rows[:-38], stored=stored(trained))), blank(opened(rows[:-38]))) == ({*CROWD[:2]}, set())
    assert blank(opened(unknown, stored=stored(trained))) == {*CROWD}
    assert blank(opened(unknown, stored=stored(Normalisation()))) == {*CROWD}  # as the first release stored it


@pytest.mark.slow
def test_unidentified_people_are_never_linked_and_the_interval_spans_both_readings(people, tmp_path):
    unknown = [{"record_id": id_, **dict.fromkeys(FIELDS, "Inconnu"), "birth_date": "1900-01-01"} for id_ in CROWD]
    records = pa.Table.from_pylist([*people.records.to_pylist(), *unknown])
    for settings in ({"out": tmp_path / "a"}, {"out": tmp_path / "b", "labels": None, "model": tmp_path / "a"}):
        result = people.estimate(records, **settings)
        found = entities(settings["out"])
        component = dict(zip(found["record_id"], found["component"], strict=True))
        assert [list(component.values()).count(component[id_]) for id_ in CROWD] == [1] * 40
        assert result.interval[0] <= result.estimate - 39
        assert set(result.input["placeholders"]) == set(FIELDS)


def test_a_sheet_drawn_under_other_rules_opens_whole(people, tmp_path):
    rows = [row | {"town": "Unknown"} for row in people.records.to_pylist()[:200]] + people.records.to_pylist()[200:300]
    settings = {"id_column": "record_id", "quiet": True}
    review(records := pa.Table.from_pylist(rows), size=20, out=tmp_path / "s.csv", real_values="*", **settings)
    with open(tmp_path / "s.csv", encoding="utf-8-sig", newline="") as file:
        answered = pa.Table.from_pylist([row | {"label": "0"} for row in csv.DictReader(file)])
    after = review(records, write_csv(answered, tmp_path / "s.csv"), size=5, out=tmp_path / "t.csv", **settings)
    assert after.answers == 20
