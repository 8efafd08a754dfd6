import datetime
import decimal

import pyarrow as pa
import pytest

from lshe_spark.method.columns import useless_columns
from lshe_spark.method.normalise import normalise_value, record_texts
from lshe_spark.method.records import as_text


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        ("  José   O'Neil-Smith, Jr. ", "jose oneil smith jr"),
        ("Jose\u0301", "jose"),
        ("STRAẞE", "strasse"),
        ("ＡＢＣ\u00a0１２", "abc 12"),
        ("مُحَمَّـد ١٩٨٠", "محمد 1980"),
        ("हिन्दी", "हिन्दी"),
        ("김철수", "김철수"),
        ("zero\u200bwidth", "zerowidth"),
        ("a\x1fb\nc", "a b c"),
        ("NA", ""),
        ("Na", "na"),
        ("007", "7"),
        ("100", "100"),
        ("0", "0"),
        ("1,234.50", "1234.5"),
        ("-3.0", "-3"),
    ],
)
def test_values_are_normalised(raw, expected):
    assert normalise_value(raw) == expected


@pytest.mark.parametrize(
    "date",
    ["1990-03-25", "25/03/1990", "3/25/1990", "25 March 1990", "Mar 25, 1990", "19900325", "1990-03-25 00:00:00"],
)
def test_a_date_reads_the_same_however_it_is_written(date):
    assert normalise_value(date) == "1990 03 25"


def test_an_ambiguous_date_is_not_guessed():
    assert [normalise_value(date) for date in ("01/02/2024", "02/01/2024")] == ["2024 01 02", "2024 02 01"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (pa.array([7.0, None, float("nan"), 1e15, 2.5]), ["7", None, None, "1000000000000000", "2.5"]),
        (pa.array([2.1], pa.float32()), ["2.1"]),
        (pa.array([datetime.date(2001, 2, 3)]), ["2001-02-03"]),
        (pa.array([86_400_500], pa.timestamp("ms", "Asia/Tokyo")), ["1970-01-02 00:00:00"]),
        (pa.array([decimal.Decimal("1.50")]), ["1.50"]),
        (pa.array(["a", "a"]).dictionary_encode(), ["a", "a"]),
        (pa.array([["x", "é"], None]), ['["x", "é"]', None]),
        (pa.array([b"caf\xc3\xa9"]), ["café"]),
        (pa.nulls(1), [None]),
    ],
)
def test_any_column_becomes_text(values, expected):
    assert as_text(values).to_pylist() == expected


def useless(**columns):
    return useless_columns(list(columns), record_texts([pa.array(values) for values in columns.values()]))


def test_constants_and_row_keys_are_named_and_identifiers_that_repeat_are_kept():
    rows = range(40)
    found = useless(
        name=[f"{'abcdefgh'[row % 8] * (2 + row // 8)} lee" for row in rows],
        country=["NZ"] * 40,
        empty=[""] * 40,
        counter=[str(row) for row in rows],
        key=[f"rec-{row}-{'org' if row % 3 else 'dup-1'}" for row in rows],
        passport=[f"P{max(row, 1)}" for row in rows],
    )
    assert found == {"country": "constant", "empty": "constant", "counter": "row key", "key": "row key"}


def test_the_last_column_is_never_left_out():
    assert useless(code=[f"A{row}" for row in range(40)], same=["x"] * 40) == {"same": "constant"}
