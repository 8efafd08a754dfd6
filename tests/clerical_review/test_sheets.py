"""A sheet's text, and the page beside it in a real browser."""

import csv
import io
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lshe_spark import InputError
from lshe_spark.clerical_review.page import highlighted
from lshe_spark.clerical_review.sheet_files import write_sheet
from lshe_spark.clerical_review.sheet_writer import Question, sheet_lines
from lshe_spark.engines.access import RecordAccess
from lshe_spark.labels.answered.sheet_code import Batch, Checks, Code
from tests.clerical_review.test_page import double_click, double_tap, read_and_press
from tests.reviewer import read_sheet

MARKUP = '</script><img src="x.png" onerror="document.title=1">'
PAIRS = [
    (["Ann Lee", "12 High St"], ["Anne Lee", ""]),
    (["محمد علي", "حلب"], ["محمود علي", "حلب"]),
    ([MARKUP, "=1+1"], ['say "a",\nb', "007"]),
]


def question(left, right, place=0, ids=("007", "123456789012345678")):
    return Question(Code(place, 3, Batch(), Checks((1, 2), 3, 4), *ids), left, right)


@settings(derandomize=True, max_examples=300)
@given(st.lists(st.text('=+-@;\t\r\n ",a1＝', max_size=6), min_size=3, max_size=3), st.sampled_from(",;\t"))
def test_no_cell_is_a_formula_however_a_spreadsheet_splits_the_line(texts, delimiter):
    name, value, record = texts
    text = "".join(sheet_lines([name], [question([value], ["x"], ids=(record, "b"))]))
    for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter):
        formulas = [cell for cell in row if cell.strip().startswith(tuple("=+-@＝"))]
        assert [cell for cell in formulas if not cell.removeprefix("-").isdigit()] == []


@settings(derandomize=True)
@given(st.text(), st.text())
def test_the_code_carries_any_ids_as_letters_and_digits(left, right):
    code = Code(1, 2, Batch(6, 2**32 - 1, True), Checks((3, 0, 2**16 - 1), 2**32 - 1, 0), left, right)
    assert Code.read(str(code).upper(), "") == code
    assert str(code).isidentifier()


def test_a_changed_code_and_one_from_a_later_release_are_refused():
    text = str(question([], []).code)
    with pytest.raises(InputError, match="row 2 was changed"):
        Code.read(text[:-3], "row 2")
    with pytest.raises(InputError, match="format 5, from a later release"):
        Code.read(text.replace("lshe4", "lshe5"), "row 2")


def test_fields_stand_side_by_side_and_numbers_keep_their_digits():
    header, row = csv.reader(sheet_lines(["name", "phone"], [question(["Ann", "0123"], ["Anne", "-5"])]))
    assert header[:5] == ["label", "left_id", "right_id", "name (left)", "name (right)"]
    assert row[:-1] == ["", "007", "123456789012345678", "Ann", "Anne", "'0123", "-5"]


def test_near_values_differ_by_letter_and_others_by_word():
    assert highlighted("Ann LEE", "Anne Lee") == [["Ann LEE"], ["Ann", "e", " Lee"]]
    assert highlighted("red fox", "brown fox") == [["", "red", " fox"], ["", "brown", " fox"]]


def test_the_page_is_answered_by_keys_keeps_its_place_and_saves_the_sheet(tab, tmp_path):
    questions = [question(*pair, place) for place, pair in enumerate(PAIRS)]
    write_sheet(str(tmp_path / "sheet.csv"), ["name", "address"], questions, "", RecordAccess())
    requested, page = [], (tmp_path / "sheet.html").as_uri()
    tab.on("request", lambda request: requested.append(request.url))
    tab.goto(page)
    assert tab.locator("#pair mark").all_inner_texts() == ["e"]
    for key in "db":
        read_and_press(tab, key)
    double_tap(tab, "s")
    tab.reload()
    assert tab.inner_text("#status") == "Pair 2 of 3, 1 answered"
    assert tab.locator("td").first.evaluate("cell => getComputedStyle(cell).direction") == "rtl"
    read_and_press(tab, "u")
    assert tab.locator("td").first.inner_text() == MARKUP
    assert tab.inner_text("#status") == "Pair 3 of 3, 1 answered, 1 unsure"
    read_and_press(tab, "d")
    with tab.expect_download() as saved:
        tab.click("#save")
    rows = read_sheet(saved.value.path())
    assert (saved.value.suggested_filename, [row["label"] for row in rows]) == ("sheet.csv", ["1", "unsure", "0"])
    assert [{**row, "label": ""} for row in rows] == read_sheet(tmp_path / "sheet.csv")
    assert set(requested) == {page}


def test_a_page_with_no_answers_saves_nothing_and_loads_a_saved_sheet(tab, tmp_path):
    questions = [
        replace(question(*pair, place, (str(place), "b")), lists=("A", "B")) for place, pair in enumerate(PAIRS)
    ]
    write_sheet(str(tmp_path / "sheet.csv"), ["name", "address"], questions, "", RecordAccess())
    rows = read_sheet(tmp_path / "sheet.csv")
    with open(tmp_path / "saved.csv", "w", newline="", encoding="utf-8-sig") as file:  # as a spreadsheet might save it
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
        writer.writeheader()
        writer.writerows([{**rows[2], "label": "Yes"}, rows[1], rows[0]])
    tab.goto((tmp_path / "sheet.html").as_uri())
    assert tab.is_disabled("#save")
    assert tab.locator("tbody tr").first.locator("th, td").all_inner_texts() == ["Source list", "A", "B"]
    tab.set_input_files("#file", tmp_path / "sheet.html")
    tab.wait_for_selector("text=nothing has changed")
    tab.set_input_files("#file", tmp_path / "saved.csv")
    tab.wait_for_selector("text=Loaded from saved.csv: 1 answered")
    double_click(tab, tab.get_by_role("button", name="Different"))
    with tab.expect_download() as saved:
        tab.click("#save")
    labels = [row["label"] for row in read_sheet(saved.value.path())]
    assert (saved.value.suggested_filename, labels) == ("sheet-2-of-3.csv", ["0", "", "1"])


def test_a_long_value_leaves_the_buttons_in_place_and_the_other_fields_in_view(tab, tmp_path):
    pairs = [(["a", "b"], ["a", "c"]), (["word " * 2000, "b"], ["other " * 2000, "c"])]
    write_sheet(
        str(tmp_path / "s.csv"),
        ["notes", "name"],
        [question(*pair, at) for at, pair in enumerate(pairs)],
        "",
        RecordAccess(),
    )
    tab.goto((tmp_path / "s.html").as_uri())
    before = tab.locator("footer").bounding_box()
    read_and_press(tab, "s")
    assert tab.locator("footer").bounding_box() == before
    assert tab.locator("tbody tr").last.bounding_box()["y"] < before["y"]
    assert tab.locator(".lshe-sign").all_inner_texts() == ["differs"] * 2
