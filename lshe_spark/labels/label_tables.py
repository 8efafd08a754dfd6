"""Read the files and tables of labels, and mend the IDs that a spreadsheet has respelt."""

import os
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core import limits
from lshe_spark.core.cells import GAPS, as_ids, as_text
from lshe_spark.core.errors import FormatError, InputError
from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.names import example_ids
from lshe_spark.inputs.row_numbers import ROW_NUMBER
from lshe_spark.inputs.rows import plain_numbers, with_plain_ids
from lshe_spark.inputs.sources import needs_spark, open_source
from lshe_spark.labels.answered.card_sheets import is_card_sheet
from lshe_spark.labels.answered.sheet_folders import spreadsheets_in
from lshe_spark.labels.answered.sheets import is_sheet, sort_sheets
from lshe_spark.labels.forms import COLUMNS, ENTITY_COLUMNS, HEADER_NAMES, is_entity_table
from lshe_spark.labels.merge import answers_of, check_label_count

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

Named = tuple[str, pa.Table]
_IDS = pa.schema([("id", pa.string())])
# A spreadsheet leaves out a row's empty last cells, and a short row can only be unanswered or be refused.
_OPTIONS = ReadOptions(expected=HEADER_NAMES, pad_rows=True, answers=("label",))


def _read(labels: Any, engine: "SparkEngine | None") -> pa.Table:
    """Return one table of labels as text. A row that repeats the header is emptied, so that rows keep their numbers."""
    if engine is None or not needs_spark(labels):
        source = open_source(labels, _OPTIONS)
        names, batches = source.names, source.batches()
    else:
        from lshe_spark.inputs.spark_sources import open_with_spark

        remote = open_with_spark(engine, labels, _OPTIONS)
        parts = remote.first_rows(limits.LABELS + 1)
        names, batches = remote.source.names, iter([pa.concat_tables(parts).sort_by(ROW_NUMBER)] if parts else [])
    tables = [pa.table([pa.array([], pa.string())] * len(names), names)]
    for batch in batches:
        tables.append(pa.table([as_text(values) for values in batch.columns[: len(names)]], names))
        check_label_count(sum(map(len, tables)))
    table = pa.concat_tables(tables)
    repeats_header = pc.and_(*(pc.equal(table.column(place), names[place]) for place in (0, -1)))
    if (kept := pc.invert(pc.fill_null(repeats_header, False))).to_numpy().all():
        return table
    return pa.table([pc.if_else(kept, values, "") for values in table.columns], names)


def _named(name: str, labels: Any, engine: "SparkEngine | None") -> Named:
    try:
        return name, _read(labels, engine)
    except FormatError as failure:  # whose flags apply to the records alone
        cure = f"Save {name} as one table in UTF-8 CSV, with a header such as {','.join(COLUMNS)}."
        raise InputError(f"{failure.cause} {cure}") from None


def read_label_tables(sources: Sequence[Any], engine: "SparkEngine | None", kind: str = "labels") -> list[Named]:
    """Return each table of labels with its name for messages. One that has no path is named after its `kind`.

    A folder with a review sheet in it gives a table for each file. Any other folder is one table in pieces.
    """
    tables = []
    for place, each in enumerate(sources, 1):
        if not isinstance(each, str | os.PathLike):
            tables.append(_named(f"{kind} table {place}", each, engine))
            continue
        files = [_named(file, file, engine) for file in spreadsheets_in(os.fspath(each))]
        tables += files if any(is_sheet(table) for _, table in files) else [_named(os.fspath(each), each, engine)]
    return tables


def _id_columns(table: pa.Table) -> Sequence[str]:
    return ENTITY_COLUMNS[:1] if is_entity_table(table) else COLUMNS[:2]


def restore_ids(named: Named, rows: Frame, padded_records: bool, row_numbers: bool) -> tuple[Named, int, list[Notice]]:
    """Undo what a spreadsheet did to the labels' IDs: take 7.0 or 7 as the one record, 7 or 007, that it can mean.

    Returns the mended table, the number of IDs that changed, and any warning. `padded_records` says whether any
    record's ID is a number that a spreadsheet would respell, and `row_numbers` whether the IDs are row numbers.
    """
    name, table = named
    chunks = [chunk for each in _id_columns(table) for chunk in table[each].chunks]
    ids = pc.unique(pa.chunked_array(chunks, pa.string()))
    plain = pc.replace_substring_regex(ids, r"^((?:.*:)?\d+)[.,]0+$", r"\1") if row_numbers else plain_numbers(ids)
    if not len(ids) or (not padded_records and plain.equals(ids)):
        return named, 0, []

    record_ids = rows.select("id").map(partial(with_plain_ids, plain), _IDS).collect()["id"]
    records_by_number = defaultdict(set)
    for record, number in zip(record_ids.to_pylist(), plain_numbers(record_ids).to_pylist(), strict=True):
        records_by_number[number].add(record)
    meanings = {
        each: records_by_number[number] for each, number in zip(ids.to_pylist(), plain.to_pylist(), strict=True)
    }
    restored = pa.array([min(found) if len(found) == 1 else each for each, found in meanings.items()], pa.string())
    for each in _id_columns(table):
        values = restored.take(pc.index_in(table[each], value_set=ids))
        table = table.set_column(table.column_names.index(each), each, values)

    ambiguous = [each for each, found in meanings.items() if len(found) > 1] if plain.equals(ids) else []
    warning = Notice(
        "ambiguous_label_ids",
        f"In {name}, {counted(len(ambiguous), 'ID')}, such as {example_ids(ambiguous)}, could mean one record as "
        "written or another with leading zeros. Each was taken as written. Check that no spreadsheet removed zeros.",
    )
    return (name, table), pc.sum(pc.not_equal(ids, restored)).as_py(), [warning] if ambiguous else []


def verdicts_in(named: Named) -> list[tuple[str, str, int]]:
    """Return the two IDs and the answer of each pair that a person looked at. UNANSWERED here means unsure.

    Cards are left out, since their answers must not change the records that they measure. So are a live review and an
    earlier release's audit, because the cards beside them were drawn from the table as it was read without them.
    """
    name, table = named
    if is_card_sheet(table):
        return []
    left_out = {row.number for row in sort_sheets([named]).rows if row.live or (row.code and row.code.was_audit)}
    looked_at = pc.invert(pc.is_in(as_ids(table["label"]), pa.array(["", *sorted(GAPS)]))).to_pylist()
    answers = answers_of(name, table["label"]).tolist()
    pairs = zip(table["left_id"].to_pylist(), table["right_id"].to_pylist(), answers, strict=True)
    return [pair for number, pair in enumerate(pairs, 1) if looked_at[number - 1] and number not in left_out]
