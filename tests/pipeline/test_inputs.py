"""From files as people save them to the records and labels that the pipeline starts from."""

import csv
import datetime
import decimal
import io
import json
import re
from contextlib import ExitStack
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError, estimate
from lshe_spark.clerical_review.sheet_writer import Question, sheet_lines
from lshe_spark.cli import main
from lshe_spark.core import limits
from lshe_spark.core.progress import Progress
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.labels.answered.sheet_code import Batch, Checks, Code
from lshe_spark.matcher.model import Model
from lshe_spark.pipeline.inputs import open_inputs
from lshe_spark.records.survey import prepare
from tests.conftest import ROOT, SHARED, answer, write_csv
from tests.inputs.test_sources import NESTED, workbook

AWKWARD_NAMES = ["id", "src", "dst", "component", "label", "a.b", "first name", "back`tick", "row", "source"]


def opened(records, quiet=True, stored=None, **settings):
    """`texts` has each record's normalised fields by ID, and `lists` the name of its source list, if there are any."""
    with ExitStack() as stack:
        _, inputs = open_inputs(stack, records, resolve_settings(settings, None), stored, Progress(quiet))
        table = prepare(inputs.records, inputs.columns, inputs.sheet.labels.nodes, 0, False, inputs.normalisation)
        rows, lists = table.records.collect().to_pydict(), {}
        inputs.sheet.require_known(table.labelled["node"].to_numpy())
        if inputs.marks and inputs.marks.lists:
            marked = table.records.lookup(inputs.marks.frame, "node").collect().to_pylist()
            lists = {row["id"]: inputs.marks.lists[row["list"]] for row in marked}
    texts = {id_: text.split("\x1f") for id_, text in zip(rows["id"], rows["text"], strict=True)}
    ids = inputs.sheet.ids.to_pydict()
    pairs = zip(ids["left_id"], ids["right_id"], inputs.sheet.labels.match, strict=True)
    labels = {(*sorted(pair), int(match)) for *pair, match in pairs}
    found = {**vars(inputs), "warnings": list(map(str, inputs.warnings))}
    return SimpleNamespace(**found, table=table, texts=texts, labels=labels, lists=lists)


def untrained_model(columns, normalisation):
    """Return a model with only what reading a table needs."""
    return Model(columns, None, None, 0.0, None, None, None, normalisation=normalisation)


@pytest.fixture
def save(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def test_what_was_detected_is_in_the_result_and_on_standard_error(save, capsys):
    path = save("Our list\r\n\r\nid;name\r\n1;Ann\r\n\r\n;\r\nid;name\r\n2;\r\n".encode("utf-16"))
    found = opened(path, id_column="ID", quiet=False)
    assert (found.texts, found.table.blank_records) == ({"1": ["ann"], "2": [""]}, 1)
    assert found.described["lists"] == [
        {"name": "table", "location": str(path), "format": "csv", "encoding": "utf-16", "delimiter": ";"}
        | {"header_line": 3, "skipped_lines": 2, "blank_rows": 2, "repeated_headers": 1, "padded_rows": 0}
    ]
    said = " ".join(capsys.readouterr().err.split())
    assert "csv, utf-16, semicolons, header on line 3, skipped lines: 2, blank rows: 2" in said


def test_a_row_of_empty_fields_uses_up_a_row_number_and_a_blank_line_does_not(save):
    assert opened(save("name,b\nx,y\n\nz,w\n,\n")).warnings == []
    found = opened(save("name,b\nx,y\n\n,\nz,w\n"))
    assert (list(found.texts), found.described["blank_rows"]) == (["1", "3"], 2)
    assert "uses up a row number" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("id,name,kg\n1,ann,3\n2,bob,4\nTotal,,7\n", "looks like a total"),
        ('id,name,kg\n1,"ann,3\n2,bob",4\n', "stray quotes"),
        ("id,born\n1,01/02/1990\n2,1990-02-01\n", "--date-order"),
        ("id,born\n1,52957\n2,1990-03-25\n", "turned dates into those numbers"),
        ("id;paid\n1;12.000\n2;1.234,5\n", "thousands separators"),
        ("id;paid\n1;12\u00a0000\n2;0,5\n", "thousands separators"),
    ],
)
def test_a_doubtful_reading_is_a_warning(save, text, warning):
    (found,) = opened(save(text), id_column="id").warnings
    assert warning in found


