import datetime
import decimal
import itertools
import random

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lshe_spark.core.cells import GAPS, as_text
from lshe_spark.records.information import WeighedColumn, useless_columns
from lshe_spark.records.normalise import normalise_column, normalise_value, record_texts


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
        ("1.234,50", "1234.5"),
        ("1\u00a0234,5", "1234.5"),
        ("0,125", "0.125"),
        ("1.5E+03", "1500"),
        ("1e-05", "0.00001"),
        ("1e5", "1e5"),
        ("90.09999999999999", "90.1"),
        ("-0.30000000000000004", "-0.3"),
        ("99.99999999999999999", "100"),
        ("12345678901234567.0", "12345678901234567"),
        ("555 123 456", "555 123 456"),
        ("#VALUE!", ""),
        ("Nan", "nan"),
        ("Null", "null"),
        ("1990 Main Street", "1990 main street"),
    ],
)
def test_values_are_normalised(raw, expected):
    assert normalise_value(raw) == expected


@pytest.mark.parametrize(
    "date",
    [
        "1990-03-25",
        "25/03/1990",
        "3/25/1990",
        "25 March 1990",
        "Mar 25, 1990",
        "19900325",
        "1990-03-25 00:00:00",
        "25.3.1990",
        "25MAR1990",
        "Sunday, 25th of March 1990",
        "1990年3月25日",
        "٢٥/٣/١٩٩٠",
        "3/25/1990 12:00 AM",
        "1990-03-25T00:00:00.000Z",
        "19900325.0",
    ],
)
def test_a_date_reads_the_same_however_it_is_written(date):
    assert normalise_value(date) == "1990 03 25"


@pytest.mark.parametrize(
    "spellings",
    [
        ["أحمد", "احمد", "إحمد", "آحمد", "ٱحمد", "أَحْمَـــد", "\ufe83\ufea3\ufee4\ufeaa", "\u200fاحمد"],
        ["فاطمة", "فاطمه"],
        ["مصطفى", "مصطفي", "مصطفی"],
        ["كريم", "کریم"],
        ["12.5", "١٢٫٥", "۱۲.۵", "１２．５", "12,50"],
        ["Søren Łukasz", "SOREN LUKASZ"],
        ["O'Neil", "O’Neil", "O´Neil", "O`Neil", "ONeil"],
        ["王伟", "王 伟", "王\u3000伟"],
        ["1990-02-01", "01.02.1990", "1 Feb 1990"],
        ["1990-03-25 14:30:00", "1990-03-25T14:30:00.25Z", "3/25/1990 2:30 PM", "1990-03-25T23:30:00+09:00"],
    ],
)
def test_spellings_of_one_value_fold_together(spellings):
    (folded,) = set(map(normalise_value, spellings))
    assert folded


PIECES = [
    *"0123456789 .,-+/:'`_eETtZz\t\n\x1f\x00é٣",
    "00",
    "12",
    "25",
    "1990",
    "2024",
    "234",
    "Mar",
    "th",
    "pm",
    "ann",
]
VALUES = st.one_of(
    st.lists(st.sampled_from([*PIECES, *sorted(GAPS)]), max_size=3).map("".join),
    st.lists(st.sampled_from(PIECES), max_size=9).map("".join),
    st.text(st.characters(max_codepoint=127), max_size=12),
    st.text(max_size=6),
    st.builds("{}-{:02}-{:02}".format, st.integers(1400, 2200), st.integers(0, 33), st.integers(0, 33)),
    st.builds(
        format,
        st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2100, 1, 1)),
        st.sampled_from(["%Y%m%d", "0%Y%m%d", "%d/%m/%Y", "%a %d %B %Y", "%Y-%m-%dT%H:%M:%SZ", "%b %d, %Y %I:%M %p"]),
    ),
    st.builds(format, st.floats(-1e9, 1e9), st.sampled_from(["", ",.2f", "e", ".0f"])),
    st.none(),
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(VALUES, max_size=30))
def test_a_column_is_normalised_as_its_values_are_one_by_one(values):
    sliced = pa.chunked_array([pa.array(["x", *values], pa.string())[1:]])
    assert normalise_column(sliced).to_pylist() == [normalise_value(value or "") for value in values]


def test_the_kernel_doubts_every_value_that_is_more_than_words():
    rng = random.Random(1)
    pieces = [
        *"0019 .,-+/:'`eE\t_",
        "1990",
        "2020",
        "0101",
        "12",
        "000",
        "jan",
        "T",
        "Na",
        "x",
        "é",
        *sorted(GAPS)[::4],
    ]
    values = ["".join(rng.choices(pieces, k=rng.randint(0, 6))) for _ in range(60_000)]
    assert normalise_column(pa.array(values)).to_pylist() == list(map(normalise_value, values))


def test_the_quick_forms_of_times_and_fractions_are_the_slow_ones():
    times = [
        ["1990-03-25", "1990-13-05", "1499-01-01", " 2024-00-99"],
        [" ", "T", "t"],
        ["00:00", "14:05", "99:99", "4:05"],
        ["", ":00", ":07", ":00.5", ":07.1234567890"],
        ["", "Z", " ", "+02:00", " PM"],
    ]
    fractions = [
        ["", "-", "+", " "],
        ["", "0", "00", "10", "1234567", "19900325"],
        ["."],
        ["", "0", "50", "05", "123456789"],
    ]
    values = ["".join(parts) for kind in (times, fractions) for parts in itertools.product(*kind)]
    assert normalise_column(pa.array(values)).to_pylist() == list(map(normalise_value, values))


def test_columns_long_enough_for_threads_stay_in_order():
    fields = [pa.array([f"É{place}-{row % 7}" for row in range(10_000)]) for place in range(3)]
    assert record_texts(fields).to_pylist() == ["e0 {0}\x1fe1 {0}\x1fe2 {0}".format(row % 7) for row in range(10_000)]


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
    return useless_columns(
        [WeighedColumn(name, normalise_column(pa.array(values))) for name, values in columns.items()]
    )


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
