"""Statisticians' files, columnar files, archives and frames give the text of their CSV twin, or are refused by name."""

import bz2
import datetime
import gzip
import lzma
import pickle
import random
import sqlite3
import struct
import sys
import tarfile
import tempfile
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError
from lshe_spark.core.cells import as_ids
from lshe_spark.inputs.formats import statistical
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.sources import open_source
from tests.conftest import write_csv

BORN = [datetime.date(1990, 3, 25), None, datetime.date(1955, 1, 2)]
TABLE = pa.table({"ID": [1, 2, 3], "NAME": ["Ann", "Bob", None], "BORN": BORN, "KG": [70.1, None, 8.5]})
TEXT = {"ID": ["1", "2", "3"], "NAME": ["Ann", "Bob", ""], "BORN": ["1990-03-25", "", "1955-01-02"]}
TEXT["KG"] = ["70.1", "", "8.5"]


def text_of(value, **options):
    table = pa.concat_tables(open_source(value, ReadOptions(**options)).batches())
    return {name: as_ids(table[name]).to_pylist() for name in table.column_names}


def readstat(function, **arguments):
    def write(table, path):
        getattr(pytest.importorskip("pyreadstat"), function)(table.to_pandas(), str(path), **arguments)

    return write


def write_stream(table, path):
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table)


def packed(write, how):
    def write_packed(table, path):
        write(table, path)
        content = path.read_bytes()
        if how == "gzip":
            path.write_bytes(gzip.compress(content))
        else:
            zipped(path, {"data/table": content, "__MACOSX/data/._table": "x", "README.txt": "Our list"})

    return write_packed


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


WRITERS = {
    "sav": readstat("write_sav"),
    "zsav": readstat("write_sav", compress=True),
    "por": readstat("write_por"),
    "dta": readstat("write_dta"),
    "old.dta": readstat("write_dta", version=10),
    "xpt": readstat("write_xport"),
    "sas7bdat": readstat("write_sas7bdat"),
    "arrow": lambda table, path: pyarrow.feather.write_feather(table, str(path)),
    "arrows": write_stream,
    "orc": lambda table, path: pyarrow.orc.write_table(table, str(path)),
    "csv.zip": packed(write_csv, "zip"),
    "sav.zip": packed(readstat("write_sav"), "zip"),
    "parquet.gz": packed(pq.write_table, "gzip"),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_is_known_by_its_content_and_refused_when_cut_short(tmp_path, monkeypatch, form):
    monkeypatch.setattr(statistical, "_BATCH_CELLS", 8)
    WRITERS[form](TABLE, path := tmp_path / "table.csv")
    assert text_of(path) == TEXT
    assert open_source(path).single_file
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"damaged|copied whole"):
        text_of(path)


def test_spss_value_labels_and_missing_codes(tmp_path):
    table = pa.table({"sex": [1, 2, 9], "age": [30, 998, 41], "name": ["Zoë", "ZZ", "علي"], "label": [0, 1, 1]})
    labels = {"sex": {1: "male", 2: "female", 9: "refused"}, "label": {0: "two people", 1: "one person"}}
    missing = {"sex": [9], "age": [{"lo": 997, "hi": 999}], "name": ["ZZ"]}
    readstat("write_sav", variable_value_labels=labels, missing_ranges=missing)(table, tmp_path / "a.sav")
    assert text_of(tmp_path / "a.sav", answers=("label",)) == {
        "sex": ["male", "female", ""],
        "age": ["30", "", "41"],
        "name": ["Zoë", "", "علي"],
        "label": ["0", "1", "1"],
    }


def test_the_encoding_that_a_file_declares_can_be_overridden(tmp_path):
    WRITERS["sav"](pa.table({"name": ["é"]}), tmp_path / "a.sav")
    assert text_of(tmp_path / "a.sav", encoding="latin-1") == {"name": ["é".encode().decode("latin-1")]}


def test_stata_value_labels_missing_codes_and_single_precision(tmp_path):
    pyreadstat, path = pytest.importorskip("pyreadstat"), str(tmp_path / "a.dta")
    labels = {"sex": {1: "male", "a": "refused"}}
    frame = pd.DataFrame({"sex": [1, "a", 3]})
    pyreadstat.write_dta(frame, path, variable_value_labels=labels, missing_user_values={"sex": ["a"]})
    assert text_of(path) == {"sex": ["male", "", "3"]}
    pd.DataFrame({"kg": [70.1, None, 16777216]}, dtype="float32").to_stata(path, write_index=False)
    assert text_of(path) == {"kg": ["70.1", "", "16777216"]}


