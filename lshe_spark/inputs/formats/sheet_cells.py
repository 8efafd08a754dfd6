"""The cells of a workbook's sheet, with the values that a spreadsheet shows.

calamine reads every kind of workbook, and quickly, but it gives no number formats and takes a date before 1900 for a
time of day. Where either matters in an .xlsx file, openpyxl reads the sheet too, which is much slower.
"""

import datetime
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import IO, Any

import pyarrow as pa
from python_calamine import CalamineSheet

from lshe_spark.core.errors import InputError
from lshe_spark.inputs.column_types import EXACT_IN_A_FLOAT, type_of_cells
from lshe_spark.inputs.formats.file import File

Cells = list[list[Any]]
_PADS_WITH_ZEROS = re.compile(rb'formatCode="[^".]*00')
_FORMAT_PARTS = re.compile(r'\[[^]]*\]|[_*].|"([^"]*)"|\\(.)|([0#])|(.)')
_SHORT_FORM = re.compile(r"\[<=(\d+)\]([^;]*);(.*)")  # as in [<=99999]00000;00000-0000


def _as_shown(cell: Any) -> Any:
    if isinstance(cell, float):
        if not cell.is_integer():
            return float(f"{cell:.15g}")  # as many digits as a spreadsheet shows
        return int(cell) if abs(cell) <= EXACT_IN_A_FLOAT else f"{cell:.0f}"
    if isinstance(cell, datetime.datetime):  # stored as a fraction of a day, so it can fall just short of a second
        moment = (cell + datetime.timedelta(microseconds=500)).replace(microsecond=0)
        return moment.date() if moment.time() == datetime.time.min else moment
    return cell.strip(" ") if isinstance(cell, str) else cell


def in_format(number: int, number_format: str) -> str | int:
    """Return a whole number as text if its format is a pattern of digits, such as 00000 or 000-00-0000."""
    if choice := _SHORT_FORM.match(number_format):
        number_format = choice[2] if number <= int(choice[1]) else choice[3]
    parts = _FORMAT_PARTS.findall(number_format.partition(";")[0])
    places = "".join(place for _, _, place, _ in parts)
    if "00" not in places or number < 0 or any(other in ".,%/Ee" for *_, other in parts if other):
        return number
    digits = str(number).zfill(len(places.lstrip("#")))
    # Each place takes one digit, from the right, and the first place takes all that are left over.
    beyond = max(len(digits) - len(places), 0)
    filling = iter([digits[: beyond + 1], *digits[beyond + 1 :]] if beyond else digits.rjust(len(places), "\0"))
    shown = "".join(next(filling) if place else quoted + escaped + other for quoted, escaped, place, other in parts)
    return shown.replace("\0", "").strip()


def _read_again(stream: IO[bytes], name: str, cells: Cells) -> None:
    """Put the numbers' leading zeros and the dates before 1900 into the `cells`, which start at A1."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about features that it drops, and may quote a cell
        sheet = openpyxl.load_workbook(stream, read_only=True, data_only=True)[name]
        sheet.reset_dimensions()
        for row, styled in zip(cells, sheet.iter_rows(), strict=False):
            for place, (cell, again) in enumerate(zip(row, styled, strict=False)):
                if type(cell) is int:
                    row[place] = in_format(cell, again.number_format or "")
                elif isinstance(cell, datetime.time) and isinstance(again.value, datetime.datetime):
                    row[place] = _as_shown(again.value)


def read_cells(file: File, sheet: CalamineSheet) -> Cells:
    """Return the sheet's cells from A1, so that rows keep their numbers. An empty cell is an empty string."""
    cells = [list(map(_as_shown, row)) for row in sheet.to_python(skip_empty_area=False)]
    with file.open_seekable() as stream:
        if zipfile.is_zipfile(stream) and "xl/styles.xml" in (book := zipfile.ZipFile(stream)).namelist():
            has_times = any(datetime.time in map(type, row) for row in cells)
            if has_times or _PADS_WITH_ZEROS.search(book.read("xl/styles.xml")):
                try:
                    _read_again(stream, sheet.name, cells)
                except (KeyError, TypeError, ValueError, IndexError, SyntaxError):
                    raise InputError(f"The formats in {file} cannot be read. Save it again, or as CSV.") from None
    return cells


def as_column(cells: Sequence[Any]) -> pa.Array:
    """Return a column with the type of its cells if they are all numbers, dates or Boolean, and otherwise as text."""
    values = [None if cell == "" else cell for cell in cells]
    kind = type_of_cells(set(map(type, values)))
    if kind == pa.string():
        return pa.array(map(str, cells), kind)
    if pa.types.is_timestamp(kind):  # among which those at midnight are dates
        return pa.array([value and str(value) for value in values]).cast(kind)
    return pa.array(values, kind)
