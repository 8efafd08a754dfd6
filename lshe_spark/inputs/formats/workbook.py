"""The table on one sheet of a workbook."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lshe_spark.core.errors import FormatError, InputError
from lshe_spark.core.notices import Notice
from lshe_spark.inputs.formats.file import File
from lshe_spark.inputs.formats.header import (
    SNIFFED_ROWS,
    Header,
    Rows,
    filled,
    find_header,
    header_by_name,
    header_evidence,
)
from lshe_spark.inputs.formats.sheet_cells import Cells, as_column, read_cells
from lshe_spark.inputs.formats.source import ReadOptions, Source
from lshe_spark.inputs.names import did_you_mean, find_name, unique_names


class Merged(NamedTuple):
    """A range of merged cells, by its first and last row and column."""

    top: int
    left: int
    bottom: int
    right: int


def _names_follow(rows: Rows, place: int, merged: Sequence[Merged]) -> bool:
    """Return whether the row after `place` names the columns under that row's merged cells, and is not a record."""
    spanned = {
        column for each in merged if each.bottom == place and each.right > each.left
        for column in range(each.left, each.right + 1)
    }  # fmt: skip
    if not spanned or place + 2 >= len(rows):
        return False
    below = rows[place + 1]
    written = {column for column, cell in enumerate(below) if cell}
    others_are_empty = written == spanned and any(cell for at, cell in enumerate(rows[place + 2]) if at not in spanned)
    evidence = header_evidence(below, rows[place + 2 :])
    return spanned <= written and (evidence > 0 or (others_are_empty and evidence == 0))


def _header_rows(rows: Rows, place: int, merged: Sequence[Merged]) -> range:
    """Return the rows that merged cells tie to the row at `place`."""
    first = last = place
    while True:
        touching = [each for each in merged if each.top <= last and each.bottom >= first]
        top = max(0, min([first, *(each.top for each in touching)]))
        bottom = min(len(rows) - 1, max([last, *(each.bottom for each in touching)]))
        if (top, bottom) != (first, last):
            first, last = top, bottom
        elif _names_follow(rows, last, touching):
            last += 1
        else:
            return range(first, last + 1)


def _with_merged_rows(found: Header, rows: Rows, merged: Sequence[Merged]) -> Header:
    """Extend the header to all its rows, where a merged cell such as `Name` stands over `Given` and `Family`.

    A column is named by its lowest cell. Where that leaves two with one name, the cells above are put in front.
    """
    if found.row is None or len(spanned := _header_rows(rows, found.row, merged)) == 1:
        return found
    block = {row: list(rows[row]) for row in spanned}
    for each in merged:
        if each.top in block and 0 <= each.left < len(block[each.top]):
            cells = block[each.top]
            for column in range(each.left, min(each.right + 1, len(cells))):
                cells[column] = cells[each.left]
    titles = [[cell.strip() for cell in column if cell.strip()] for column in zip(*block.values(), strict=True)]
    while titles and not titles[-1]:
        titles.pop()
    lowest = Counter(title[-1] for title in titles if title)
    names = [title[-1] if title and lowest[title[-1]] == 1 else " ".join(title) for title in titles]
    return Header(spanned[0], spanned[-1] + 1, found.written, unique_names(names))


def _as_texts(cells: Cells) -> list[list[str]]:
    return [list(map(str, row)) for row in cells]


def _choose(file: File, book: CalamineWorkbook, options: ReadOptions) -> CalamineSheet:
    """Return the sheet that was named, or the only one with a table. Passing over a second would lose records."""
    if options.sheet is not None:
        if (name := find_name(options.sheet, book.sheet_names)) is None:
            raise InputError(
                f"{file} has no sheet {options.sheet!r}.{did_you_mean(options.sheet, book.sheet_names)} "
                f"Its sheets are: {', '.join(book.sheet_names)}."
            )
        return book.get_sheet_by_name(name)
    sheets = {
        each.name: book.get_sheet_by_name(each.name)
        for each in book.sheets_metadata
        if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet
    }
    heads = {name: _as_texts(sheet.to_python(nrows=SNIFFED_ROWS)) for name, sheet in sheets.items()}
    named = [name for name, head in heads.items() if header_by_name(head, options.expected) is not None]
    wide = [name for name, head in heads.items() if sum(filled(row) > 1 for row in head) > 1]
    tables = named or wide or [name for name, head in heads.items() if any(map(filled, head))]
    if len(tables) > 1:
        raise FormatError(
            f"{file} has a table on each of the sheets {', '.join(tables)}.",
            "Name one with --sheet, or save each as a file of its own to use them all.",
        )
    if not tables:
        raise InputError(f"{file} is empty. It needs a header row and then the rows.")
    return sheets[tables[0]]


def _lost_dates(file: File, columns: Cells) -> tuple[Notice, ...]:
    """Warn of a column that holds both dates and bare times, as the dates before 1900 of an .xls file become."""
    text = (
        f"A column of dates in {file.name} has cells that were read as times, such as 00:00:00. In an .xls file, "
        "dates before 1900 are read so. Save it as .xlsx or CSV."
    )
    lost = any({datetime.time, datetime.date} <= set(map(type, column)) for column in columns)
    return (Notice("early_dates_lost", text),) if lost else ()


def open_workbook(file: File, options: ReadOptions) -> Source:
    try:
        with file.open_seekable() as stream:
            sheet = _choose(file, CalamineWorkbook.from_filelike(stream), options)
    except CalamineError:
        raise InputError(
            f"{file} cannot be read as a workbook. It may be damaged, or have a password. Open it, and save it as CSV."
        ) from None
    first_row, margin = sheet.start or (0, 0)
    skipped = max(options.skip_lines or 0, first_row)
    rows = [row[margin:] for row in read_cells(file, sheet)[skipped:]]
    head = _as_texts(rows[:SNIFFED_ROWS])
    merged = [
        Merged(top - skipped, left - margin, bottom - skipped, right - margin)
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
    ]
    found = find_header(head, range(skipped + 1, skipped + len(head) + 1), replace(options, pad_rows=True), str(file))
    found = _with_merged_rows(found, head, merged)
    columns = [list(column[found.first_record :]) for column in zip(*rows, strict=True)]
    while len(columns) > len(found.names) and set(columns[-1]) <= {""}:
        columns.pop()
    names = unique_names([*found.names, *[""] * (len(columns) - len(found.names))])
    table = pa.table(list(map(as_column, columns)), names)
    described = {
        "format": "workbook",
        "sheet": sheet.name,
        "header_line": None if found.row is None else skipped + found.row + 1,
        "skipped_lines": skipped + (found.row or 0),
    }
    warnings = _lost_dates(file, columns)
    return Source(table.schema, lambda _: [table], table.nbytes, described, header=found.written, warnings=warnings)
