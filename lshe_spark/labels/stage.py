"""Read the labels, and turn each form of them into pairs of the records' own IDs."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core import limits
from lshe_spark.core.arrays import column, find
from lshe_spark.core.cells import GAPS, as_ids, as_text
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import draws, nodes_of, salt
from lshe_spark.core.plurals import counted
from lshe_spark.engines.seam import BatchFunction, Frame
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.names import example_ids
from lshe_spark.inputs.rows import has_entity, plain_numbers, with_entity, with_plain_ids
from lshe_spark.inputs.sources import needs_spark, open_source
from lshe_spark.labels.answered.sheet_folders import spreadsheets_in
from lshe_spark.labels.answered.sheets import is_sheet, sort_sheets
from lshe_spark.labels.filler_ids import filler_ids
from lshe_spark.labels.forms import COLUMNS, ENTITY_COLUMNS, HEADER_NAMES, is_entity_table
from lshe_spark.labels.known_entities import pairs_from_entities
from lshe_spark.labels.merge import PLACE, answers_of, check_label_count, unknown_ids
from lshe_spark.records.texts import RECORDS, is_blank, records_with_ids, to_records

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

Named = tuple[str, pa.Table]
_IDS = pa.schema([("id", pa.string())])
_KNOWN = pa.schema([(name, pa.string()) for name in ENTITY_COLUMNS])
_STRANGERS = 2000  # random records, which show how alike strangers are
# A spreadsheet leaves out a row's empty last cells, and a short row can only be unanswered or be refused.
_OPTIONS = ReadOptions(expected=HEADER_NAMES, pad_rows=True, answers=("label",))


def _read(labels: Any, engine: "SparkEngine | None") -> pa.Table:
    if engine is None or not needs_spark(labels):
        source = open_source(labels, _OPTIONS)
        names, batches = source.names, source.batches()
    else:
        from lshe_spark.engines.spark.engine import to_arrow
        from lshe_spark.inputs.spark_sources import open_with_spark

        remote = open_with_spark(engine.spark, labels, _OPTIONS)
        parts = to_arrow(remote.rows.limit(limits.LABELS + 1))
        names, batches = remote.names, iter([pa.concat_tables(parts).sort_by("row")] if parts else [])
    tables = [pa.table([pa.array([], pa.string())] * len(names), names)]
    for batch in batches:
        tables.append(pa.table([as_text(values) for values in batch.columns[: len(names)]], names))
        check_label_count(sum(map(len, tables)))
    table = pa.concat_tables(tables)
    repeats_header = pc.and_(*(pc.equal(table.column(place), names[place]) for place in (0, -1)))
    if (kept := pc.invert(pc.fill_null(repeats_header, False))).to_numpy().all():
        return table
    return pa.table([pc.if_else(kept, values, "") for values in table.columns], names)  # emptied, to keep row numbers


def _without_flags(name: str, failure: InputError) -> InputError:
    """The readers' cures name flags, and those apply to the records alone."""
    cause, *cures = re.split(r"(?<=\.) (?=[A-Z])", str(failure))
    if (kept := [cure for cure in cures if " --" not in cure]) == cures:
        return failure
    cure = f"Save {name} as one table in UTF-8 CSV, with a header such as {','.join(COLUMNS)}."
    return InputError(" ".join([cause, *kept, cure]))


def _named(name: str, labels: Any, engine: "SparkEngine | None") -> Named:
    try:
        return name, _read(labels, engine)
    except InputError as failure:
        raise _without_flags(name, failure) from None


def read_label_tables(sources: Sequence[Any], engine: "SparkEngine | None") -> list[Named]:
    """A folder with a sheet in it gives a table for each file. Any other folder is one table in pieces."""
    tables = []
    for place, each in enumerate(sources, 1):
        if not isinstance(each, str | os.PathLike):
            tables.append(_named(f"labels table {place}", each, engine))
            continue
        files = [_named(file, file, engine) for file in spreadsheets_in(os.fspath(each))]
        tables += files if any(is_sheet(table) for _, table in files) else [_named(os.fspath(each), each, engine)]
    return tables


def _id_columns(table: pa.Table) -> Sequence[str]:
    return ENTITY_COLUMNS[:1] if is_entity_table(table) else COLUMNS[:2]


def restore_ids(named: Named, rows: Frame, padded_records: bool, row_numbers: bool) -> tuple[Named, int, list[str]]:
    """Take a label's 7.0 or 7 as the one record, 7 or 007, that it can mean. Also: how many IDs changed, and warnings.

    `padded_records` says whether any record's ID is a number that a spreadsheet would respell.
    """
    name, table = named
    ids = pc.unique(
        pa.chunked_array([chunk for each in _id_columns(table) for chunk in table[each].chunks], pa.string())
    )
    plain = pc.replace_substring_regex(ids, r"^((?:.*:)?\d+)[.,]0+$", r"\1") if row_numbers else plain_numbers(ids)
    if not len(ids) or (not padded_records and plain.equals(ids)):
        return named, 0, []
    alike = rows.select("id").map(partial(with_plain_ids, plain), _IDS).collect()["id"]
    meanings = defaultdict(set)
    for record, number in zip(alike.to_pylist(), plain_numbers(alike).to_pylist(), strict=True):
        meanings[number].add(record)
    choices = {each: meanings[number] for each, number in zip(ids.to_pylist(), plain.to_pylist(), strict=True)}
    restored = pa.array([min(found) if len(found) == 1 else each for each, found in choices.items()], pa.string())
    for each in _id_columns(table):
        values = restored.take(pc.index_in(table[each], value_set=ids))
        table = table.set_column(table.column_names.index(each), each, values)
    doubtful = [each for each, found in choices.items() if len(found) > 1] if plain.equals(ids) else []
    warning = (
        f"{len(doubtful):,} IDs in {name}, such as {example_ids(doubtful)}, belong to one record as written and to "
        "another with leading zeros. They were taken as written; check that no spreadsheet removed the zeros."
    )
    return (name, table), pc.sum(pc.not_equal(ids, restored)).as_py(), [warning] if doubtful else []


