"""Workbooks with merged headers, early dates and number formats."""

import datetime

import openpyxl
import pyarrow as pa
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from lshe_spark.inputs.sources import open_source
from tests.inputs.test_sources import read

RECORDS = [[1, "ann", "lee", "1 elm st", "ayr"], [2, "bob", "ray", "2 oak st", "ely"]]
TOP, LOWER = ["id", "Name", None, "Home", None], [None, "Given", "Family", "Street", "Town"]
NAMES = ["id", "Given", "Family", "Street", "Town"]


def saved(path, rows, merged=(), epoch=CALENDAR_WINDOWS_1900):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize("expected", [(), ("id",), ("Family",)])
@pytest.mark.parametrize("merged", [["A1:A2", "B1:C1", "D1:E1"], ["A1:A2"]])
def test_a_header_of_two_rows(tmp_path, merged, expected):
    found = read(saved(tmp_path / "a.xlsx", [TOP, LOWER, *RECORDS], merged), expected=expected)
    assert (list(found), found["id"], found["Town"]) == (NAMES, ["1", "2"], ["ayr", "ely"])


def test_a_header_of_two_rows_that_is_merged_only_sideways(tmp_path):
    found = read(saved(tmp_path / "a.xlsx", [TOP, LOWER, *RECORDS], ["B1:C1", "D1:E1"]), expected=("id",))
    assert (list(found), found["id"]) == (NAMES, ["1", "2"])


def test_a_repeated_name_takes_the_cell_above_it_below_a_title_and_a_margin(tmp_path):
    rows = [["Our register"], [], ["id", "Home", None, "Work", None], [None, "Street", "Town", "Street", "Town"]]
    rows = [[None, *row] for row in (*rows, *RECORDS)]
    found = read(saved(tmp_path / "a.xlsx", rows, ["B1:F1", "B3:B4", "C3:D3", "E3:F3"]))
    assert (list(found), found["id"]) == (["id", "Home Street", "Home Town", "Work Street", "Work Town"], ["1", "2"])


def test_a_record_under_one_merged_row_stays_a_record(tmp_path):
    assert read(saved(tmp_path / "a.xlsx", [TOP, *RECORDS, *RECORDS], ["B1:C1", "D1:E1"]))["id"] == ["1", "2"] * 2


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_dates_before_1900(tmp_path, epoch):
    born = [
        datetime.date(1885, 3, 2),
        datetime.datetime(1701, 1, 9, 6, 30),
        datetime.date(1950, 1, 1),
        datetime.time(6),
    ]
    found = read(saved(tmp_path / "a.xlsx", [["id", "born"], *enumerate(born)], epoch=epoch))
    assert found["born"] == ["1885-03-02", "1701-01-09 06:30:00", "1950-01-01", "06:00:00"]


def test_a_number_keeps_the_zeros_that_its_format_shows(tmp_path):
    shown = {
        "01407": (1407, "00000"),
        "123456": (123456, "00000"),
        "012-34-5678": (12345678, "000\\-00\\-0000"),
        "00501": (501, "[<=99999]00000;00000\\-0000"),
        "00501-1234": (5011234, "00000\\-0000"),
        "001.234": (1234, "000\\.000"),
        "A007": (7, '"A"000'),
        "0131": (131, "[$-809]0000;@"),
        "1407": (1407, "#,##0.00"),
        "2.5": (2.5, "000"),
    }
    book = openpyxl.Workbook()
    book.active["B2"] = "code"
    for row, (number, number_format) in enumerate(shown.values(), 3):
        book.active.cell(row, 2, number).number_format = number_format
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx") == {"code": list(shown)}


def test_a_column_keeps_the_type_that_all_its_cells_have(tmp_path):
    day, moment = datetime.date(1990, 3, 25), datetime.datetime(1990, 3, 25, 6)
    rows = [["id", "kg", "born", "seen", "mixed"], [1, 70, day, moment, 1], [2, 8.5, None, day, "x"]]
    types = open_source(saved(tmp_path / "a.xlsx", rows)).schema.types
    assert types == [pa.int64(), pa.float64(), pa.date32(), pa.timestamp("us"), pa.string()]
