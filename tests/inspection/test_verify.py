"""lshe verify."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import lshe_spark
from lshe_spark.cli import main
from lshe_spark.inspection.verify import verify
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import generate_people
from tests.conftest import write_csv
from tests.reviewer import Reviewer

PEOPLE = generate_people(200, seed=2)
DELIVERED = {"deduplicated": True, "by": "birth_date:year", "quiet": True}


@pytest.fixture
def counted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(PEOPLE.drop_columns(["entity_id"]), "people.csv")
    write_csv(labels_from_truth(PEOPLE, 1), "labels.csv")
    lshe_spark.estimate("people.csv", "labels.csv", id_column="record_id", seed=3, out="out", **DELIVERED)


def verified(capsys, *words):
    try:
        main(["verify", "out", "--quiet", *words])
    except SystemExit as stopped:
        return stopped.code, "".join(capsys.readouterr())
    return 0, capsys.readouterr().out


def drop_last_row(file):
    Path(file).write_text("".join(Path(file).read_text().splitlines(True)[:-1]))


def raise_the_count(file):
    document = json.loads(Path(file).read_text())
    Path(file).write_text(json.dumps({**document, "estimate": document["estimate"] + 1}))


def join_everything(folder):
    [file] = Path(folder).glob("*.parquet")
    pd.read_parquet(file).assign(entity_id=1).to_parquet(file)


@pytest.mark.usefixtures("counted")
def test_an_untouched_result_is_confirmed_and_stays_untouched_even_once_its_table_has_moved(capsys):
    before = {file: file.read_bytes() for file in Path("out").rglob("*.*")}
    assert verified(capsys)[0] == 0
    shutil.move("people.csv", "moved.csv")
    assert verified(capsys)[0] == 1
    assert verified(capsys, "--records", "moved.csv")[0] == 0
    assert before == {file: file.read_bytes() for file in Path("out").rglob("*.*")}


@pytest.mark.usefixtures("counted")
@pytest.mark.parametrize(
    ("change", "file", "said"),
    [
        (drop_last_row, "people.csv", ["people.csv, which holds the records, has changed", "records was 200"]),
        (drop_last_row, "labels.csv", ["The labels are not those that were used"]),
        (raise_the_count, "out/result.json", ["result.json has been changed", "estimate was"]),
        (drop_last_row, "out/model.json", ["model.json is missing, or has been changed"]),
        (join_everything, "out/entities", ["entities/ is not the clustering"]),
        (shutil.rmtree, "out/links", ["links/ is missing"]),
        (join_everything, "out/deduplicated", ["deduplicated/ is not the table"]),
        (drop_last_row, "out/groups.csv", ["groups.csv is missing, or is not"]),
    ],
)
def test_each_change_is_named(capsys, change, file, said):
    change(file)
    status, text = verified(capsys)
    assert (status, [each for each in said if each not in text]) == (1, [])


@pytest.mark.usefixtures("counted")
def test_a_result_that_moved_together_with_its_inputs_is_confirmed(capsys, monkeypatch):
    Path("elsewhere").mkdir()
    for name in ("people.csv", "labels.csv", "out"):
        shutil.move(name, "elsewhere")
    monkeypatch.chdir("elsewhere")
    assert verified(capsys)[0] == 0


@pytest.mark.usefixtures("counted")
def test_a_copy_is_checked_against_the_inputs_that_were_copied_with_it(capsys):
    shutil.copytree("out", "copy/out")
    drop_last_row(shutil.copy("people.csv", "copy"))
    assert [verified(capsys)[0], verify("copy/out", (), {"quiet": True})[0].split(", ")[0]] == [
        0,
        str(Path("copy/people.csv").absolute()),
    ]


@pytest.mark.usefixtures("counted")
def test_a_count_that_wrote_its_model_over_the_one_that_it_read_is_confirmed(capsys):
    """The model changes because cards have measured a new table, which it then remembers."""
    reviewer = Reviewer(PEOPLE[:190], Path(), settings={"model": "out/model.json"})
    write_csv(reviewer.records, "people.csv")
    reviewer.cards(80)
    before = Path("out/model.json").read_bytes()
    reviewer.estimate(records="people.csv", out="out")
    assert Path("out/model.json").read_bytes() != before
    assert verified(capsys)[0] == 0


@pytest.mark.spark
@pytest.mark.usefixtures("counted", "spark")
def test_spark_confirms_a_local_result(capsys):
    assert verified(capsys, "--engine", "spark", "--components", "single-task")[0] == 0


def test_a_folder_without_a_result_is_refused(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, text = verified(capsys)
    assert (status, "has no result.json" in text) == (2, True)
