import csv
import json
from dataclasses import replace
from xml.etree import ElementTree

import pyarrow as pa
import pytest

from lshe_spark.cli import main
from lshe_spark.core.settings import Settings
from lshe_spark.evaluation import job, trials
from lshe_spark.evaluation.folder import FILES
from lshe_spark.evaluation.plan import Experiments
from lshe_spark.synthetic.people import FIELDS, generate_people
from tests.conftest import write_csv

PEOPLE = generate_people(400, seed=3)
ENTITIES = len(PEOPLE["entity_id"].unique())
SMALL = Experiments("entity_id", seeds=1, budgets=(4.0,), sweep_shingles=(3,), sweep_hashes=(2, 8), sweep_bands=(2, 16))
SETTINGS = Settings(id_column="record_id", quiet=True)
FLAGS = "--seeds 1 --budgets 4 --sweep-shingles 3 --sweep-hashes 8,2 --sweep-bands 2,16 --id-column record_id".split()


@pytest.fixture(scope="module")
def evaluation():
    return job.evaluate(PEOPLE, SMALL, SETTINGS)


def test_the_adaptive_estimators_come_close_on_the_queries_that_leave_the_baselines_far_off(evaluation):
    assert (evaluation.records, evaluation.entities) == (400, ENTITIES)
    rows = {row.method: row for row in evaluation.errors}
    assert len({row.pairs for method, row in rows.items() if method != "corrected"}) == 1
    assert max(rows[method].error for method in ("lshe_true", "lshe_svm", "corrected")) < 0.05
    assert min(rows[method].half_width for method in ("prse", "rsge", "bfse")) > 0.1


def test_recall_rises_with_l_and_falls_with_k(evaluation):
    recall = {(point.hashes_per_band, point.bands): point.recall for point in evaluation.recall}
    assert recall[8, 2] < recall[8, 16] < recall[2, 16]
    assert recall[8, 2] < recall[2, 2] < recall[2, 16]
    assert [point.reduction_ratio for point in evaluation.recall] == [1 - p.pairs / 79_800 for p in evaluation.recall]


def test_the_command_hides_the_truth_and_writes_the_same_figures_from_a_reordered_file(
    evaluation, tmp_path, capsys, monkeypatch
):
    secret = pa.array([f"secret{name}" for name in PEOPLE["entity_id"].to_pylist()])
    table = PEOPLE.drop_columns(["entity_id"]).add_column(2, "who", secret).sort_by("surname")
    seen, count_entities = [], trials.count_entities

    def watched(engine, inputs, settings, progress):
        seen.append(str(inputs.rows.collect().to_pydict()))
        return count_entities(engine, inputs, settings, progress)

    monkeypatch.setattr(trials, "count_entities", watched)
    out = tmp_path / "new" / "out"
    path = write_csv(table, tmp_path / "people.csv")
    main(["evaluate", path, "--truth-column", "Who", "--out", str(out), "--json", *FLAGS])
    assert ["secret" in rows for rows in seen] == [False, False]

    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((out / "evaluation.json").read_text())
    assert printed["columns"] == FIELDS
    assert all(printed[name] == evaluation.to_dict()[name] for name in ("runs", "errors", "recall"))
    assert sorted(file.name for file in out.iterdir()) == sorted([*FILES, "written-by-lshe.json"])
    errors = csv.DictReader((out / "errors.csv").read_text().splitlines())
    assert [float(row["error"]) for row in errors] == [row.error for row in evaluation.errors]
    assert all(ElementTree.parse(out / name).getroot().tag.endswith("svg") for name in ("errors.svg", "recall.svg"))


def test_a_budget_too_small_for_an_estimator_is_a_run_with_no_figure(tmp_path, capsys):
    path = write_csv(PEOPLE, tmp_path / "people.csv")
    main(["evaluate", path, "--truth-column", "entity_id", "--out", str(tmp_path), *FLAGS, "--budgets", "0.001"])
    line = next(line for line in capsys.readouterr().out.splitlines() if "BFSE" in line)
    assert line.split()[-5:] == ["-", "-", "-", "0/1", "0/1"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--truth-column", "entity"], "Did you mean 'entity_id'?"),
        (["--truth-column", "Record ID"], "Take it out of --id-column"),
        (["--columns", "town,entity_id"], "Take it out of --columns"),
        (["--truth-column", "phone"], "have no value in the truth column"),
        (["--truth-column", "serial"], "with 0 matching pairs"),
        (["--budgets", "2,nan"], "numbers over 0"),
        (["--sweep-bands", "2.5"], "whole numbers"),
        (["--out", "people.csv/out"], "Cannot write"),
        (["--out", "."], "errors.csv was not written by lshe"),
    ],
)
def test_bad_input_is_refused_with_its_cure_and_nothing_is_written(flags, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(PEOPLE.append_column("serial", PEOPLE["record_id"]), "people.csv")
    (tmp_path / "errors.csv").write_text("mine")
    with pytest.raises(SystemExit) as stopped:
        main(["evaluate", "people.csv", "--truth-column", "entity_id", *FLAGS, *flags])
    assert stopped.value.code == 2
    assert message in capsys.readouterr().err
    assert sorted(file.name for file in tmp_path.iterdir()) == ["errors.csv", "people.csv"]


@pytest.mark.spark
def test_the_oracle_and_the_sweep_work_on_spark(evaluation, spark):
    plan = replace(SMALL, budgets=(), sweep_hashes=(2,), sweep_bands=(2,))
    on_spark = job.evaluate(spark.createDataFrame(PEOPLE.to_pandas()), plan, SETTINGS)
    assert on_spark == replace(evaluation, engine="spark", plan=plan, runs=[], recall=evaluation.recall[:1])


@pytest.mark.spark
@pytest.mark.cluster  # two whole counts on Spark, which is too slow for every day
def test_spark_gives_the_same_evaluation(evaluation, spark):
    on_spark = job.evaluate(spark.createDataFrame(PEOPLE.to_pandas()), SMALL, SETTINGS)
    assert on_spark == replace(evaluation, engine="spark")