def test_a_first_row_that_could_be_a_record_is_never_taken_as_the_header_silently(save):
    path = save("ann,lee\nbob,ray\n")
    with pytest.raises(InputError, match=r"could be a record.*--header no.*--header yes"):
        opened(path)
    assert opened(path, header="yes").warnings == opened(path, columns="ann").warnings == []
    assert opened(path, header="no").texts == {"1": ["ann", "lee"], "2": ["bob", "ray"]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,1\n3,4,0\n5,6,0\n", "could be a record"),
        ("left_id,right_id,label\n1,2,1\n1,2,1,x\n", "Line 3 .* 4 fields"),
        ('left_id,right_id,label\n1,2,"1\n', "line 2 .* quote"),
    ],
)
def test_a_fault_in_the_labels_is_never_met_with_a_flag_for_the_records(save, text, cause):
    with pytest.raises(InputError, match=f"{cause}.* a header such as left_id") as failure:
        opened(pa.table({"id": [1, 2], "name": ["a", "b"]}), id_column="id", labels=save(text))
    assert " --" not in str(failure.value)


def test_the_name_of_an_object_stands_for_its_fields():
    table = pa.Table.from_pylist(NESTED)
    assert opened(table, id_column="id", columns="person").columns == ("person.name", "person.home.town")
    assert opened(table, id_column="id", exclude="phones,person.home").columns == ("person.name",)


def test_a_mistyped_config_key_is_met_with_the_nearest(save):
    with pytest.raises(InputError, match=r"no setting 'skip_line'\. Did you mean skip_lines"):
        resolve_settings({}, save("skip-line = 1", "job.toml"))


def test_the_manual_states_each_limit():
    stated = (ROOT / "docs" / "input.md").read_text().partition("## Limits")[2]
    values = {name: value for name, value in vars(limits).items() if name.isupper()}
    shown = [f"{value >> 30} GB" if name.endswith("BYTES") else f"{value:,}" for name, value in values.items()]
    assert re.findall(r"\| (\d[\d,]*(?: GB)?) \|", stated) == shown


@pytest.mark.parametrize(("text", "size", "blank"), [("id,a\n", 0, 0), ("id,a\n1,x", 1, 0), ("id,a\n1,\n2,NA\n", 2, 2)])
def test_a_table_with_nothing_to_compare_is_still_prepared(save, text, size, blank):
    inputs = opened(save(text), id_column="id")
    table = prepare(inputs.records, inputs.columns, inputs.sheet.labels.nodes, 0, True)
    assert (table.size, table.blank_records, len(table.sample)) == (size, blank, size - blank)


def test_typed_values_compare_as_their_text_twins_do(save):
    typed = {
        "id": pa.array([decimal.Decimal("7.000")]),
        "day": [datetime.date(1990, 3, 25)],
        "at": [datetime.datetime(1990, 3, 25, 14, 30, 0, 5)],
        "time": [datetime.time(9, 5)],
        "small": [0.00001],
        "kg": [70.0],
        "dead": [True],
    }
    text = save(",".join(typed) + "\n7,25 March 1990,1990-03-25T14:30,09:05:00,0.00001,70,TRUE\n")
    assert opened(pa.table(typed), id_column="id").texts == opened(text, id_column="id").texts


