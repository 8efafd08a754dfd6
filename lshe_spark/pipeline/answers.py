"""Merge the given labels with the sheets' answers, and find the audits that still hold."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import pair_keys
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import SHAPING, Settings
from lshe_spark.labels.answered import messages
from lshe_spark.labels.answered.audit_rows import usable_audit
from lshe_spark.labels.answered.sheet_records import current_rows
from lshe_spark.labels.answered.sheets import Row, as_label_tables, ends_of
from lshe_spark.labels.answered.votes import by_majority, count_votes
from lshe_spark.labels.answers import Answers
from lshe_spark.labels.merge import UNANSWERED, LabelSheet, merge_labels
from lshe_spark.labels.plausibility import implausible_labels
from lshe_spark.matcher.label_rates import FEWEST_LABELS
from lshe_spark.pipeline.cards import with_cards
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.records.reading import Roles
from lshe_spark.records.roles.stage import roles_by_values, roles_of_named_columns, with_settled_roles
from lshe_spark.records.stage import Table, fingerprint_of, prepare
from lshe_spark.records.texts import RECORDS, only_fields, to_records


def _merged(inputs: Inputs, rows: Sequence[Row]) -> LabelSheet:
    if not (tables := as_label_tables(by_majority(rows))):
        return inputs.sheet
    sheet, given = merge_labels([*inputs.reviews.training, *tables]), inputs.sheet.labels
    # A handful of other labels cannot calibrate anything, so they then count as answers too.
    fair = np.isin(sheet.labels.keys, given.keys) & (given.match.sum() >= FEWEST_LABELS)
    return replace(sheet, labels=replace(sheet.labels, proposed=~fair))


def _nodes(inputs: Inputs, rows: Sequence[Row]) -> Array:
    return np.union1d(inputs.sheet.labels.nodes, np.concatenate(ends_of(rows)))


def _first_format_context(inputs: Inputs, answers: Answers, others: Sequence[Row], settings: Settings) -> int:
    """Return the context of an audit in format 1: a hash of its table, its settings and the labels before it."""
    labels = _merged(inputs, others).labels
    shaping = repr([answers.fingerprint, answers.table.whole.columns, *(getattr(settings, name) for name in SHAPING)])
    parts = [shaping.encode(), labels.keys.tobytes(), labels.match.tobytes(), labels.asked.tobytes()]
    return int.from_bytes(hashlib.blake2b(b"".join(parts), digest_size=8).digest(), "little") or 1


def _context_before_mailboxes(inputs: Inputs, table: Table) -> int:
    """Return the context of an audit that was drawn under version 2 of the normalisation, from these same rows."""
    rules = replace(inputs.normalisation, version=2)
    records = inputs.rows.map(partial(to_records, rules=rules, columns=inputs.columns), RECORDS)
    compared = [place for place, name in enumerate(inputs.columns) if name in table.whole.columns]
    return int(fingerprint_of(records.map(partial(only_fields, compared), RECORDS)), 16) or 1


def _contexts(inputs: Inputs, answers: Answers, rows: Sequence[Row], settings: Settings) -> set[int]:
    """Return the contexts that an audit of this table may hold, whichever release drew it."""
    contexts = {answers.context}
    if inputs.normalisation.version > 2 and any(row.context not in (0, answers.context) for row in rows):
        contexts.add(_context_before_mailboxes(inputs, answers.table))
    for old in {row.context for row in rows if row.code and row.context and row.code.link is None}:
        others = [row for row in rows if row.context != old and row.code and row.code.link is None]
        if old == _first_format_context(inputs, answers, others, settings):
            contexts.add(old)
    return contexts


def _sorted(
    inputs: Inputs, table: Table, fingerprint: str, rows: Sequence[Row], unused: Sequence[Notice], settings: Settings
) -> Answers:
    sheet, known = _merged(inputs, rows), column(table.labelled, "node")
    if table.size > 1:
        sheet.require_known(known)
    table = with_settled_roles(table, sheet.labels.left, sheet.labels.right, sheet.labels.match, sheet.labels.asked)
    left, right = ends_of(rows)
    rows = list(compress(rows, np.isin(left, known) & np.isin(right, known)))
    warnings = [*(each for each in inputs.warnings if each not in inputs.sheet.warnings), *sheet.warnings, *unused]
    asked = pair_keys(*ends_of(inputs.reviews.rows))
    answers = Answers(table, sheet.labels, count_votes(rows, ()), (), asked, fingerprint, warnings, unused)
    if not (drawn := [row for row in rows if row.context]) or settings.estimator == "paper":
        return answers
    contexts = _contexts(inputs, answers, rows, settings)
    audit, remarks = usable_audit([row for row in drawn if row.context in contexts])
    if all(row.answer == UNANSWERED for row in drawn):
        remarks = [messages.AUDIT_BLANK]
    elif not audit:
        remarks = [*remarks, messages.NOT_AUDITED] if remarks else [messages.AUDIT_STALE]
    return replace(answers, votes=count_votes(rows, audit), audit=audit, warnings=[*warnings, *remarks])


def _first_roles(inputs: Inputs, table: Table, settings: Settings) -> Roles:
    """Return the columns' roles before the labels are heard. A stored model's weights hold only for its own."""
    if inputs.model:
        return inputs.model.roles or table.roles
    return roles_of_named_columns(table) if settings.columns else roles_by_values(table)


def sort_answers(inputs: Inputs, settings: Settings) -> Answers:
    """Survey the table, settle its columns' roles, and sort the labels by what they may be used for."""
    rows, unused = current_rows(inputs.reviews.rows, inputs.rows, inputs.columns)
    choose_columns = not (inputs.model or settings.columns)
    table = prepare(
        inputs.records, inputs.columns, _nodes(inputs, rows), settings.seed, choose_columns, inputs.normalisation
    )
    table = replace(table, marks=inputs.marks, constraints=inputs.constraints)
    table = replace(table, first_roles=_first_roles(inputs, table, settings))
    answers = _sorted(inputs, table, table.fingerprint, rows, unused, settings)
    answers = replace(answers, distrust=implausible_labels(table, inputs.sheet, answers.labels, inputs.described))
    return with_cards(answers, inputs.reviews.cards)


def with_rows(inputs: Inputs, before: Answers, rows: Sequence[Row], settings: Settings) -> Answers:
    """Return the same table's answers with these `rows` as its sheets. They were drawn from it, so are not checked."""
    table = before.table.with_labelled_throughout(_nodes(inputs, rows))
    inputs = replace(inputs, reviews=replace(inputs.reviews, rows=rows))
    answers = _sorted(inputs, table, before.fingerprint, rows, before.unused, settings)
    return replace(answers, distrust=before.distrust, cards=before.cards)
