"""Against a real Spark Connect server, which has no GraphFrames plugin."""

import os
import socket
import sys
from contextlib import ExitStack
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError, LsheError
from tests.conftest import ROOT, answer, entities
from tests.deployment.notebooks import run_notebook
from tests.deployment.servers import LOOPBACK, free_port, options, started, until
from tests.deployment.tools import delta_settings, spark_for_delta
from tests.engines.test_spark_sources import read
from tests.stages.conftest import edges, model, records, signed  # noqa: F401
from tests.stages.test_on_spark import check_own_pairs, check_the_notebook

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port, home = free_port(), spark_for_delta()
    command = [home / "bin" / "spark-submit", "--master", "local[2]"]
    for setting in (
        f"connect.grpc.binding.address={LOOPBACK}",
        f"connect.grpc.binding.port={port}",
        "ui.enabled=false",
    ):
        command += ["--conf", f"spark.{setting}"]
    command += options(delta_settings())
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    environment = {"SPARK_HOME": home, "PYSPARK_PYTHON": sys.executable, "PYTHONPATH": ROOT}
    with started(command, tmp_path_factory.mktemp("server"), **environment):
        until(lambda: socket.create_connection((LOOPBACK, port)).close() is None)
        with mock.patch.dict(os.environ):  # pyspark notes there that it is remote
            yield f"sc://{LOOPBACK}:{port}"


@pytest.fixture
def serverless(server, monkeypatch):
    """A session that refuses what Databricks' serverless compute refuses. Spark Connect has no context or RDDs."""
    from pyspark.sql import SparkSession

    def refuse(*_, **__):
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS]")

    session = SparkSession.builder.remote(server).getOrCreate()
    for name in ("cache", "persist", "unpersist", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(type(session.range(1)), name, refuse)
    for name in ("set", "unset"):
        monkeypatch.setattr(type(session.conf), name, refuse)
    # pyspark reads settings of its own, each with a default.
    monkeypatch.setattr(type(session.conf), "get", lambda _, key, *default: default[0] if default else refuse())
    yield session
    session.stop()


@pytest.fixture
def engine(serverless):
    from lshe_spark.engines.spark.engine import SparkEngine

    with ExitStack() as stack:
        yield SparkEngine(serverless, stack, None, "single-task", None)


def without_notice(result):
    found = answer(result)
    assert (result.engine, result.components_engine) == ("spark", "single-task")
    found["warnings"].remove(next(each for each in result.warnings if "add its plugin" in each))
    found["notices"] = [each for each in found["notices"] if each["code"] != "without_graphframes"]
    return found


def test_a_connect_url_as_the_master(server, people, people_files, people_result, people_out, tmp_path):
    result = people.estimate(people_files[0], master=server, out=tmp_path)
    assert without_notice(result) == answer(people_result)
    assert entities(tmp_path) == entities(people_out)
    assert len(result.entities()) == 800
    with pytest.raises(LsheError, match="add its plugin"):
        people.estimate(master=server, components="graphframes")


def test_a_parquet_folder_is_not_taken_for_delta(engine, tmp_path):
    pq.write_to_dataset(pa.table({"id": [1, 2], "type": ["x", "y"]}), tmp_path, ["type"])
    assert read(engine, f"file://{tmp_path}") == (["id", "type"], [(1, "x"), (2, "y")])


def test_a_delta_table_by_name_and_by_path_has_no_deleted_rows(serverless, engine, tmp_path):
    folder = f"file://{tmp_path}/versioned"
    serverless.range(3).coalesce(1).write.format("delta").option("path", folder).saveAsTable("default.versioned")
    serverless.sql("delete from default.versioned where id = 1").collect()
    assert read(engine, "default.versioned") == read(engine, folder) == (["id"], [(0,), (2,)])


def test_a_large_file_is_read_in_splits(server, people, people_files, people_result, monkeypatch):
    from pyspark.sql import SparkSession

    monkeypatch.setattr("lshe_spark.inputs.spark_files.SPLIT_BYTES", 100)
    session = SparkSession.builder.remote(server).getOrCreate()
    try:
        session.conf.set("spark.sql.files.openCostInBytes", "0")
        result = people.estimate(f"file://{people_files[0]}")
    finally:
        session.stop()
    assert "splits" in result.input["lists"][0]
    assert without_notice(result) == answer(people_result)


def test_the_count_notebook_under_the_restrictions_of_serverless(serverless, people, people_result, tmp_path):
    serverless.sql("create database crm")
    for name, table in (("people", people.records), ("labels", people.labels)):
        serverless.createDataFrame(table).write.saveAsTable(f"crm.{name}")
    with pytest.raises(InputError, match=r"cannot checkpoint .* --scratch"):
        people.estimate("crm.people")
    widgets = {"records": "crm.people", "labels": "crm.labels", "id_column": "record_id", "folder": tmp_path}
    result, assigned = run_notebook("count", serverless, random_matches="yes", **widgets)
    assert without_notice(result) == answer(people_result)
    assert assigned.select("component").distinct().count() == result.components
    assert os.listdir(tmp_path / "scratch") == []


def test_the_stages_under_the_restrictions_of_serverless(serverless, people, records, signed, edges, tmp_path):  # noqa: F811
    check_the_notebook(serverless, people, records, signed, edges, scratch=tmp_path)


def test_stages_and_entities_with_no_folder_at_all(server, people, people_result, records, model):  # noqa: F811
    from pyspark.sql import SparkSession

    session = SparkSession.builder.remote(server).getOrCreate()
    try:
        check_own_pairs(session, records, model)
        result = people.estimate(session.createDataFrame(records))
        assert result.entities().select("component").distinct().count() == people_result.components
        assert not session.getTags()
    finally:
        session.stop()
    with pytest.raises(LsheError, match="has stopped"):
        result.entities()
