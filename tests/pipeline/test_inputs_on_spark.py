"""Spark reads what is at a URI as the local engine reads its local twin."""

import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.inputs import spark_files
from lshe_spark.records.placeholders import learning
from tests.inputs.test_binary_files import TABLE, WRITERS
from tests.pipeline.test_inputs import AWKWARD_NAMES, LISTS, opened, save, save_lists  # noqa: F401
from tests.pipeline.test_inputs_columns import suggestion, two_lists
from tests.pipeline.test_inputs_labels import RECORDS, answered, marked_records, training_file
from tests.pipeline.test_inputs_placeholders import NOBODY, with_crowd

# ruff: noqa: F811
pytestmark = pytest.mark.spark


def test_lists_and_labels_at_a_uri(spark, save):
    folder = save_lists(save)
    labels = save("left_id;right_id;label\r\nnorth:1.0;south:1;Yes\r\n".encode("utf-16"), "my labels.csv")
    settings = {"id_column": "id", "ids_per_source": True}
    found = opened(f"file://{folder}", labels=f"file://{labels}", **settings)
    assert (found.texts, found.lists) == (opened(folder, **settings).texts, LISTS)
    assert found.labels == {("north:1", "south:1", 1)}


@pytest.mark.parametrize(("last", "split"), [('"x; ""y""";z', True), ('"x;\ny";z', False)])
def test_a_large_file_is_split_unless_a_field_has_a_line_break(spark, save, monkeypatch, last, split):
    rows = [f"é{row};{row % 28 + 1}/3/1990" if row % 50 else ";" * (row % 100 == 0) for row in range(300)]
    path = save("\r\n".join(["\ufeffOur list", "name;born", *rows, last]))
    monkeypatch.setattr(spark_files, "SPLIT_BYTES", 100)
    spark.conf.set("spark.sql.files.maxPartitionBytes", "2000")
    try:
        found, local = opened(f"file://{path}"), opened(path)
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    assert found.texts == local.texts
    assert found.described["lists"][0].get("splits", 1) == (3 if split else 1)
    assert (found.described["blank_rows"], len(found.warnings)) == (6, 1)


def test_a_fault_at_a_uri_is_named_by_line(spark, save):
    path = save("id,name\n1,ann\n2,secret,3\n")
    with pytest.raises(InputError, match=f"Line 3 of file:{path} has 3 fields"):
        opened(f"file://{path}")


def test_a_catalogue_table_with_awkward_names_beside_a_local_list(spark):
    names = [*AWKWARD_NAMES, "ID"]
    spark.createDataFrame([list(range(len(names)))], names).createOrReplaceGlobalTempView("awkward")
    try:
        found = opened(["global_temp.awkward", pa.table([[7]] * len(names), names)], id_column="id")
    finally:
        spark.catalog.dropGlobalTempView("awkward")
    assert found.columns == tuple(names[1:])
    assert found.texts == {"0": list(map(str, range(1, len(names)))), "7": ["7"] * (len(names) - 1)}


def test_binary_files_and_a_row_of_units_at_a_uri(spark, save, tmp_path):
    folder = save("ID,NAME,BORN,KG\n,,yyyy-mm-dd,kg\n1,Ann,32957,(70.1)\n", "lists/units.csv").parent
    for place, form in enumerate(("sav", "dta", "sas7bdat", "arrow", "orc", "csv.zip")):
        WRITERS[form](TABLE, folder / f"{place}.{form}")
    settings = {"id_column": "id", "ids_per_source": True}
    found = opened(f"file://{folder}", **settings)
    assert found.texts == opened(folder, **settings).texts
    assert (len(found.texts), found.texts["units:1"]) == (19, ["ann", "1990 03 25", "-70.1"])
    with pytest.raises(InputError, match="an SQLite database"):
        opened(f"file://{save(b'SQLite format 3' + bytes(99))}")


def test_placeholders_and_fillers_in_a_polars_frame(spark, monkeypatch):
    monkeypatch.setattr(learning, "SAMPLE_RECORDS", 600)
    rows = [row | {"entity_id": "000000000"} if place < 30 else row for place, row in enumerate(with_crowd(1, NOBODY))]
    settings = {"id_column": "record_id", "entity_column": "entity_id"}
    found = opened(pytest.importorskip("polars").DataFrame(rows[::-1]), engine="spark", **settings)
    local = opened(pa.Table.from_pylist(rows), **settings)
    for name in ("texts", "labels", "normalisation", "described"):
        assert getattr(found, name) == getattr(local, name)
    assert (found.table.blank_records, found.described["labels"][0]["filler_records"]) == (40, 30)


def test_other_tools_labels_at_a_uri(spark, tmp_path):
    paths = [training_file(tmp_path / "training.json", with_id=False), marked_records(tmp_path / "marked")]
    found = opened(RECORDS, id_column="id", labels=[f"file://{path}" for path in paths])
    assert answered(found) == answered(opened(RECORDS, id_column="id", labels=paths))
    assert [each["pairs"] for each in found.described["labels"]] == [3, 5]


def test_a_mapping_is_suggested_for_a_spark_frame(spark):
    table, lists = two_lists(1)
    lists["b"] = spark.createDataFrame(lists["b"].to_pandas())
    found = opened(lists, id_column="record_id", rename=suggestion(lists))
    assert found.texts == opened(table, id_column="record_id").texts