def _check_known_count(count: int) -> None:
    if count > limits.KNOWN_RECORDS:
        raise InputError(
            f"{count:,} records have an entity ID, and the limit is {limits.KNOWN_RECORDS:,}. Keep the IDs of a random "
            "sample of the entities, and clear any filler ID."
        )


def known_in_records(rows: Frame, count: int) -> pa.Table:
    _check_known_count(count)
    return rows.select("id", "entity").map(with_entity, _KNOWN).collect().sort_by("record_id")


def _drawn(rate: float, normalise: BatchFunction, rows: pa.Table) -> pa.Table:
    rows = rows.filter(draws(nodes_of(rows["id"]), salt(0, "strangers")) < rate)
    return normalise(rows) if len(rows) else RECORDS.empty_table()


def without_fillers(
    named: Named, rows: Frame, size: int, normalise: BatchFunction
) -> tuple[Named, dict[str, int], list[str]]:
    """A table of ENTITY_COLUMNS with the IDs that join strangers cleared, how many there were, and a warning."""
    name, table = named
    known = table.filter(has_entity(table["entity_id"])).group_by(ENTITY_COLUMNS).aggregate([]).sort_by("record_id")
    _check_known_count(len(known))
    records = rows.map(partial(records_with_ids, known["record_id"].combine_chunks(), normalise), RECORDS).collect()
    records = records.join(known, "id", "record_id", join_type="inner").sort_by("node")
    if not len(records):
        return named, {"filler_ids": 0, "filler_records": 0}, []
    others = rows.map(partial(_drawn, _STRANGERS / size, normalise), RECORDS).collect().sort_by("node")["text"]
    others, entity = (
        others.filter(~is_blank(others)).combine_chunks(),
        records["entity_id"].combine_chunks().dictionary_encode(),
    )
    texts, codes = records["text"].combine_chunks(), np.asarray(entity.indices)
    fillers = filler_ids(column(records, "node"), texts, codes, entity.dictionary, others)
    holders = records["id"].filter(fillers[codes]).to_pylist()
    cleared = pc.if_else(pc.is_in(table["entity_id"], pc.filter(entity.dictionary, fillers)), "", table["entity_id"])
    warning = (
        f"In {name}, {counted(int(fillers.sum()), 'entity ID')} looked like a filler that joins strangers. The entity "
        f"of {counted(len(holders), 'record')}, such as {example_ids(holders)}, was taken as unknown. If they do "
        "belong together, label them as pairs."
    )
    counts = {"filler_ids": int(fillers.sum()), "filler_records": len(holders)}
    return (name, pa.table([table["record_id"], cleared], ENTITY_COLUMNS)), counts, [warning] if holders else []


def verdicts_in(named: Named) -> list[tuple[str, str, int]]:
    """The IDs and the answer of each pair that was looked at, so that UNANSWERED means unsure.

    An audit is left out, since its answers must not change what it measures. So is all of a live review, whose audits
    were drawn from the table as it was read before any of its answers.
    """
    name, table = named
    audited = {row.number for row in sort_sheets([named]).rows if row.context or row.live}
    looked = pc.invert(pc.is_in(as_ids(table["label"]), pa.array(["", *sorted(GAPS)]))).to_pylist()
    pairs = zip(
        *(table[side].to_pylist() for side in COLUMNS[:2]), answers_of(name, table["label"]).tolist(), strict=True
    )
    return [pair for number, pair in enumerate(pairs, 1) if looked[number - 1] and number not in audited]


def entity_pairs(named: Named, rows: Frame, numbered: bool, seed: int, normalise: BatchFunction = to_records) -> Named:
    """Pairs from a table of ENTITY_COLUMNS. `rows` holds the ID and the values. `numbered` rows are cited by number."""
    name, table = named
    known = np.flatnonzero(np.asarray(has_entity(table["entity_id"])))
    _check_known_count(len(known))
    ids, entity = (
        as_ids(table["record_id"]).take(known),
        np.unique(column(table, "entity_id")[known], return_inverse=True)[1],
    )
    nodes, first, record = np.unique(nodes_of(ids), return_index=True, return_inverse=True)
    if (twice := entity != entity[first][record]).any():
        raise InputError(
            f"{name} gives {len(set(record[twice])):,} records more than one entity ID, such as "
            f"{example_ids(ids.filter(pa.array(twice)).to_pylist())}. Keep one for each."
        )
    ids, entity = ids.take(first).combine_chunks(), entity[first]
    records = rows.map(partial(records_with_ids, ids, normalise), RECORDS).collect().sort_by("node")
    if (unknown := (found := find(column(records, "node"), nodes)) < 0).any():
        raise InputError(
            f"{unknown.sum():,} of the {len(nodes):,} IDs in {name} belong to no record. "
            f"{unknown_ids(ids.filter(pa.array(unknown)).to_pylist())}"
        )
    left, right = pairs_from_entities(nodes, records["text"].take(found).combine_chunks(), entity, seed)
    cited = as_ids(pa.array(known[first] + 1)) if numbered else pc.utf8_slice_codeunits(ids, 0, 24)
    places = pc.binary_join_element_wise(cited.take(left), cited.take(right), "+")
    labels = as_ids(pa.array((entity[left] == entity[right]).astype(np.int8)))
    return name, pa.table([ids.take(left), ids.take(right), labels, places], [*COLUMNS, PLACE])
