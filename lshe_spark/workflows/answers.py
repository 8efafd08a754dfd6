"""What the sheets' answers may be used for: nothing, training, or an audit."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.method.arrays import Array, find
from lshe_spark.method.doubts import FEWEST_MATCHES
from lshe_spark.method.hashing import nodes_of, pair_keys
from lshe_spark.method.matcher import Labels
from lshe_spark.method.records import as_ids, as_text, to_records
from lshe_spark.settings import Settings
from lshe_spark.storage.labels import UNANSWERED, LabelSheet, merge_labels
from lshe_spark.storage.review_sheet import Row, as_label_tables
from lshe_spark.workflows import wording
from lshe_spark.workflows.fingerprint import table_fingerprint
from lshe_spark.workflows.inputs import Inputs
from lshe_spark.workflows.preparing import Table, prepare

FEWEST_AUDITED = 30  # answers, unless that is the whole sheet
_MOST_SKIPPED = 0.2  # of the rows reached; each is counted both ways, so more would say nothing
_SHAPING = ("seed", "pairs_per_record", "shingle_length", "hashes_per_band", "bands", "weighting", "probe_size")


@dataclass(frozen=True)
class Answers:
    """`labels` are for training, and `where` says where each was written.

    `audit` holds the rows reached in sheets that were drawn for just this `context`. `asked` has the sorted keys of
    every pair on a sheet, answered or not. `unused` repeats the warnings about answers that could not be used.
    """

    table: Table
    labels: Labels
    where: pa.Array
    audit: Sequence[Row]
    asked: Array
    fingerprint: str
    context: int
    warnings: Sequence[str]
    unused: Sequence[str]


def ends_of(rows: Sequence[Row]) -> tuple[Array, Array]:
    left, right = ([row.left_id for row in rows], [row.right_id for row in rows])
    return nodes_of(pa.array(left, pa.string())), nodes_of(pa.array(right, pa.string()))


def _named(nodes: Array, schema: pa.Schema, rows: pa.Table) -> pa.Table:
    rows = rows.filter(find(nodes, nodes_of(as_ids(rows.column(0)))) >= 0)
    return pa.table([as_text(values) for values in rows.columns], schema=schema)


def rows_named(inputs: Inputs, nodes: Array) -> pa.Table:
    """The ID and the columns of these records, as the user wrote them."""
    schema = pa.schema([(f"c{place}", pa.string()) for place in range(len(inputs.columns) + 1)])
    return inputs.rows.map(partial(_named, np.unique(nodes), schema), schema).collect()


def columns_hash(columns: Sequence[str]) -> int:
    return zlib.crc32("\n".join(columns).encode()) & 0xFFFF


def texts_by_id(rows: pa.Table) -> dict[str, str]:
    records = to_records(rows).to_pydict() if len(rows) else {"id": [], "text": []}
    return dict(zip(records["id"], records["text"], strict=True))


def pair_check(texts: dict[str, str], left_id: str, right_id: str) -> int:
    return zlib.crc32(f"{texts[left_id]}\n{texts[right_id]}".encode())


def _current(inputs: Inputs) -> tuple[list[Row], list[str]]:
    """The rows whose two records are still there and the same, as far as can be told, and warnings of the rest."""
    rows, columns = inputs.reviews.rows, columns_hash(inputs.columns)
    texts = texts_by_id(rows_named(inputs, np.concatenate(ends_of(rows)))) if rows else {}

    def stands(row: Row) -> bool:
        if row.code is None:
            return True
        there = row.left_id in texts and row.right_id in texts
        return there and (row.code.columns != columns or row.code.check == pair_check(texts, row.left_id, row.right_id))

    lost = Counter(row.sheet for row in rows if row.answer != UNANSWERED and not stands(row))
    begun = {row.sheet for row in rows if row.answer != UNANSWERED or row.context}
    blank = dict.fromkeys(row.sheet for row in rows if row.sheet not in begun)
    warnings = [*(wording.records_changed(*each) for each in lost.items()), *map(wording.blank_sheet, blank)]
    return list(filter(stands, rows)), warnings


def _with_answers(inputs: Inputs, rows: Sequence[Row]) -> LabelSheet:
    if not (tables := as_label_tables(rows)):
        return inputs.sheet
    sheet, given = merge_labels([*inputs.reviews.training, *tables]), inputs.sheet.labels
    # A handful of other labels cannot calibrate anything, so they then count as answers too.
    fair = np.isin(sheet.labels.keys, given.keys) & (given.match.sum() >= FEWEST_MATCHES)
    return replace(sheet, labels=replace(sheet.labels, proposed=~fair))


def _reached(rows: Sequence[Row]) -> list[Row]:
    """Each audit sheet is in a random order, so the rows up to its last answer are a random sample too."""
    last: dict[str, int] = {}
    for row in rows:
        if row.code and row.answer != UNANSWERED:
            last[row.sheet] = max(last.get(row.sheet, -1), row.code.place)
    return [row for row in rows if row.code and row.code.place <= last.get(row.sheet, -1)]


def _usable_audit(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    reached = _reached(rows)
    places = {(row.sheet, row.code.place) for row in reached if row.code}
    due = sum(max(place for name, place in places if name == sheet) + 1 for sheet in {name for name, _ in places})
    size = sum({row.sheet: row.code.size for row in rows if row.code}.values())
    answered = sum(row.answer != UNANSWERED for row in reached)
    if len(places) < due:
        return [], [wording.audit_rows_missing(due - len(places))]
    if answered < min(FEWEST_AUDITED, size) or answered < (1 - _MOST_SKIPPED) * due:
        return [], [wording.audit_too_sparse(answered, size, FEWEST_AUDITED)]
    return reached, [wording.audit_partial(answered, size, due - answered)] if answered < size else []


def _context(inputs: Inputs, table: Table, fingerprint: str, labels: Labels, settings: Settings) -> int:
    shaping = [fingerprint, table.columns, *(getattr(settings, name) for name in _SHAPING)]
    arrays = [labels.keys, labels.match, labels.asked, *([inputs.model.weights] if inputs.model else [])]
    digest = hashlib.blake2b(repr(shaping).encode() + b"".join(each.tobytes() for each in arrays), digest_size=8)
    return int.from_bytes(digest.digest(), "little") or 1


def sort_answers(inputs: Inputs, settings: Settings) -> Answers:
    """An audit holds only for the graph that it was drawn from. Otherwise its answers train like any others."""
    rows, unused = _current(inputs)
    asked = np.unique(pair_keys(*ends_of(inputs.reviews.rows)))

    def trained_on(kept: Sequence[Row]) -> Answers:
        sheet = _with_answers(inputs, kept)
        table = prepare(inputs.rows, inputs.columns, sheet, settings.seed, not (inputs.model or settings.columns))
        fingerprint = table_fingerprint(table.records)
        context = _context(inputs, table, fingerprint, sheet.labels, settings)
        others = [each for each in inputs.warnings if each not in inputs.sheet.warnings]
        warnings = [*others, *sheet.warnings, *unused]
        return Answers(table, sheet.labels, sheet.where, (), asked, fingerprint, context, warnings, unused)

    contexts = list(dict.fromkeys(row.context for row in reversed(rows) if row.context and row.answer != UNANSWERED))
    remarks = [wording.AUDIT_STALE if contexts else wording.AUDIT_BLANK] if any(row.context for row in rows) else []
    for context in contexts if settings.estimator == "corrected" else ():
        answers = trained_on([row for row in rows if row.context != context])
        if answers.context == context:
            audit, remarks = _usable_audit([row for row in rows if row.context == context])
            if audit:
                return replace(answers, audit=audit, warnings=[*answers.warnings, *remarks])
    answers = trained_on(rows)
    return replace(answers, warnings=[*answers.warnings, *remarks])