def test_each_list_shows_its_own_order_of_day_and_month(save):
    lists = [
        save("id,born\n1,01/02/1990\n2,٢٥/٠٣/١٩٩٠\n", "uk.csv"),
        save("id,born\n3,2/1/1990\n4,3/25/1990\n", "us.csv"),
    ]
    found = opened(lists, id_column="id")
    assert [found.texts[id_] for id_ in "1324"] == [["1990 02 01"]] * 2 + [["1990 03 25"]] * 2
    assert found.described["date_order"] == {"uk": {"born": "dmy"}, "us": {"born": "mdy"}}
    assert opened(save("id,born\n1,01/02/1990\n"), id_column="id", date_order="dmy").texts == {"1": ["1990 02 01"]}


LISTS = {"north:1": "north", "north:2": "north", "north:3": "north", "south:1": "south", "south:2": "south"}


def save_lists(save):
    save(
        "\n".join(
            json.dumps({"Town": town, "ID": id_, "NAME": name}) for id_, name, town in ((1, "ann", "x"), (2, "di", "z"))
        ),
        "lists/south.jsonl",
    )
    return save("id,name,town\n1,ann,x\n2,anne,x\n3,cy,y\n", "lists/north.csv").parent


def test_source_lists_in_a_folder_a_list_or_a_column_are_one_table(save):
    folder = save_lists(save)
    stacked = save("id,name,town,list\n1,ann,x,north\n2,anne,x,north\n3,cy,y,north\n1,ann,x,south\n2,di,z,south\n")
    splink = save(
        "source_dataset_l,unique_id_l,source_dataset_r,unique_id_r,clerical_match_score\nnorth,1,south,1,1\n", "l.csv"
    )
    settings = {"id_column": "id", "ids_per_source": True, "labels": splink}
    for found in (
        opened(folder, **settings),
        opened(sorted(folder.iterdir()), **settings),
        opened(stacked, source_column="list", **settings),
        opened(folder / "*", exclude="id", labels=splink),
    ):
        assert (found.columns, found.texts["south:2"], found.lists) == (("name", "town"), ["di", "z"], LISTS)
        assert found.labels == {("north:1", "south:1", 1)}
    with pytest.raises(InputError, match=r"2 of the records repeat another's ID, such as '1', '2'.*--ids-per-source"):
        opened(folder, id_column="id")


def test_the_pieces_of_one_table_are_not_source_lists(save):
    save("id,name\n1,ann\n", "out/part-00000.csv"), save("", "out/part-00001.csv")
    found = opened(save("name,id\nbob,2\n", "out/part-00002.csv").parent, id_column="id")
    assert (found.texts, found.lists) == ({"1": ["ann"], "2": ["bob"]}, {})


def test_a_column_that_one_list_lacks_is_empty_there_only_when_asked():
    lists = {"a": pa.table({"id": [1], "name": ["ann"], "town": ["x"]}), "b": pa.table({"id": [2], "name": ["bob"]})}
    with pytest.raises(InputError, match=r"b lacks 'town'.*--exclude.*--columns"):
        opened(lists, id_column="id")
    assert opened(lists, id_column="id", columns="name,town").texts == {"1": ["ann", "x"], "2": ["bob", ""]}


@pytest.mark.parametrize(
    ("ids", "written", "meant"),
    [
        (["7", "8"], "7.0,8.0", ("7", "8")),
        (["007", "008"], "7,8.0", ("007", "008")),
        (["007", "7"], "007,7", ("007", "7")),
        (["7.0", "7"], "7.0,7", ("7", "7.0")),
    ],
)
def test_ids_stay_text_and_those_that_a_spreadsheet_respelt_are_understood(save, ids, written, meant):
    labels = save(f"Left ID,Right ID,Label\n{written},yes\n")
    found = opened(pa.table({"id": ids, "name": ["a", "b"]}), id_column="id", labels=labels)
    assert (list(found.texts), found.labels, found.warnings) == (ids, {(*meant, 1)}, [])


