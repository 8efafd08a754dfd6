"""`lshe match` and `result.match`."""

import csv
import json
import shutil

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError
from lshe_spark.cli import main
from lshe_spark.lookup import candidates, match_files
from lshe_spark.synthetic.people import generate_people
from tests.conftest import ROOT, Case, write_csv

PEOPLE = generate_people(1400, seed=4)
REGISTER = Case.of(PEOPLE[:1200])
NEW = PEOPLE[1200:].drop_columns(["entity_id"])
NAMES = NEW.select(["record_id", "given_name", "surname"])
PERSON = dict(zip(PEOPLE["record_id"].to_pylist(), PEOPLE["entity_id"].to_pylist(), strict=True))
COLUMNS = ["record_id", "entity_id", "probability", "nearest_record_id"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("register")


@pytest.fixture(scope="module")
def result(folder):
    return REGISTER.estimate(write_csv(REGISTER.records, folder / "register.csv"), out=folder / "out")


@pytest.fixture(scope="module")
def matches(result):
    return rows(result.match(NEW))


def rows(frame):
    return pa.Table.from_pandas(frame).to_pylist()


def published(folder):
    table = pq.read_table(folder / "entities")
    return dict(zip(table["record_id"].to_pylist(), table["entity_id"].to_pylist(), strict=True))


def recall_and_precision(found):
    registered = set(PEOPLE[:1200]["entity_id"].to_pylist())
    named = [row for row in found if row["entity_id"] is not None]
    right = sum(PERSON[row["record_id"]] == PERSON[row["nearest_record_id"]] for row in named)
    return right / sum(PERSON[row["record_id"]] in registered for row in found), right / len(named)


def with_values(table, **values):
    for name, value in values.items():
        column = value if isinstance(value, list) else [value] * len(table)
        table = table.drop_columns([name] if name in table.column_names else []).append_column(name, [column])
    return table


def printed(capsys, *arguments):
    main(["match", *map(str, arguments), "--json", "--quiet"])
    return json.loads(capsys.readouterr().out)


def test_known_people_get_their_published_entity_and_the_others_none(matches, folder):
    entity = published(folder / "out")
    assert [list(row) for row in matches] == [COLUMNS] * len(NEW)
    assert [row["record_id"] for row in matches] == NEW["record_id"].to_pylist()
    assert min(recall_and_precision(matches)) > 0.93
    for row in matches:
        assert row["entity_id"] == (entity[row["nearest_record_id"]] if row["probability"] > 0.5 else None)


def test_a_records_match_depends_neither_on_its_id_nor_on_the_other_new_records(result, matches):
    colliding = with_values(NEW[:60], record_id=REGISTER.records["record_id"][:60].to_pylist())
    again = rows(result.match(colliding.take(list(range(59, -1, -1)))))[::-1]
    assert [row["record_id"] for row in again] == colliding["record_id"].to_pylist()
    assert [list(row.values())[1:] for row in again] == [list(row.values())[1:] for row in matches[:60]]


def test_a_name_alone_is_looked_up_whether_the_other_columns_are_missing_or_empty(result):
    found = rows(result.match(NAMES))
    recall, precision = recall_and_precision(found)
    assert (recall > 0.75, precision > 0.9) == (True, True)
    empty = dict.fromkeys(set(NEW.column_names) - set(NAMES.column_names), "")
    assert rows(result.match(with_values(NAMES, **empty))) == found


def test_namesakes_share_the_probability(folder, result):
    strangers = with_values(generate_people(3, seed=9, mean_size=1).drop_columns(["entity_id"]), record_id=list("abc"))
    names = {"given_name": ["Quirin", "Quirin", "Ottoline"], "surname": ["Zabel", "Zabel", "Fexby"]}
    homes = REGISTER.records.filter(pc.not_equal(REGISTER.records["phone"], ""))[:3]
    strangers = with_values(
        strangers, **names, phone=["0111 1", "0987 654", "0555 2"], street=["1 A St", "9 Up Way", ""]
    )
    strangers = with_values(strangers, town=homes["town"].to_pylist(), postcode=["QQ1 1", "ZX9 876", "KL4 5"])
    register = pa.concat_tables([REGISTER.records, strangers.select(REGISTER.records.column_names)])
    shared, _, own = rows(REGISTER.estimate(register, labels=None, model=folder / "out").match(pa.table(names)))
    assert (shared["entity_id"], shared["nearest_record_id"] in "ab") == (None, True)
    assert 0.3 < shared["probability"] <= 0.5
    assert (own["nearest_record_id"], own["probability"] > 0.9) == ("c", True)


def test_a_surname_alone_is_right_about_as_often_as_its_probability_says(result):
    found = rows(result.match(NEW.select(["record_id", "surname"])))
    right = sum(PERSON[row["record_id"]] == PERSON.get(row["nearest_record_id"]) for row in found)
    assert sum(row["probability"] for row in found) == pytest.approx(right, rel=0.35)
    assert max(row["probability"] for row in found) < 0.95


def test_a_date_that_does_not_show_its_order_takes_the_registers(result):
    known = REGISTER.records.filter(pc.match_substring_regex(REGISTER.records["birth_date"], r"^\d{4}-0[1-4]-0[5-9]$"))
    day_first = ["/".join(date.split("-")[::-1]) for date in known["birth_date"].to_pylist()]
    assert len(day_first) > 5
    assert rows(result.match(with_values(known, birth_date=day_first))) == rows(result.match(known))


def test_the_search_finds_as_much_when_it_is_cut_into_cells(result, monkeypatch):
    monkeypatch.setattr(candidates, "_QUERIES_IN_CELL", 500)
    monkeypatch.setattr(candidates, "_RECORDS_IN_CELL", 500)
    recall, precision = recall_and_precision(rows(result.match(NAMES)))
    assert (recall > 0.75, precision > 0.9) == (True, True)


def test_a_value_that_must_agree_keeps_a_record_out_and_a_blank_one_does_not(folder, result):
    register = with_values(REGISTER.records, licence="A 1")
    counted = REGISTER.estimate(register, labels=None, model=folder / "out", must_agree="licence")
    copies = with_values(register.take([0, 0, 0]), record_id=list("xyz"), licence=["a1", "", "B 2"])
    entity = counted.entities().set_index("record_id")["entity_id"]["1"]
    assert [row["entity_id"] for row in rows(counted.match(copies))] == [entity, entity, None]
    assert rows(counted.match(copies.drop_columns(["licence"])))[2]["entity_id"] == entity


def test_the_models_blocking_rule_reaches_a_record_that_shares_no_band(folder, result):
    register = with_values(REGISTER.records, licence=REGISTER.records["record_id"].to_pylist())
    counted = REGISTER.estimate(register, labels=None, model=folder / "out", block_on="licence")
    unlike = with_values(register[6:7], **dict.fromkeys(NEW.column_names[1:], "jqx zzkw"))
    assert rows(counted.match(unlike))[0]["nearest_record_id"] == "7"
    assert rows(counted.match(unlike.drop_columns(["licence"])))[0]["nearest_record_id"] is None


def test_blank_and_no_records_and_renamed_columns(result):
    blank = with_values(NEW[:1], **dict.fromkeys(NEW.column_names[1:], ""))
    assert rows(result.match(blank)) == [dict(zip(COLUMNS, ["1201", None, 0.0, None], strict=True))]
    assert list(result.match(NEW[:0])) == COLUMNS
    renamed = NEW[:20].rename_columns(["key", "first", *NEW.column_names[2:]])
    assert rows(result.match(renamed, id_column="key", rename="first=given_name")) == rows(result.match(NEW[:20]))


def test_the_command_gives_the_same_rows_in_each_format_and_changes_nothing(
    folder, matches, tmp_path, capsys, monkeypatch
):
    before = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    new = write_csv(NEW, tmp_path / "new.csv")
    assert printed(capsys, folder / "out", new, "--out", tmp_path / "m.parquet") == matches
    assert pq.read_table(tmp_path / "m.parquet").to_pylist() == matches

    monkeypatch.setattr(match_files, "_ROWS_AT_ONCE", 70)
    formulas = write_csv(with_values(NEW, record_id=[f"={row['record_id']}" for row in matches]), tmp_path / "f.csv")
    main(["match", str(folder / "out"), formulas, "--out", str(tmp_path / "m.csv")])
    written = csv.DictReader((tmp_path / "m.csv").read_text("utf-8-sig").splitlines())
    expected = [(f"'={row['record_id']}", f"'{row['entity_id']}" if row["entity_id"] else "") for row in matches]
    assert sorted((row["record_id"], row["entity_id"]) for row in written) == expected
    assert {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()} == before


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("record_id,surname\n1,Lee\n", ["--out", "new.csv"], "new.csv exists already"),
        ("record_id,surname\n1,Lee\n", ["--out", "m.txt"], "must end in .csv or .parquet"),
        ("record_id,colour\n1,red\n", [], "none of the columns that were compared"),
        ("record_id,surname\n7,Lee\n7,Ray\n", [], "repeat another's ID, such as '7'"),
        ("record_id,surname\n1,Lee\n", ["--records", "changed.csv"], "have changed since they were counted"),
    ],
)
def test_bad_input_is_refused_with_its_cure(text, flags, message, folder, result, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_text(text)
    write_csv(REGISTER.records[1:], "changed.csv")
    with pytest.raises(SystemExit) as stopped:
        main(["match", str(folder / "out"), "new.csv", *flags])
    assert (stopped.value.code, (tmp_path / "new.csv").read_text()) == (2, text)
    assert message in capsys.readouterr().err


def test_a_setting_of_the_count_is_refused(result):
    with pytest.raises(InputError, match="match has no setting 'seed'"):
        result.match(NEW, seed=1)


@pytest.mark.parametrize(("out", "table"), [("result", "records.csv"), ("recount/latest", "recount/people.csv")])
def test_a_count_and_a_recount_of_release_3_give_their_own_ids(out, table, tmp_path, capsys):
    stored = shutil.copytree(ROOT / "tests" / "released" / "v3", tmp_path / "v3")
    entity = published(stored / out)
    found = printed(capsys, stored / out, stored / table, "--records", stored / table)
    assert sum(row["entity_id"] == entity[row["record_id"]] for row in found) > 0.95 * len(entity)


@pytest.mark.spark
def test_spark_gives_the_same_matches(folder, result, spark):
    rules = {"must_agree": "birth_date", "block_on": "surname+town"}
    result = REGISTER.estimate(labels=None, model=folder / "out", **rules)
    sparse = with_values(NEW[100:], **dict.fromkeys(NEW.column_names[3:], ""))
    mixed = pa.concat_tables([NEW[:100], sparse.select(NEW.column_names)])
    found = result.match(spark.createDataFrame(mixed.to_pandas()).repartition(3))
    assert found.dtypes == list(zip(COLUMNS, ["string", "bigint", "double", "string"], strict=True))
    assert [row.asDict() for row in found.sort("record_id").collect()] == rows(result.match(mixed))
