"""The whole pipeline on Spark, with real GraphFrames."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lshe_spark
from lshe_spark import InputError, LsheError
from lshe_spark.cli import main
from tests.conftest import ROOT, SHARED, answer, entities, mounted, write_csv

pytestmark = pytest.mark.spark


def state(spark):
    context = spark.sparkContext
    return {
        "settings": sorted(map(tuple, spark.sql("SET").collect())),
        "checkpoints": context.getCheckpointDir(),
        "python": context.pythonExec,
        "persisted": set(context._jsc.getPersistentRDDs().keys()),
        "nothing cached": spark._jsparkSession.sharedState().cacheManager().isEmpty(),
        "jars": context._jsc.sc().listJars().size(),
        "loader": spark._jvm.Thread.currentThread().getContextClassLoader().hashCode(),
    }


def test_spark_agrees_exactly_and_leaves_the_session_as_it_was(
    spark, people, people_result, people_out, tmp_path, monkeypatch
):
    monkeypatch.setattr("lshe_spark.engines.spark.engine.ROWS_PER_TASK", 1)
    shuffled = people.records.to_pandas().sample(frac=1, random_state=1).astype({"record_id": int})
    records, labels = spark.createDataFrame(shuffled).repartition(7), spark.createDataFrame(people.labels.to_pandas())
    before = state(spark)
    result = people.estimate(
        records, labels=labels, random_matches=True, scratch=tmp_path / "scratch", out=tmp_path / "out"
    )
    for file in (tmp_path / "out" / "entities").iterdir():
        assert b"lshe_format_version" in pq.read_metadata(file).metadata[b"org.apache.spark.sql.parquet.row.metadata"]
    assert (result.engine, result.components_engine) == ("spark", "graphframes")
    assert answer(result) == answer(people_result)
    assert entities(tmp_path / "out") == entities(people_out)
    assert state(spark) == before
    assert list((tmp_path / "scratch").iterdir()) == []


def test_a_csv_uri_with_row_numbers_and_no_jars(spark, people, tmp_path):
    """Spark's own reader, other partitions, and the single task that serves where GraphFrames cannot load."""
    awkward = pa.array([f'say "{row % 5}",\n\\' for row in range(800)])
    path = write_csv(people.records.drop_columns(["record_id"]).append_column("a.b `c`", awkward), tmp_path / "r.csv")
    settings = {"id_column": None, "estimator": "paper", "jars": tmp_path}
    spark.conf.set("spark.sql.adaptive.enabled", "false")
    try:
        counted = people.estimate(f"file://{path}", **settings)
    finally:
        spark.conf.unset("spark.sql.adaptive.enabled")
    result = counted.to_dict()
    assert counted.entities().select("component").distinct().count() == counted.components  # with no out folder
    assert (result["engine"], result["components_engine"]) == ("spark", "single-task")
    assert "GraphFrames jars are not in" in next(each for each in result["warnings"] if "without GraphFrames" in each)
    result["warnings"] = [each for each in result["warnings"] if "without GraphFrames" not in each]
    result["notices"] = [each for each in result["notices"] if each["code"] != "without_graphframes"]
    assert answer(result) == answer(people.estimate(path, **settings))


def test_a_recount_on_a_file_system_that_only_spark_reaches(
    spark, people, people_files, people_result, people_out, tmp_path
):
    store = shutil.copytree(people_out, tmp_path / "store" / "out").parent
    shutil.copy(people_files[0], store)
    uri, (key, value) = mounted(store)
    places = {"records": "records.csv", "model": "out", "out": "out", "history": "history", "scratch": "scratch"}
    lines = [*(f'{name} = "{path}"' for name, path in places.items()), 'id_column = "record_id"']
    (store / "recount.toml").write_text("\n".join([*lines, 'components = "single-task"', "deduplicated = true"]))
    spark.conf.set(key, value)
    try:
        main(["recount", f"{uri}/recount.toml"])
        [entry] = lshe_spark.history(f"{uri}/history")
        with pytest.raises(InputError, match="Cannot write to the folder"):
            people.estimate(out=f"{uri}/records.csv")
    finally:
        spark.conf.unset(key)
    local = people.estimate(labels=None, model=people_out, out=tmp_path / "local")
    assert (entry["engine"], entry["estimate"]) == ("spark", local.estimate)
    assert answer(json.loads((store / "out" / "result.json").read_text())) == answer(local)
    assert entities(store / "out") == entities(tmp_path / "local")
    assert {file.stat().st_mode & 0o777 for file in (store / "out" / "deduplicated").glob("part-*")} == {0o600}
    assert [*(store / "scratch").iterdir(), *store.rglob(".lshe*")] == []


def test_errors_on_spark_name_the_cause(spark, people, tmp_path):
    with pytest.raises(LsheError, match=r"GraphFrames jars are not in .* --jars\.$"):
        people.estimate(components="graphframes", jars=tmp_path)
    with pytest.raises(InputError, match="only in a single file"):
        people.estimate(spark.range(3), id_column=None)
    with pytest.raises(InputError, match="Spark cannot read"):
        people.estimate(f"file://{tmp_path}/missing.csv")
    (tmp_path / "ragged.csv").write_text("record_id,name\n1,ann\n2,secret,3\n")
    with pytest.raises(InputError, match=r"Line 3 of .* has 3 fields"):
        people.estimate(f"file://{tmp_path}/ragged.csv")


@pytest.mark.parametrize(("name", "truth", "tolerance"), [("restaurant", 752, 0.015), ("cd", 9508, 0.007)])
def test_the_papers_tables(spark, scorecard, name, truth, tolerance):
    table = scorecard.read_text_table(SHARED / "data" / f"{name}.csv")

    def count(seed, **settings):
        records, labels = table.drop(columns="entity_id"), scorecard.given_labels(table, seed)
        settings |= {"id_column": "record_id", "random_matches": True, "seed": seed, "quiet": True}
        return lshe_spark.estimate(records, labels, **settings)

    result = count(1, estimator="paper", components="graphframes")
    assert (result.engine, result.components_engine) == ("spark", "graphframes")
    draws = [result, count(2, estimator="paper"), count(3, estimator="paper")]
    assert sorted(abs(each.estimate / truth - 1) for each in draws)[1] <= tolerance
    assert count(1).estimate == pytest.approx(truth, rel=tolerance)


def test_spark_submit_to_separate_executors(people_files, people_result, people_out, tmp_path):
    """The executors are other processes, with no GraphFrames jars and no shared folder."""
    import pyspark

    home, (records, labels) = Path(pyspark.__file__).parent, people_files
    command = [home / "bin" / "spark-submit", "--master", "local-cluster[2,1,1024]"]
    command += [
        ROOT / "jobs" / "estimate.py",
        records,
        "--labels",
        labels,
        "--random-matches",
        "--id-column",
        "record_id",
        "--json",
        "--out",
        tmp_path / "out",
    ]
    environment = {
        **os.environ,
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": "2.12" if pyspark.__version__ < "4" else "2.13",
        "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
    }
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment, check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (result["engine"], result["components_engine"]) == ("spark", "graphframes")
    assert answer(result) == answer(people_result)
    assert entities(tmp_path / "out") == entities(people_out)
