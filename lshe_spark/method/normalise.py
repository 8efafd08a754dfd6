"""Raw cell values to comparable text: Unicode, case, spaces, punctuation, gaps, numbers and dates."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

FIELD_SEPARATOR = "\x1f"  # a control character, so no normalised value holds it

# How R, SQL dumps, pandas and spreadsheets write a gap. Case matters: Na, Nan and Null are names.
GAPS = frozenset({"NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "None", "NaT", "\\N"})

# Marks that writers add or omit freely: Latin accents, Hebrew points, Arabic vowels and the tatweel.
# Other marks, such as Devanagari's vowels, spell the word and stay.
_OPTIONAL_MARKS = re.compile("[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u064b-\u065f\u0670\u0640]")
_NUMBER = re.compile(r"(-?)(\d+|\d{1,3}(?:,\d{3})+)(?:\.(\d+))?")
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: str(month) for month, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)}
_MIDNIGHT = re.compile(r"(?<=\d)[ t]00:00(:00(\.0+)?)?z?$")
_YEAR = re.compile(r"(1[5-9]|20)\d\d")
_PACKED_DATE = re.compile(r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])")


@cache
def _plain(character: str) -> str:
    category = unicodedata.category(character)
    if category == "Nd":
        return str(unicodedata.digit(character))
    if category[0] in "LMN" or category == "So":
        return character
    return "" if character in "'\u2019" or category == "Cf" else " "


_ASCII = {code: _plain(chr(code)) for code in range(128)}


def _as_date(words: list[str]) -> str | None:
    """Year, month and day. An ambiguous 01/02/2024 keeps its order: the matcher compares numbers as a set."""
    if len(words) != 3:
        return None
    if _YEAR.fullmatch(words[2]):
        words = [words[2], words[0], words[1]]
    year, month, day = words
    if not _YEAR.fullmatch(year):
        return None
    if day in _MONTHS:
        month, day = day, month
    month = _MONTHS.get(month, month)
    if not all(part.isdecimal() and len(part) <= 2 for part in (month, day)):
        return None
    if int(month) > 12 >= int(day):
        month, day = day, month
    return f"{year} {month:0>2} {day:0>2}"


def normalise_value(value: str) -> str:
    value = value.strip()
    if value in GAPS:
        return ""
    if value.isascii():
        value = value.lower()
    else:
        bare = _OPTIONAL_MARKS.sub("", unicodedata.normalize("NFKD", value).casefold())
        value = "".join(_plain(each) if each.isdecimal() else each for each in unicodedata.normalize("NFC", bare))
    if packed := _PACKED_DATE.fullmatch(value):
        return " ".join(packed.groups())
    if number := _NUMBER.fullmatch(value):
        sign, whole, fraction = number.groups("")
        return f"{sign}{whole.replace(',', '').lstrip('0') or '0'}.{fraction}".rstrip("0").rstrip(".")
    value = _MIDNIGHT.sub("", value)
    words = (value.translate(_ASCII) if value.isascii() else "".join(map(_plain, value))).split()
    return _as_date(words) or " ".join(words)


def normalise_column(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    values = pc.fill_null(values, "")
    distinct = pc.unique(values)
    normalised = pa.array([normalise_value(value) for value in distinct.to_pylist()], pa.string())
    return normalised.take(pc.index_in(values, value_set=distinct))


def record_texts(fields: Sequence[pa.Array | pa.ChunkedArray]) -> pa.Array:
    """One string a record: its normalised fields, joined by FIELD_SEPARATOR."""
    return pc.binary_join_element_wise(*map(normalise_column, fields), FIELD_SEPARATOR)