def test_a_respelt_id_that_could_be_two_records_is_never_settled_silently(save):
    records = pa.table({"id": ["007", "7", "8", "12345678901234567"], "name": list("abcd")})
    assert "leading zeros" in opened(records, id_column="id", labels=save("left_id,right_id,label\n7,8,1")).warnings[0]
    for written, message in (("7.0", r"unknown IDs include '7\.0'"), ("1.23457E+16", "spreadsheet has rounded")):
        with pytest.raises(InputError, match=message):
            opened(records, id_column="id", labels=save(f"left_id,right_id,label\n{written},8,1"))


@pytest.mark.parametrize("form", ["semicolons", "unicode text", "xlsx"])
def test_a_sheet_that_a_spreadsheet_saved_keeps_its_answers(save, tmp_path, form):
    ids = ["007", "12345678901234567", "8"]
    codes = [Code(place, 2, Batch(), Checks((), 0, 0), *ids[place : place + 2]) for place in range(2)]
    rows = list(csv.reader(sheet_lines(["name"], [Question(code, ["Zoë; a"], ["b\nc"]) for code in codes])))
    rows[1][:3], rows[2][:3] = ["Yes", 7, "1,23457E+16"], [0, "1,23457E+16", 8]
    if form == "xlsx":
        path = workbook(tmp_path / "sheet.xlsx", answers=rows)
    else:
        delimiter, encoding = (";", "cp1252") if form == "semicolons" else ("\t", "utf-16")
        csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
        path = save(text.getvalue().encode(encoding))
    found = opened(pa.table({"id": ids, "name": list("abc")}), id_column="id", labels=path)
    assert [(row.left_id, row.right_id, row.answer) for row in found.reviews.rows] == [(*ids[:2], 1), (*ids[1:], 0)]
    assert (found.labels, found.warnings) == (set(), [])


def test_a_list_with_no_records_is_still_among_the_sources(save):
    result = estimate([save("id,name\n1,ann\n", "a.csv"), save("name,id\n", "b.csv")], id_column="id", quiet=True)
    assert (result.estimate, result.sources["records"]) == (1, {"a": 1, "b": 0})


def test_entity_ids_in_a_column_or_a_file_become_pairs_and_are_never_compared(save):
    records = save("id,name,who\n1,ann lee,p\n2,anne lee,p\n3,ann leigh,q\n4,ann lee,\n5,bob,NA\n")
    in_column = opened(records, id_column="id", entity_column="who")
    in_file = opened(records, id_column="id", exclude="who", labels=save("id,entity_id\n3,8\n2,9\n1,9\n5,\n", "l.csv"))
    assert in_column.columns == ("name",)
    assert in_column.labels == in_file.labels == {("1", "2", 1), ("1", "3", 0), ("2", "3", 0)}
    for rows, message in (("1,9\n1,8", "more than one entity ID, such as '1'"), ("1,9\n6,9", "1 of the 2 IDs.*'6'")):
        with pytest.raises(InputError, match=message):
            opened(records, id_column="id", labels=save(f"id,entity_id\n{rows}", "l.csv"))


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"id": ["1", "", " "], "name": list("abc")}, {}, "2 of the records have no ID, such as row 2, row 3"),
        ({"id": [1], "surname": ["a"]}, {"columns": "surnme"}, "Did you mean 'surname'"),
        ({"id": [1], "a": ["a"]}, {"id_colum": "id"}, "Did you mean id_column"),
        ({"id": [1], "a": ["x" * (limits.FIELD_CHARACTERS + 1)]}, {}, "some in 'a', are longer than the limit"),
        ({"id": [1], **{f"c{place}": [1] for place in range(501)}}, {}, "501 columns .* limit of 500"),
        ({"id": range(51), "a": range(51), "b": range(51)}, {"source_column": "b"}, "limit of 50"),
        ({"id": [1], "a": ["a"]}, {"hashes_per_band": 64, "bands": 512}, "limit is 8,192"),
    ],
)
def test_bad_input_is_refused_with_the_cause(columns, settings, message):
    with pytest.raises(InputError, match=message):
        opened(pa.table(columns), id_column="id", **settings)


