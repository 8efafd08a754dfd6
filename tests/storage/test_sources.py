import gzip

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError
from lshe_spark.storage.sources import is_table_name, open_source

TEXT = 'id,name,note\n1,José Müller,"a, ""b""\nc"\n2,Zoë,\\\n'
ROWS = {"id": ["1", "2"], "name": ["José Müller", "Zoë"], "note": ['a, "b"\nc', "\\"]}


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return pa.concat_tables(open_source(path, **options).batches()).to_pydict()


def delimited(delimiter):
    return TEXT.replace(",", delimiter).replace(f"a{delimiter}", "a,")


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.rstrip("\n"),
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        *map(delimited, ";\t|"),
        "sep=;\n" + delimited(";"),
        "\n,,\n" + TEXT.replace("\n2", "\n\n2") + "\n\n",
        TEXT.replace("id,name,note", "id , name, note").replace("2,", "2, "),
        TEXT.replace("note\n", "note\r\n").replace('c"\n', 'c"\r'),
    ],
)
def test_a_csv_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path / "table.csv", content) == ROWS


def test_gzip(tmp_path):
    assert read(tmp_path / "table.csv.gz", gzip.compress(TEXT.encode())) == ROWS


def test_a_guessed_encoding_is_a_warning_and_can_be_set(tmp_path):
    path = tmp_path / "table.csv"
    assert read(path, TEXT.encode("cp1252"), encoding="cp1252") == ROWS
    assert open_source(path, encoding="cp1252").warnings == ()
    assert "--encoding" in open_source(path).warnings[0]


def test_one_column_is_not_split(tmp_path):
    assert read(tmp_path / "table.csv", "title\na; b\nc | d\n") == {"title": ["a; b", "c | d"]}


def test_repeated_and_blank_headers_keep_their_columns(tmp_path):
    assert read(tmp_path / "table.csv", "a,a,\n1,2,3\n") == {"a": ["1"], "a_2": ["2"], "column_3": ["3"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n3,secret,5\n", "Line 3 .* 3 fields but the header has 2"),
        ("a,b\n1,2\nsecret\n", "Line 3 .* 1 fields"),
        ("My table\n" + "a;secret\n" * 12, "Line 2 .* no title above it"),
        ('a,b\n1,"secret\n2,3\n', "line 2 .* quote"),
        (b"PK\x03\x04secret", "workbook"),
        (b"PAR1secret", "not valid Parquet"),
    ],
)
def test_a_broken_file_is_refused_without_quoting_it(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as failure:
        read(tmp_path / "table.csv", content)
    assert "secret" not in str(failure.value).replace(str(tmp_path), "")


def test_only_a_single_file_has_row_numbers(tmp_path):
    for name in ("a", "b"):
        pq.write_table(pa.table({"x": [name]}), tmp_path / f"{name}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert read(tmp_path) == read(tmp_path / "*.parquet") == {"x": ["a", "b"]}
    assert [open_source(tmp_path / name).single_file for name in ("a.parquet", "", "a*")] == [True, False, False]


def test_files_with_different_columns_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    (tmp_path / "b.csv").write_text("x,z\n1,2\n")
    with pytest.raises(InputError, match="different columns"):
        open_source(tmp_path)


def test_pandas_with_mixed_types_and_a_named_index():
    frame = pd.DataFrame({"id": [7, 8, 9], 0: ["a", 1, None]}).set_index("id")
    assert read(frame) == {"id": [7, 8, 9], "0": ["a", "1", None]}


def test_a_table_name_is_told_from_a_missing_file():
    names = ["main.crm.people", "crm.people", "people.csv", "people", "data/a.b"]
    assert list(map(is_table_name, names)) == [True, True, False, False, False]
