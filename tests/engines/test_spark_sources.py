"""Tables at a URI, laid out as other tools leave them."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.spark_sources import open_with_spark

pytestmark = [pytest.mark.spark, pytest.mark.usefixtures("inside_a_job")]


def read(spark, table):
    source = open_with_spark(spark, table, ReadOptions())
    return source.names, sorted(tuple(row)[:-1] for row in source.rows.collect())


def save(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


@pytest.mark.parametrize("name", ["000000_0", "HIVE_UNION_SUBDIR_1/000000_0", "a_data.0.parq", "part-0.parquet"])
def test_partition_columns_are_read_whatever_the_files_are_called(spark, tmp_path, name):
    for number, kind in enumerate(("x", "y z")):
        save(tmp_path / f"type={kind}" / name, id=[number])
    assert read(spark, f"file://{tmp_path}") == (["id", "type"], [(0, "x"), (1, "y z")])


@pytest.mark.parametrize("name", ["global_temp.2024-people", "`global_temp`.`2024-people`"])
def test_a_table_whose_name_needs_backticks(spark, name):
    spark.range(1).createOrReplaceGlobalTempView("`2024-people`")
    try:
        assert read(spark, name) == (["id"], [(0,)])
    finally:
        spark.catalog.dropGlobalTempView("2024-people")


def test_a_timestamp_is_grouped_in_the_sessions_zone_which_is_tokyos(spark):
    rows = spark.sql("select timestamp'2024-05-31 15:00:00.5Z' as seen")
    picked = open_with_spark(spark, rows, ReadOptions()).picked({"c7": "seen"}, {"c7"})
    assert picked.first().c7 == "2024-06-01 00:00:00"


def test_parquet_in_subfolders_is_not_passed_over(spark, tmp_path):
    save(tmp_path / "part-0.parquet", id=[0])
    save(tmp_path / "late" / "part-0.parquet", id=[1])
    assert read(spark, f"file://{tmp_path}") == (["id"], [(0,), (1,)])


def test_partition_columns_of_text_are_not_lost_in_silence(spark, tmp_path):
    (tmp_path / "type=x").mkdir()
    (tmp_path / "type=x" / "000000_0").write_text("id,name\n1,ann\n")
    assert "give the columns type," in open_with_spark(spark, f"file://{tmp_path}", ReadOptions()).warnings[-1].message


def test_a_delta_table_is_never_read_as_plain_parquet(spark, tmp_path):
    save(tmp_path / "part-0.parquet", id=[0])
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_delta_log" / f"{0:020}.json").write_text("{}")
    with pytest.raises(InputError, match=r"is a Delta table.*delta-spark"):
        read(spark, f"file://{tmp_path}")


def test_rows_keep_their_numbers_when_executors_come_between_the_passes(spark, tmp_path, monkeypatch):
    (tmp_path / "large.csv").write_text("name,number\n" + "".join(f"ann,{row}\n" for row in range(1, 501)))
    monkeypatch.setattr("lshe_spark.inputs.spark_sources.SPLIT_BYTES", 100)
    spark.conf.set("spark.sql.files.openCostInBytes", "0")
    try:
        source = open_with_spark(spark, f"file://{tmp_path}/large.csv", ReadOptions())
        spark.conf.set("spark.sql.leafNodeDefaultParallelism", "5")
        rows = sorted((row.row, int(row.c1)) for row in source.rows.collect())
    finally:
        spark.conf.unset("spark.sql.files.openCostInBytes")
        spark.conf.unset("spark.sql.leafNodeDefaultParallelism")
    assert (source.described["splits"], rows) == (2, [(row, row) for row in range(1, 501)])
