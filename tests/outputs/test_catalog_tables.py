"""Tables in Spark's own catalog, in a format that cannot be replaced in one step. deployment/ has those of Delta."""

from contextlib import ExitStack

import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.core.settings import Settings
from lshe_spark.engines import session
from lshe_spark.engines.spark.engine import SparkEngine
from lshe_spark.outputs.files.catalog_tables import CatalogTables

pytestmark = pytest.mark.spark


class Killed(BaseException):
    pass


@pytest.fixture
def engine(spark, inside_a_job, tmp_path):
    spark.sql(f"create database site location '{tmp_path.as_uri()}'")
    with ExitStack() as stack:
        stack.callback(spark.sql, "drop database site cascade")
        yield SparkEngine(spark, stack, None, "single-task", None)


def tables_at(engine, prefix):
    return CatalogTables.of(engine, Settings(out_tables=prefix), ["entities"])


def test_a_killed_run_leaves_the_earlier_table_and_the_next_clears_up(engine, people_result, tmp_path, monkeypatch):
    def write(record_id):
        rows = pa.table({"record_id": [record_id]})
        tables_at(engine, "site.people").write({"entities": engine.frame([rows], rows.schema)}, people_result)

    def killed(*_, **__):
        raise Killed

    def stored():
        return [row.record_id for row in engine.spark.table("site.people_entities").collect()]

    write("first")
    with monkeypatch.context() as patch:
        patch.setattr("pyspark.sql.readwriter.DataFrameWriter.insertInto", killed)
        with pytest.raises(Killed):
            write("second")
    assert stored() == ["first"]
    write("third")
    assert (stored(), engine.spark.table("site.people_results").count()) == (["third"], 2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["people_entities", "people_results"]


def test_a_table_that_cannot_be_made_is_refused_before_the_count(engine, tmp_path):
    (tmp_path / "orphan_entities").mkdir()
    (tmp_path / "orphan_entities" / "part-0.parquet").touch()
    engine.spark.sql("create table site.own_entities (id int) using parquet")
    for prefix, cause in (("my-people", "not a valid name"), ("orphan", "already exists"), ("own", "not written by")):
        with pytest.raises(InputError, match=cause):
            tables_at(engine, f"site.{prefix}")
    assert [table.name for table in engine.spark.catalog.listTables("site") if not table.isTemporary] == [
        "own_entities"
    ]


def test_a_catalog_that_ends_with_the_job_is_refused(engine, monkeypatch):
    spark = engine.spark
    monkeypatch.setattr(session, "driver_is_on_cluster", lambda _: True)
    with pytest.raises(InputError, match="no metastore that outlasts"):
        tables_at(engine, "site.people")

    monkeypatch.setattr(type(spark.conf), "get", lambda *_: "hive")
    assert session.loses_its_tables(spark)
    for key, value in (
        ("hive.metastore.uris", "thrift://127.0.0.1"),
        ("javax.jdo.option.ConnectionURL", "jdbc:mysql:"),
    ):
        spark.conf.set(key, value)
        try:
            assert not session.loses_its_tables(spark)
        finally:
            spark.conf.unset(key)
