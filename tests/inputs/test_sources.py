import datetime
import gzip
import json

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError
from lshe_spark.core.cells import as_text
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.sources import is_table_name, open_source

TEXT = 'id,name,note\n1,José Müller,"a, ""b""\nc"\n2,Zoë,\\\n'
ROWS = {"id": ["1", "2"], "name": ["José Müller", "Zoë"], "note": ['a, "b"\nc', "\\"]}


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = pa.concat_tables(open_source(path, ReadOptions(**options)).batches())
    return {name: as_text(table[name]).to_pylist() for name in table.column_names}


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
        "Register of deaths, 2014\n\n" + TEXT,
        "Register,,\nExported by,Ann,\n,,\n" + TEXT,
        "# exported on Monday\n" + delimited("\t"),
        TEXT.replace("note\n", "note,\n").replace('c"\n', 'c",\n').replace("\\\n", "\\,\n"),
        TEXT + "\x1a",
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
    assert open_source(path, ReadOptions(encoding="cp1252")).warnings == ()
    assert "--encoding" in open_source(path).warnings[0].message


NAMES = {
    "cp1252": ["José Müller", "Zoë O’Neil", "Françoise Lefèvre", "Søren Åberg"],
    "cp1256": ["محمد أحمد الخطيب", "فاطمة حسن", "عبد الله يوسف", "خالد إبراهيم"],
    "cp1251": ["Иван Петров", "Мария Сидорова", "Алексей Смирнов", "Ольга Кузнецова"],
    "cp1253": ["Γιώργος Παπαδόπουλος", "Μαρία Νικολάου", "Ελένη Δημητρίου", "Κώστας Βασιλείου"],
    "gb18030": ["王伟", "李娜", "张秀英", "刘洋"],
}


@pytest.mark.parametrize("encoding", NAMES)
def test_a_legacy_code_page_is_recognised(tmp_path, encoding):
    text = "id,name\n" + "".join(f"{row},{name}\n" for row, name in enumerate(NAMES[encoding]))
    assert read(tmp_path / "table.csv", text.encode(encoding))["name"] == NAMES[encoding]


@pytest.mark.parametrize("rows", [1, 300])
@pytest.mark.parametrize("order", [1, -1])
def test_utf8_joined_to_a_legacy_export_is_refused_and_not_garbled(tmp_path, order, rows):
    exports = ["1,محمد\n".encode() * rows, "2,José\n".encode("cp1252") * rows]
    with pytest.raises(InputError, match="joins exports that have different encodings"):
        read(tmp_path / "table.csv", b"id,name\n" + b"".join(exports[::order]))


def test_a_code_page_is_found_from_a_few_rows_far_down_the_file(tmp_path):
    names = ["Ann Lee"] * 30_000 + NAMES["cp1251"]
    assert read(tmp_path / "table.csv", "\n".join(["name", *names]).encode("cp1251"))["name"] == names


@pytest.mark.parametrize(
    "rows",
    [
        "Ann Secret,ann@example.org\nBob Ray,bob@example.org\nCy Lee,cy@example.org\n",
        "Ann Secret,ann@example.co.id\nBob Ray,bob@example.org\nCy Lee,cy@example.org\n",
        "Ann Secret,\nBob Ray,bob@example.org\nCy Lee,cy@example.org\n",
        "Ann Secret,Kansas City\nBob Ray,Leeds\nCy Lee,Hull\n",
        "Ann Secret,unknown\nBob Ray,1990-03-25\nCy Lee,1985-01-02\n",
        "Ann Secret\nBob Ray\nCy Lee\n",
        "Our members\n\nAnn,Secret,Hull\nBob,Ray,Leeds\nCy,Lee,Ely\n",
    ],
)
def test_a_first_row_that_could_be_a_record_is_never_taken_for_the_header(tmp_path, rows):
    (tmp_path / "a.csv").write_text(rows)
    book = workbook(tmp_path / "a.xlsx", data=[line.split(",") for line in rows.splitlines()])
    for path in (tmp_path / "a.csv", book):
        with pytest.raises(InputError, match="--header no") as failure:
            read(path)
        assert "Secret" not in str(failure.value)


