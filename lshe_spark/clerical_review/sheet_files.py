"""Put a sheet and its page in place, without replacing anything that someone has worked on."""

from collections.abc import Sequence

from lshe_spark.clerical_review.page import MARK, render_page
from lshe_spark.clerical_review.sheet_writer import Question, sheet_lines
from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.engines.access import RecordAccess
from lshe_spark.engines.files import place
from lshe_spark.engines.places.place import Place
from lshe_spark.inputs.formats.file import File
from lshe_spark.labels.answered.sheets import CODE_COLUMN
from lshe_spark.labels.label_tables import read_label_tables


def page_beside(sheet: str) -> str:
    if not sheet.lower().endswith(".csv"):
        raise InputError(f"A sheet is a CSV file, so --out must end in .csv, as in review.csv. It is {sheet}.")
    return sheet[: -len("csv")] + "html"


def _is_blank_sheet(sheet: Place) -> bool:
    """The sheet holds record values, so it is read in memory. A copy on disk would outlast a run that is killed."""
    try:
        [(_, table)] = read_label_tables([File.in_memory("sheet.csv", sheet.read())], None)
    except InputError:
        return False
    as_written = (table.column_names[0], table.column_names[-1]) == ("label", CODE_COLUMN)
    return as_written and not any(as_ids(table.column(0)).to_pylist())


def require_free(out: str) -> None:
    sheet, page = place(out), place(page_beside(out))
    if sheet.exists() and (sheet.is_folder() or not _is_blank_sheet(sheet)):
        raise InputError(f"{out} holds answers or other work, and would be replaced. Give --out a new name.")
    if page.exists() and (page.is_folder() or MARK.encode() not in page.read()[:500]):
        raise InputError(f"The review page would replace {page_beside(out)}. Give --out a new name.")


def write_sheet_and_page(out: str, lines: Sequence[str], page: str, access: RecordAccess) -> None:
    require_free(out)
    access.write_text(place(page_beside(out)), page)
    access.write_text(place(out), "".join(lines), "utf-8-sig")  # Excel reads UTF-8 only after a byte-order mark


def write_sheet(
    out: str, columns: Sequence[str], questions: Sequence[Question], counting: str, access: RecordAccess
) -> None:
    lines = sheet_lines(columns, questions)
    write_sheet_and_page(out, lines, render_page(out, columns, questions, lines, counting), access)
