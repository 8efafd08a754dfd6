"""Tables at a URI, laid out as other tools leave them."""

from contextlib import ExitStack

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError
from lshe_spark.inputs.column_types import flattened
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.row_numbers import ROW_NUMBER
from lshe_spark.inputs.rows import RowConverter, row_schema
from lshe_spark.inputs.spark_sources import open_with_spark
from tests.inputs.test_sources import NESTED

pytestmark = [pytest.mark.spark, pytest.mark.usefixtures("inside_a_job")]


@pytest.fixture
def engine(spark):
    from lshe_spark.engines.spark.engine import SparkEngine

    with ExitStack() as stack:
        yield SparkEngine(spark, stack, None, "single-task", None)


def read(engine, table):
    opened = open_with_spark(engine, table, ReadOptions())
    rows = pa.concat_tables(opened.first_rows(100)).to_pylist()
    return opened.source.names, sorted(tuple(row.values())[:-1] for row in rows)


def save(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


@pytest.mark.parametrize("name", ["000000_0", "HIVE_UNION_SUBDIR_1/000000_0", "a_data.0.parq", "part-0.parquet"])
def test_partition_columns_are_read_whatever_the_files_are_called(engine, tmp_path, name):
    for number, kind in enumerate(("x", "y z")):
        save(tmp_path / f"type={kind}" / name, id=[number])
    assert read(engine, f"file://{tmp_path}") == (["id", "type"], [(0, "x"), (1, "y z")])


@pytest.mark.parametrize("name", ["global_temp.2024-people", "`global_temp`.`2024-people`"])
def test_a_table_whose_name_needs_backticks(spark, engine, name):
    spark.range(1).createOrReplaceGlobalTempView("`2024-people`")
    try:
        assert read(engine, name) == (["id"], [(0,)])
    finally:
        spark.catalog.dropGlobalTempView("2024-people")


def test_a_timestamp_is_grouped_in_the_sessions_zone_which_is_tokyos(spark, engine):
    rows = spark.sql("select timestamp'2024-05-31 15:00:00.5Z' as seen")
    reading = RowConverter(row_schema(1), "list", {"c0": "seen"}, ids_per_source=False, grouped={"c0"}, exact=False)
    found = open_with_spark(engine, rows, ReadOptions()).frame(engine, reading).collect()
    assert found["c0"].to_pylist() == ["2024-06-01 00:00:00"]


def test_structs_become_the_columns_that_arrow_makes_of_them(engine, tmp_path):
    pq.write_table(table := pa.Table.from_pylist(NESTED), tmp_path / "a.parquet")
    flat = flattened(table)
    expected = (flat.column_names, [tuple(row.values()) for row in flat.to_pylist()])
    assert read(engine, f"file://{tmp_path}/a.parquet") == expected


def test_parquet_in_subfolders_is_not_passed_over(engine, tmp_path):
    save(tmp_path / "part-0.parquet", id=[0])
    save(tmp_path / "late" / "part-0.parquet", id=[1])
    assert read(engine, f"file://{tmp_path}") == (["id"], [(0,), (1,)])


def test_partition_columns_of_text_are_not_lost_in_silence(engine, tmp_path):
    (tmp_path / "type=x").mkdir()
    (tmp_path / "type=x" / "000000_0").write_text("id,name\n1,ann\n")
    [warning] = open_with_spark(engine, f"file://{tmp_path}", ReadOptions()).source.warnings
    assert "give the columns type," in warning.message


def test_a_delta_table_is_never_read_as_plain_parquet(engine, tmp_path):
    save(tmp_path / "part-0.parquet", id=[0])
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_delta_log" / f"{0:020}.json").write_text("{}")
    with pytest.raises(InputError, match=r"is a Delta table.*delta-spark"):
        read(engine, f"file://{tmp_path}")


def test_a_split_file_is_read_once_so_its_rows_keep_their_numbers(spark, engine, tmp_path, monkeypatch):
    (tmp_path / "large.csv").write_text("name,number\n" + "".join(f"ann,{row}\n" for row in range(1, 501)))
    monkeypatch.setattr("lshe_spark.inputs.spark_files.SPLIT_BYTES", 100)
    spark.conf.set("spark.sql.files.openCostInBytes", "0")
    try:
        opened = open_with_spark(engine, f"file://{tmp_path}/large.csv", ReadOptions())
    finally:
        spark.conf.unset("spark.sql.files.openCostInBytes")
    (tmp_path / "large.csv").unlink()
    rows = sorted((row[ROW_NUMBER], int(row["number"])) for row in pa.concat_tables(opened.first_rows(500)).to_pylist())
    assert (opened.source.described["splits"], rows) == (2, [(row, row) for row in range(1, 501)])