def test_a_missing_reader_is_met_with_its_extra(tmp_path, monkeypatch):
    WRITERS["sav"](TABLE, tmp_path / "a.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"an SPSS file.*lshe-spark\[readstat\]"):
        open_source(tmp_path / "a.sav")


def test_a_zip_must_hold_one_table(tmp_path):
    path = tmp_path / "a.zip"
    assert text_of(zipped(path, {"t/part-0.csv": "id\n1\n", "t/part-1.csv": "id\n2\n"})) == {"id": ["1", "2"]}
    for members, message in (
        ({"a.csv": "id\n1\n", "b.csv": "id\n2\n"}, "a.zip holds 2 files, such as a.csv and b.csv"),
        ({"notes.pdf": "%PDF-"}, "a.zip holds no table"),
        ({"b.zip": path.read_bytes()}, "another archive"),
        ({"word/document.xml": "x", "[Content_Types].xml": "x"}, "Word"),
        ({"a.csv": "id,name\n1,ann\n2,bob,x\n"}, "Line 3 of .*a.zip/a.csv"),
    ):
        with pytest.raises(InputError, match=message):
            text_of(zipped(path, members))


@pytest.mark.parametrize("form", ["csv.zip", "sav.zip", "parquet.gz"])
def test_an_unpacked_table_never_has_a_name_that_a_killed_run_could_leave_behind(tmp_path, monkeypatch, form):
    WRITERS[form](TABLE, tmp_path / "packed")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    batches = open_source(tmp_path / "packed").batches()
    assert (len(next(batches)), list(scratch.iterdir())) == (3, [])


def test_partition_folders_in_a_zip_are_columns(tmp_path):
    pq.write_table(pa.table({"id": [7]}), tmp_path / "part")
    members = {f"t/kind={kind}/part-0.parquet": (tmp_path / "part").read_bytes() for kind in ("a", "b%20c")}
    assert text_of(zipped(tmp_path / "a.zip", members)) == {"id": ["7", "7"], "kind": ["a", "b c"]}


@pytest.mark.parametrize("encoding", [None, "latin-1"])
def test_any_other_binary_file_is_refused_for_what_it_is(tmp_path, encoding):
    rows = b"id,name\n" + b"1,secret\n" * 500
    (tmp_path / "rows").write_bytes(rows)
    with tarfile.open(tmp_path / "tar", "w:gz") as archive:
        archive.add(tmp_path / "rows")
    (database := sqlite3.connect(tmp_path / "db")).execute("create table people (name)")
    database.close()
    for content, what in (
        (bz2.compress(rows), "bzip2"),
        (lzma.compress(rows), "xz"),
        (pickle.dumps(rows), "pickle"),
        ((tmp_path / "tar").read_bytes(), "tar archive"),
        ((tmp_path / "db").read_bytes(), "SQLite"),
        (gzip.compress(b"X\n\0\0\0\3" + rows), "R data"),
        (b"NEWS" + struct.pack("<3i", 2, 500, 7) + rows, "binary file"),
        (struct.pack("<500h", *range(500)), "binary file"),
        (random.Random(0).randbytes(3000), "binary file"),
    ):
        (tmp_path / "table.csv").write_bytes(content)
        with pytest.raises(InputError, match=f"{what}.* not in a format"):
            text_of(tmp_path / "table.csv", encoding=encoding)


def test_text_that_starts_like_a_binary_file_is_still_text(tmp_path):
    (tmp_path / "a.csv").write_text("ORCID,name\n1,ann\n")
    assert text_of(tmp_path / "a.csv") == {"ORCID": ["1"], "name": ["ann"]}


def test_any_table_with_the_arrow_stream_interface():
    polars, duckdb = pytest.importorskip("polars"), pytest.importorskip("duckdb")
    frame = polars.from_arrow(TABLE)
    coded = frame.with_columns(polars.col("NAME").cast(polars.Categorical))
    for table in (frame, coded, duckdb.from_arrow(TABLE), TABLE.to_reader()):
        assert text_of(table) == TEXT
    assert "days=3" in text_of(duckdb.sql("select interval 3 day as stay"))["stay"][0]
    for value, cure in ((frame.lazy(), r"collect\(\)"), (frame["ID"], "named columns"), (7, "Pass a path")):
        with pytest.raises(InputError, match=cure):
            open_source(value)