@pytest.mark.parametrize("header", ["name,email", "who,contact", "FullName,Mail", "nom,courriel", "V1,V2", "姓名,邮箱"])
def test_a_header_that_shows_itself_needs_no_flag(tmp_path, header):
    found = read(tmp_path / "a.csv", f"{header}\nAnn Lee,ann@example.org\nBob Ray,bob@example.org\n")
    assert list(found) == header.split(",")


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("7,ann\n8,bob\n", {"header": "no"}, {"column_1": ["7", "8"], "column_2": ["ann", "bob"]}),
        ("2019,2020\n8,9\n", {"header": "yes"}, {"2019": ["8"], "2020": ["9"]}),
        ("name\nlee, bob\nray, cy\n", {"header": "yes"}, {"name": ["lee, bob", "ray, cy"]}),
        ("name\nlee, bob\nray, cy\n", {"expected": ["name"]}, {"name": ["lee, bob", "ray, cy"]}),
        ("x,y\na,b\n1,2\n", {"skip_lines": 1}, {"a": ["1"], "b": ["2"]}),
        ('a,b\n"x,1\ny",2\n', {"quoting": "none"}, {"a": ['"x', 'y"'], "b": ["1", "2"]}),
        ('a,b\n"x \\"y\\"",1\n', {"quoting": "backslash"}, {"a": ['x "y"'], "b": ["1"]}),
        ("a,b\n1,2\n3\n", {"pad_rows": True}, {"a": ["1", "3"], "b": ["2", ""]}),
        ("a:b\n1:2\n", {"delimiter": ":"}, {"a": ["1"], "b": ["2"]}),
    ],
)
def test_a_flag_settles_what_the_file_cannot(tmp_path, content, options, expected):
    assert read(tmp_path / "table.csv", content, **options) == expected


def test_json_lines_keep_ids_as_text_and_take_any_keys(tmp_path):
    objects = [{"id": "007", "n": 1.0}, {"tags": ["é"], "id": 7, "n": None}]
    expected = {"id": ["007", "7"], "n": ["1", None], "tags": [None, '["é"]']}
    lines = "\r\n\r\n".join(map(json.dumps, objects))
    assert read(tmp_path / "table.jsonl.gz", gzip.compress(lines.encode("utf-16"))) == expected
    assert read(tmp_path / "table.txt", lines) == read(tmp_path / "a.json", json.dumps(objects, indent=1)) == expected


NESTED = [
    {"id": 1, "person": {"name": "ann", "home": {"town": "Hull"}}, "phones": [{"kind": "home", "number": "12"}]},
    {"id": 2, "person": None, "phones": None},
]
FLAT = {
    "id": ["1", "2"],
    "person.name": ["ann", None],
    "person.home.town": ["Hull", None],
    "phones.kind": ['["home"]', None],
    "phones.number": ['["12"]', None],
}


def test_objects_and_structs_become_columns(tmp_path):
    pq.write_table(table := pa.Table.from_pylist(NESTED), tmp_path / "a.parquet")
    assert read(tmp_path / "a.jsonl", "\n".join(map(json.dumps, NESTED))) == FLAT
    assert read(tmp_path / "a.parquet") == read(table) == read(pd.DataFrame(NESTED)) == FLAT