@pytest.mark.parametrize(
    ("name", "flags", "records", "fields", "entities"),
    [
        ("Restaurant.csv", {"skip_lines": 1, "header": "no"}, 864, 5, 752),
        ("Cd.csv", {"skip_lines": 1, "header": "no", "quoting": "none"}, 9763, 51, 9508),
        ("febrl-dataset3.csv", {}, 5000, 11, None),
    ],
)
def test_the_files_as_they_were_published(name, flags, records, fields, entities):
    if not (path := SHARED / "data" / "as-published" / name).exists():
        pytest.skip("the published files in ../shared are not here")
    found = opened(path, **flags)
    assert (len(found.texts), len(found.columns)) == (records, fields)
    if entities:
        assert len({text[-1] for text in found.texts.values()}) == entities
        with pytest.raises(InputError, match=r"--skip-lines 1\b.*--header no"):
            opened(path)


def test_awkward_names_an_empty_column_and_an_awkward_dialect_change_no_count(people, people_result, save):
    names = [*AWKWARD_NAMES[: people.records.num_columns], "never filled"]
    rows = [names, *([*row.values(), "NULL"] for row in people.records.to_pylist())]
    text = "sep=|\r" + "\r\r".join("|".join(cell or "" for cell in row) for row in rows)
    result = people.estimate(save(text.encode("utf-16")), id_column="id")
    assert (result.columns["used"], result.columns["left_out"]) == (names[1:-1], {"never filled": "constant"})
    assert (result.estimate, result.interval) == (people_result.estimate, people_result.interval)


def test_source_lists_on_the_command_line_give_the_count_of_the_whole(
    people, people_files, people_result, tmp_path, capsys
):
    lists, out = [write_csv(people.records[:300], tmp_path / "a.csv"), str(tmp_path / "b.parquet")], tmp_path / "out"
    pq.write_table(people.records[300:].select(people.records.column_names[::-1]), lists[1])
    labels = ["--labels", people_files[1], "--random-matches"]
    main(["estimate", *lists, *labels, "--id-column", "record_id", "--out", str(out)])
    result = json.loads((out / "result.json").read_text())
    assert answer(result) | {"sources": None} == answer(people_result)

    found = pq.read_table(out / "entities").to_pydict()
    pairs = list(zip(map(int, found["record_id"]), found["component"], strict=True))
    a, b = ({component for id_, component in pairs if (id_ <= 300) == first} for first in (True, False))
    assert result["sources"]["records"] == {"a": 300, "b": 500}
    assert result["sources"]["entities"] == {"a": len(a), "b": len(b)}
    overlap = {"+".join(each["sources"]): each["entities"] for each in result["sources"]["overlap"]}
    assert overlap == {"a": len(a - b), "b": len(b - a), "a+b": len(a & b)}
    [both] = (round(each["estimate"]) for each in result["sources"]["overlap"] if len(each["sources"]) == 2)
    assert f"a 300, b 500 records; {both} entities were found in more than one" in capsys.readouterr().out
    assert "How the sources overlap" in (out / "report.html").read_text()


def test_one_column_of_two_character_names_and_blanks(save, tmp_path, people):
    names = [chr(0x4E00 + 2 * person) + chr(0x5E00 + person) for person in range(60)]
    rows = [*names, *(" ".join(name) for name in names), "x", "y", "", "", "NA"]
    labels = [(row + 1, row + 61, 1) for row in range(25)] + [(row + 1, row + 2, 0) for row in range(59)]
    labels = pa.table(list(zip(*labels, strict=True)), ["left_id", "right_id", "label"])
    pq.write_table(pa.table({"name": rows}), tmp_path / "names.parquet")
    result = people.estimate(tmp_path / "names.parquet", labels=labels, id_column=None)
    assert (result.records, result.component_sizes) == (125, {1: 5, 2: 60})
    assert any("empty in about 3 records" in warning for warning in result.warnings)
