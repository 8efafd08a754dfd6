"""Number a source's rows, and leave out those of a text file or sheet that are not records."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.core.cells import GAPS
from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted
from lshe_spark.inputs.formats.source import Source

ROW_NUMBER = "__lshe_row_number"
REPORTED = ("blank_rows", "repeated_headers", "padded_rows")
_TOTAL = re.compile(r"(grand )?totals?:?|sum|\(\d+ rows?( affected)?\)|المجموع|الإجمالي|合计|合計", re.IGNORECASE)
_ROWS_COMPARED = 200
_UNITS = (
    r"[kmµμ]?g|[kcmµμn]?m|[mdc]?l|t|lbs?|oz|in|ft|mi|ha|m?s|sec|min|h|hrs?|d|y|yrs?|k?wh?|k?pa|mmhg|m?mol|bpm|ppm|deg"
    r"|°[cfnew]?|%|[$€£¥]|usd|eur|gbp|chf|(?:year|month|week|day|hour|minute|second|degree|metre|meter|unit)s?"
    r"|jahre|tage|ans|années|jours|años|días|anos|anni|jaar|lat|лет|кг|см|سنة|كغ|سم|岁|歳"
    r"|text|string|str|char|varchar|int|integer|float|double|number|numeric|date|datetime|bool|boolean"
)
_UNIT = re.compile(rf"(?:in )?(?:{_UNITS})[23²³]?(?: ?/ ?(?:{_UNITS})[23²³]?)*\.?", re.IGNORECASE)
# yyyy-mm-dd, TT.MM.JJJJ, jj/mm/aaaa and hh:mm, and the Russian form
_FORMAT = re.compile(r"(?:([ymdhstjagдмг])\1{1,3}[-/.: ]?){2,6}|yyyy", re.IGNORECASE)  # noqa: RUF001
_BRACKETED = re.compile(r"[(\[](.*)[)\]]")
_DIGIT = re.compile(r"\d")


def _is_unit(cell: str) -> bool:
    plain = bracketed[1].strip() if (bracketed := _BRACKETED.fullmatch(cell)) else cell
    return bool(_UNIT.fullmatch(plain) or _FORMAT.fullmatch(plain))


def _filled(values: Sequence[object]) -> list[str]:
    cells = (str(value).strip() for value in values if value is not None)
    return [cell for cell in cells if cell not in GAPS and cell.strip("-")]


def _starts_with_units(rows: pa.Table) -> bool:
    """Return whether the first row gives the columns' units, formats or types, as instruments and surveys write one.

    That is so if most of its cells are units or lack their column's digits, and none is one of its column's values.
    At least one must be a unit over numbers or dates, so a first record that is all `unknown` stays a record.
    """
    cells, odd, units, bracketed = 0, 0, 0, set()
    for values in rows[:_ROWS_COMPARED].to_pydict().values():
        if not (first := _filled(values[:1])):
            continue
        cell, below = first[0], _filled(values[1:])
        numeric = sum(bool(_DIGIT.search(value)) for value in below) > 0.9 * len(below)
        if cell in below or (_DIGIT.search(cell) and not _is_unit(cell)):
            return False
        cells += 1
        odd += numeric or _is_unit(cell) or bool(_BRACKETED.fullmatch(cell))
        units += numeric and _is_unit(cell)
        if numeric and _BRACKETED.fullmatch(cell):
            bracketed.add(cell)
    return (units > 0 or len(bracketed) > 1) and 2 * odd > cells


def _rows_like(batch: pa.Table, cells: tuple[str, ...]) -> Array:
    rows = np.arange(len(batch))
    for values, cell in zip(batch.columns, cells, strict=False):
        if len(rows):
            text = pc.fill_null((values if len(rows) == len(batch) else values.take(rows)).cast(pa.string()), "")
            rows = rows[np.asarray(pc.equal(pc.utf8_trim_whitespace(text), cell))]
    return np.isin(np.arange(len(batch)), rows)


def numbered(source: Source, seen: Counter[str], from_the_top: bool = True) -> Iterator[pa.Table]:
    """Yield each batch with ROW_NUMBER last. A row of empty fields or of units uses up a number, as in a spreadsheet.

    `seen` gains what was noticed, the `numbers` used, the `records` kept and the `last_number` among them. Only a
    source that is read `from_the_top` of its file can start with a row of units.
    """
    noticed = Counter[str]()
    for batch in filter(len, source.read(noticed)):
        if source.header and len(source.header) > 1 and (repeats := _rows_like(batch, source.header)).any():
            seen["repeated_headers"] += int(repeats.sum())
            batch = batch.filter(~repeats)
        empty = None if source.header is None else _rows_like(batch, ("",) * batch.num_columns)
        units = from_the_top and bool(source.header) and not seen["numbers"] and _starts_with_units(batch)
        batch = batch.append_column(ROW_NUMBER, pa.array(np.arange(len(batch)) + seen["numbers"] + 1))
        seen["numbers"] += len(batch)
        if empty is not None and empty.any():
            seen["blank_rows"] += int(empty.sum())
            batch = batch.filter(~empty)
        if units:
            seen["unit_rows"], batch = 1, batch[1:]
        if len(batch):
            seen["records"] += len(batch)
            seen["last_number"] = batch[ROW_NUMBER][-1].as_py()
            if empty is not None:
                first = next(filter(None, batch[-1:].to_pylist()[0].values()))
                seen["ends_in_total"] = bool(_TOTAL.fullmatch(str(first)))
            yield batch
    seen.update(noticed)


def remarks(where: str, seen: Mapping[str, int], ids_are_row_numbers: bool) -> list[Notice]:
    """Return warnings about what was read but may not be what the user meant."""
    found = {}
    if seen.get("ends_in_total"):
        found["total_row"] = (
            f"The last row of {where} looks like a total, and was counted as a record. If it is a total, delete it."
        )
    if swallowed := seen.get("fields_like_rows"):
        found["quotes_joined_rows"] = (
            f"{where} has {counted(swallowed, 'quoted value')} with several lines that look like whole rows. If stray "
            "quotes joined those rows, pass --quoting none."
        )
    if ids_are_row_numbers and seen.get("unit_rows"):
        found["unit_row"] = (
            f"The row under the header of {where} holds units. It is not a record, but uses up row number 1. Check "
            "that the labels count rows in that way, or name an --id-column."
        )
    if ids_are_row_numbers and seen.get("last_number", 0) > seen.get("records", 0) + seen.get("unit_rows", 0):
        found["empty_rows_numbered"] = (
            f"{where} has rows of empty fields among its records. They are not records, but each uses up a row "
            "number. Check that the labels count rows in that way, or name an --id-column."
        )
    return [Notice(code, text) for code, text in found.items()]
