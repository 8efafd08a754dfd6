"""Find the header among the first rows of a text file or a sheet.

Taking a record for it would lose that record, and would print its values wherever the columns are named. So a row is
the header only if it shows that it is, and otherwise the user is asked. The CSV libraries all guess.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lshe_spark.core.cells import GAPS
from lshe_spark.core.errors import FormatError, InputError
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.names import name_key, unique_names

SNIFFED_ROWS = 200
_MOST_TITLE_ROWS = 30
# A column's name ends in one of these words, or is one of those that follow. Kansas City and Ann Street are values.
_LAST_WORDS = "id|name|date|title|address|number|code|description|e-?mail|phone|label|birth"
_WHOLE_NAMES = (
    "(first|last|sur|fore|full|nick|user|vor|nach)name|first|last|given|family|city|town|street|country|sex|gender|age|dob|"
    "company|authors?|notes?|text|type|category|nom|pr[eé]nom|ville|adresse|nombres?|apellidos?|ciudad|direcci[oó]n|"
    "nome|cognome|sobrenome|(voor|achter)?naam|ort|nazwisko|имя|фамилия|фио|الاسم|اسم|姓名|氏名|이름"
)
_USUAL_NAME = re.compile(rf"(.*[\W_]|(?-i:.*[a-z](?=[A-Z])))?({_LAST_WORDS})|{_WHOLE_NAMES}", re.IGNORECASE)
_DEFAULT_NAMES = re.compile(r"(?:0,1|([a-z_]+)[01],\1[12]|a,b|x,y),", re.IGNORECASE)  # as pandas, R and Spark give them
_DATA = re.compile("[9@]")  # in a cell's shape, the marks that values have and names seldom do
_UNKNOWN = {*GAPS, "unknown", "Unknown", "UNKNOWN"}

Rows = Sequence[Sequence[str]]


class Header(NamedTuple):
    """`row` is None where there is no header. The records begin at `first_record`. Both index the rows given."""

    row: int | None
    first_record: int
    written: tuple[str, ...]
    names: list[str]


def filled(row: Sequence[str]) -> int:
    return len(list(filter(str.strip, row)))


def _extent(row: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(row, 1) if cell.strip()), default=0)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+(?: [^\W\d]+)*", "a", cell))


def _vote(cell: str, values: Sequence[str]) -> int:
    """Return 1 if the cell looks like the name of a column with these values, -1 if like one of them, and else 0."""
    if cell in values:
        return -1
    shape, shapes = _shape(cell), list(map(_shape, values))
    if _DATA.search(shape):
        return -("@" in shape or shapes.count(shape) > 0.2 * len(values))
    if _USUAL_NAME.fullmatch(cell):
        return 1
    return "a" in shape and sum(map(bool, map(_DATA.search, shapes))) > 0.9 * len(values)


def header_evidence(row: Sequence[str], below: Rows) -> int:
    """Return how many more of the row's cells look like the name of their column than like one of its values."""
    if _DEFAULT_NAMES.match(",".join(row).lstrip(",") + ","):
        return 1
    others = [other for other in below if other != row]  # joining two files repeats the header
    others = others if len(below) - len(others) <= max(1, len(others)) else list(below)
    total = 0
    for column in itertools.zip_longest(row, *others, fillvalue=""):
        cell, *values = ("" if each in _UNKNOWN else each for each in map(str.strip, column))
        total += _vote(cell, list(filter(None, values))) if cell else 0
    return total


def header_by_name(rows: Rows, expected: Sequence[str]) -> int | None:
    """Return the first row that has one of the `expected` names, and is wider than any above it."""
    keys, widest = set(map(name_key, expected)), 0
    for place, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if filled(row) > widest and keys & set(map(name_key, row)):
            return place
        widest = max(widest, filled(row))
    return None


def _below_title(rows: Rows) -> int:
    """Return the first row that is not blank, a comment, or far emptier than the table's."""
    counts = list(map(filled, rows))
    fullest, width = max(counts), Counter(len(row) for row in rows if filled(row)).most_common(1)[0][0]
    for place, (row, count) in enumerate(zip(rows[:_MOST_TITLE_ROWS], counts, strict=False)):
        comment = count and row[0].startswith("#") and len(row) != width
        set_apart = count < fullest and 0 in counts[place + 1 : place + 4]
        sparse = 2 * count <= fullest and (fullest > 2 or count == _extent(row))
        if count and not comment and not (count <= 2 and (sparse or set_apart)):
            return place
    return next(place for place, count in enumerate(counts) if count)


def _detect(rows: Rows, first: int, where: str, lines: Sequence[int]) -> int:
    """Return the row below any title if it is plainly a header, or else the first row if that is."""
    place = _below_title(rows)
    if header_evidence(rows[place], rows[place + 1 :]) > 0:
        return place
    if place == first:
        raise FormatError(
            f"The first row of {where} could be a record, and not the columns' names.",
            "Pass --header no if it is a record, or --header yes if it is the header.",
        )
    if filled(rows[first]) > 1 and header_evidence(rows[first], rows[first + 1 :]) > 0:
        return first
    raise FormatError(
        f"It is not clear where the table in {where} starts: line {lines[first]} has fewer fields than line "
        f"{lines[place]}.",
        f"If it is a title, pass --skip-lines {lines[place] - 1} and --header yes, or --header no if no line "
        f"names the columns. Pass only --header yes if line {lines[first]} is the header.",
    )


def find_header(rows: Rows, lines: Sequence[int], options: ReadOptions, where: str) -> Header:
    """Find the header among the first `rows` after any skipped lines. `lines` has the line that each starts on."""
    first = next((place for place, row in enumerate(rows) if filled(row)), None)
    if first is None:
        cause = " after --skip-lines" if options.skip_lines else ""
        raise InputError(f"{where} is empty{cause}. It needs a header row and then the rows.")
    if options.header == "no":
        width = max(map(len, rows)) if options.pad_rows else len(rows[first])
        return Header(None, first, (), unique_names([""] * width))
    place = first if options.header == "yes" else header_by_name(rows, options.expected)
    if place is None:
        place = _detect(rows, first, where, lines)
    # A separator at the end of each line makes a last column with no name and no values.
    written = tuple(cell.strip() for cell in rows[place][: max(map(_extent, rows[place:]))])
    return Header(place, place + 1, written, unique_names(written))
