import json
import shutil
import sys
from collections import Counter
from importlib import metadata

import pytest
import yaml

from lshe_spark import LsheError
from lshe_spark.cli import main
from lshe_spark.recount.config import read_recount_config
from lshe_spark.synthetic.people import generate_people
from tests.conftest import ROOT, answer
from tests.deployment.notebooks import run_notebook
from tests.reviewer import Reviewer

BUNDLE = yaml.safe_load((ROOT / "conf" / "databricks.yml").read_text())
JOB = BUNDLE["resources"]["jobs"]["recount"]


@pytest.mark.spark
def test_the_count_notebook_counts_a_table(spark, people, people_files, people_result, tmp_path):
    spark.createDataFrame(people.records.to_pandas()).createOrReplaceGlobalTempView("people")
    widgets = {"records": "global_temp.people", "labels": people_files[1], "id_column": "record_id"}
    result, entities = run_notebook("count", spark, folder=tmp_path, random_matches="yes", **widgets)
    assert (result.components_engine, answer(result)) == ("graphframes", answer(people_result))
    assert "entities in 800 records" in result._repr_html_()
    sizes = entities.groupBy("component").count().collect()
    assert Counter(row["count"] for row in sizes) == result.component_sizes

    people.estimate(out=tmp_path / "count", seed=5)
    with pytest.raises(LsheError, match="no longer holds this result"):
        result.entities()


@pytest.mark.slow
def test_the_review_notebook_leads_to_an_audited_count(people_files, tmp_path, capsys):
    reviewer = Reviewer(generate_people(800, 1), tmp_path)
    widgets = {"records": people_files[0], "id_column": "record_id", "folder": tmp_path}
    for number, kind in enumerate(("review", "review", "cards"), 1):
        run_notebook("review", None, round=number, size=150, kind=kind, **widgets)
        assert f"So far: {150 * (number - 1)} answers" in capsys.readouterr().out
        reviewer.answer(tmp_path / "sheets" / f"round-00{number}.csv")
    result, entities = run_notebook("count", None, **widgets)
    assert (result.entity_audit["cards"], len(entities)) == (150, 800)
    assert result.estimate == pytest.approx(reviewer.truth, rel=0.03)
    assert json.loads((tmp_path / "count" / "result.json").read_text())["trusted"]


def test_the_notebooks_pass_on_the_cards_of_a_live_review(tmp_path, capsys):
    released = ROOT / "tests" / "released" / "v3"
    shutil.copytree(released / "live", tmp_path / "review")
    widgets = {"records": released / "records.csv", "id_column": "record_id", "exclude": "region", "folder": tmp_path}
    result, _ = run_notebook("count", None, **widgets)
    assert (result.answers["given"], result.entity_audit["cards"]) == (40, 35)
    capsys.readouterr()
    run_notebook("review", None, kind="review", size=5, **widgets)
    assert "you have answered 35" in capsys.readouterr().out


def test_the_history_notebook_shows_the_series():
    series, figure = run_notebook("history", None, history=ROOT / "tests" / "released" / "history_v1")
    assert series[["records", "beyond_noise"]].to_numpy().tolist() == [[600, False], [700, True]]
    assert list(figure.axes[0].lines[0].get_ydata()) == list(series["estimate"])


def test_the_bundles_job_fits_the_schema_that_databricks_publishes():
    """Its classes are generated from the bundle schema, and refuse unknown keys and wrong types."""
    jobs = pytest.importorskip("databricks.bundles.jobs")
    assert jobs.Job.from_dict(JOB).as_dict() == JOB
    with pytest.raises(ValueError, match="quartz"):
        jobs.Job.from_dict({**JOB, "schedule": {**JOB["schedule"], "quartz": "0"}})


def test_the_bundles_task_names_this_package_its_config_and_its_jars(monkeypatch, capsys):
    [task] = JOB["tasks"]
    wheel = task["python_wheel_task"]
    [entry] = metadata.distribution(wheel["package_name"]).entry_points.select(name=wheel["entry_point"])
    assert entry.load() is main
    command, config = wheel["parameters"]
    assert read_recount_config(config.replace("${workspace.file_path}", str(ROOT))).records == "main.crm.people"
    monkeypatch.setattr(sys, "argv", ["task", command, "--help"])
    main()  # and returns, since Databricks fails a task on SystemExit(0)
    assert "history" in capsys.readouterr().out

    _, python, jar = task["libraries"]
    assert python["pypi"]["package"] in (ROOT / "requirements.lock").read_text().splitlines()
    assert jar["maven"]["coordinates"].endswith(":" + python["pypi"]["package"].split("==")[1])