def test_json_keeps_the_type_of_a_key_whose_values_all_have_it(tmp_path):
    objects = [{"n": 1, "kg": 2, "dead": True, "long": 2**60 + 1}, {"n": None, "kg": 2.5, "dead": False, "long": 0.5}]
    (tmp_path / "a.json").write_text(json.dumps(objects))
    [table] = open_source(tmp_path / "a.json").batches()
    assert table.schema.types == [pa.int64(), pa.float64(), pa.bool_(), pa.string()]
    assert table["long"].to_pylist() == [str(2**60 + 1), "0.5"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_notes_a_title_and_typed_cells(tmp_path):
    rows = [[], [None, "Register"], [None, "id", "born", "kg"], [None, "007", datetime.date(1990, 3, 25), 0.1 + 0.2]]
    path = workbook(tmp_path / "a.xlsx", notes=[["Read me"]], data=[*rows, [None, 7, None, 70]])
    assert read(path) == {"id": ["007", "7"], "born": ["1990-03-25", None], "kg": ["0.3", "70"]}
    assert open_source(path).described == {"format": "workbook", "sheet": "data", "header_line": 3, "skipped_lines": 2}


def test_a_second_table_in_a_workbook_is_never_passed_over(tmp_path):
    path = workbook(tmp_path / "a.xlsx", north=[["id", "name"], [1, "ann"]], south=[["id", "name"], [2, "bob"]])
    with pytest.raises(InputError, match=r"north, south.*--sheet"):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'south'"):
        read(path, sheet="suoth")
    assert read(path, sheet="South") == {"id": ["2"], "name": ["bob"]}


def test_a_delta_folder_is_not_read_as_its_files(tmp_path):
    (tmp_path / "_delta_log").mkdir()
    pq.write_table(pa.table({"x": [1]}), tmp_path / "part-0.parquet")
    with pytest.raises(InputError, match="Delta table"):
        open_source(tmp_path)


def test_one_column_is_not_split(tmp_path):
    assert read(tmp_path / "table.csv", "title\na; b\nc | d\n") == {"title": ["a; b", "c | d"]}


def test_commas_in_every_row_do_not_hide_semicolons(tmp_path):
    assert read(tmp_path / "table.csv", "name;kg\n" + "lee, ann;3,5\n" * 9) == {
        "name": ["lee, ann"] * 9,
        "kg": ["3,5"] * 9,
    }


def test_repeated_and_blank_headers_keep_their_columns(tmp_path):
    assert read(tmp_path / "table.csv", "a,a,\n1,2,3\n") == {"a": ["1"], "a_2": ["2"], "column_3": ["3"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n3,secret,5\n", "Line 3 .* 3 fields but the header has 2"),
        ("a,b\n1,2\nsecret\n", "Line 3 .* 1 field but.*a note.*--pad-rows"),
        ("My table\n" + "a;secret\n" * 12, "--skip-lines 1 .* --header no"),
        ("7,secret,1990\n8,bob,1991\n9,cy,1985\n", "could be a record.* --header no"),
        ("name\nsecret, ann\nlee, bob\nray, cy\n", "--header yes"),
        ('{"a": 1}\n{"a": secret}\n', "Line 2 .* JSON"),
        ('{"a": 1}\n\n"secret"\n', "Line 3 .* not a JSON object"),
        ('[{"a": 1},\n{"a": "secret"},]', "Line 2 .* no comma after the last"),
        ('[{"a": 1},\n"secret"]', "The array .* not a JSON object"),
        (gzip.compress(b"a,b\n" + b"1,secret\n" * 99)[:-9], "cut short"),
        (b"%PDF-secret", "not in a format"),
        ('a,b\n1,"secret\n2,"bob\n', "line 2 .* --quoting none"),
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
    assert read(frame) == {"id": ["7", "8", "9"], "0": ["a", "1", None]}


def test_a_table_name_is_told_from_a_missing_file():
    names = ["main.crm.people", "crm.people", "people.csv", "people", "data/a.b"]
    assert list(map(is_table_name, names)) == [True, True, False, False, False]
    assert all(
        map(is_table_name, ["my-catalog.crm.people", "crm.2024_people", "`a b`.`c.csv`", "`people`", "a.`b``c`"])
    )
    assert not any(map(is_table_name, ["my-people.csv", "2024.xlsx", "./a.b", "a.b.c.d", "a.`b", "a.*"]))
