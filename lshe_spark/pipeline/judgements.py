"""Read the labels, answers, cards and overrides as one set of judgements about today's records.

A judgement lapses when a record that it names has gone or changed. Of those that are left, an override stands over a
card, a card over an answer and an answer over a label, and within each source the later word stands.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import pair_keys
from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted
from lshe_spark.core.settings import Settings
from lshe_spark.labels import plausibility
from lshe_spark.labels.answered.card_reader import CardReader, nodes_by_id
from lshe_spark.labels.answered.card_sheets import CardRow, Showing, showings_of
from lshe_spark.labels.answered.sheet_records import unchanged
from lshe_spark.labels.answered.sheets import Row, ends_of
from lshe_spark.labels.answered.votes import count_votes, last_words
from lshe_spark.labels.conflicts import settled
from lshe_spark.labels.judgements import Contradiction, Judgements, Lapsed
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.labels.merge import UNANSWERED, LabelSheet, unknown_ids
from lshe_spark.labels.overrides import require_rules_kept
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.records.claims import Claims
from lshe_spark.records.constraints import claims_of
from lshe_spark.records.reading import Roles
from lshe_spark.records.roles.choice import roles_by_values, roles_of_named_columns, with_settled_roles
from lshe_spark.records.survey import Table, prepare


def _named_nodes(inputs: Inputs, rows: Sequence[Row], showings: Sequence[Showing]) -> Array:
    on_cards = [*nodes_by_id(showings).values(), *(each.draw.withheld for each in showings if each.draw.withheld)]
    given = inputs.sheet.labels.nodes, inputs.overrides.labels.nodes
    return np.unique(np.concatenate([*given, *ends_of(rows), np.array(on_cards, np.int64)]))


def _present(table: Table, replaced: Array) -> Array:
    return np.setdiff1d(column(table.labelled, "node"), replaced)


def _about(sheet: LabelSheet, present: Array) -> LabelSheet:
    return sheet.take(np.isin(sheet.labels.left, present) & np.isin(sheet.labels.right, present))


def _require_known_additions(rows: Sequence[Row], known: Array) -> None:
    """Raise InputError if an answered row has no code and names no record, as a mistyped label does."""
    added = [row for row in rows if row.code is None and row.answer != UNANSWERED]
    for row, *is_known in zip(added, *(np.isin(ends, known) for ends in ends_of(added)), strict=True):
        if unknown := [each for each, found in zip((row.left_id, row.right_id), is_known, strict=True) if not found]:
            raise InputError(f"Row {row.number} of {row.sheet} names an ID that no record has. {unknown_ids(unknown)}")


def _lapses(noun: str, given: Iterable[str], kept: Iterable[str]) -> tuple[int, list[Notice]]:
    """Count the lapsed judgements, given the file of each and of each that is kept. Warn where most of a file has."""
    in_file = Counter(given)
    lapsed = in_file - Counter(kept)
    texts = [
        f"The records have changed or are gone for {lapsed[name]:,} of the {counted(in_file[name], noun)} in {name}, "
        "which went unused. If that is unexpected, pass the table and the --id-column that the file was made for."
        for name in sorted(lapsed)
        if 2 * lapsed[name] > in_file[name]
    ]
    return lapsed.total(), [Notice("records_changed", text) for text in texts]


def _answered_sheets(rows: Sequence[Row]) -> list[str]:
    return [row.sheet for row in rows if row.answer != UNANSWERED]


def _unfinished_sheets(rows: Sequence[Row], showings: Sequence[Showing]) -> list[Notice]:
    """Warn of the sheets that have no answer, and of the cards that no save has finished."""
    sheets = {row.sheet for row in rows if not row.live} | {each.first.sheet for each in showings}
    blank = sheets - {*_answered_sheets(rows), *(each.first.sheet for each in showings if each.is_begun)}
    cure = "If you answered it on its page, put the sheet that the page saved in its place."
    warnings = [Notice("blank_sheet", f"{sheet} has no answers. {cure}") for sheet in sorted(blank)]
    finished = {each.draw for each in showings if each.is_answered}
    if partly := [each.first for each in showings if each.is_begun and each.draw not in finished]:
        text = (
            f"A blank row means unsure, so {counted(len(partly), 'card')} went unused, such as card {partly[0].card} "
            f"of {partly[0].sheet}. Write 0 for each record that is a different entity."
        )
        warnings.append(Notice("cards_unfinished", text))
    return warnings


def _unknown_additions(reader: CardReader) -> list[Notice]:
    if not (rows := reader.unknown_additions()):
        return []
    text = (
        f"No record has the ID in {counted(len(rows), 'added row')}, such as row {rows[0].number} of {rows[0].sheet}, "
        f"on card {rows[0].card}. The table has changed, so those were taken as deleted. Correct any mistyped ID."
    )
    return [Notice("added_records_gone", text)]


def _overruled(table: Table, said: Labels, standing: Labels, by: str) -> list[Notice]:
    """Warn of the pairs that were `said` and gave way to a stronger source."""
    lost = said.take(standing.of(said.left, said.right) != said.match)
    text = (
        f"The {by} contradict {counted(len(lost), 'label')}, such as {plausibility.cite_pairs(table, lost)}. The {by} "
        "were followed. Correct whichever is wrong."
    )
    return [Notice(f"{by}_contradict_labels", text)] if len(lost) else []


def _with_given_source(teaching: Labels, labels: Labels) -> Labels:
    """Let a label that a reviewer has confirmed remain a label, so that it stays in the user's sample."""
    confirmed = labels.of(teaching.left, teaching.right) == teaching.match
    return replace(teaching, source=np.where(confirmed, Origin.LABEL, teaching.source).astype(np.int8))


def _judged(
    inputs: Inputs,
    table: Table,
    rows: Sequence[Row],
    showings: Sequence[Showing],
    replaced: Array,
    implausible: Sequence[Contradiction],
) -> Judgements:
    """Return the judgements, given a table that has the text of every record that they name."""
    labels, overrides = (_about(each, _present(table, replaced)) for each in (inputs.sheet, inputs.overrides))
    present = column(table.labelled, "node")  # a sheet has its own checks, and may be about an ID's new record
    left, right = ends_of(rows)
    are_present = np.isin(left, present) & np.isin(right, present)
    holds = are_present & unchanged(rows, inputs.checks, inputs.rows, inputs.columns)
    current = list(compress(rows, holds))
    reader = CardReader(showings, inputs.checks, set(present.tolist()), old_context=int(table.fingerprint, 16) or 1)
    answers, cards = last_words(current), reader.pairs()

    claims, whole = claims_of(table.constraints, present), table.whole
    must_agree = claims.take(claims.rule < len(table.constraints.must_agree))
    people = [cards, answers, labels.labels]
    teaching = _with_given_source(settled(whole, people, present, Claims.none()), labels.labels)
    within_rules = settled(whole, people, present, must_agree)
    binding = settled(whole, [overrides.labels, *people], present, must_agree)
    before_cards = settled(whole, [answers, labels.labels], present, must_agree)
    table = with_settled_roles(table, teaching.left, teaching.right, teaching.match, teaching.source != Origin.LABEL)

    answered = [each for each in showings if each.is_answered and each.draw.look == 1]
    lasting = [each for each in answered if not reader.has_lapsed(each)]
    lapses = [
        _lapses("label", inputs.sheet.ids["table"].to_pylist(), labels.ids["table"].to_pylist()),
        _lapses("answer", _answered_sheets(rows), _answered_sheets(current)),
        _lapses("card", (each.first.sheet for each in answered), (each.first.sheet for each in lasting)),
        _lapses("override", inputs.overrides.ids["table"].to_pylist(), overrides.ids["table"].to_pylist()),
    ]
    return Judgements(
        table=table,
        binding=binding,
        before_cards=before_cards,
        teaching=teaching,
        votes=count_votes(current),
        asked=pair_keys(left, right),
        cards=reader.cards(),
        contradictions=[
            *implausible,
            *plausibility.one_way_answers(table, answers),
            *plausibility.one_way_answers(table, reader.plainest_pairs()),
            *plausibility.against_must_agree(table, teaching, within_rules),
            *plausibility.against_no_repeats(table, binding, present, claims),
        ],
        warnings=[
            *inputs.warnings,
            *(warning for _, warnings in lapses for warning in warnings),
            *_unfinished_sheets(rows, showings),
            *_unknown_additions(reader),
            *_overruled(table, labels.labels, teaching, by="answers"),
            *_overruled(table, within_rules, binding, by="overrides"),
        ],
        lapsed=Lapsed(*(count for count, _ in lapses)),
        replaced=replaced,
    )


def _first_roles(inputs: Inputs, table: Table, settings: Settings) -> Roles:
    """Return the columns' roles before the labels are heard. A stored model's weights hold only for its own."""
    if inputs.model:
        return inputs.model.roles or table.roles
    return roles_of_named_columns(table) if settings.columns else roles_by_values(table)


def sort_judgements(inputs: Inputs, settings: Settings, replaced: Array | None = None) -> Judgements:
    """Survey the table, settle its columns' roles, and return the judgements that apply to it.

    A recount names the nodes whose IDs have been `replaced` by other records, which labels and overrides cannot tell.
    An ID that no record has is an InputError, unless there is a stored model, which is for a table that changes.
    """
    rows, showings = inputs.reviews.rows, showings_of(inputs.reviews.cards)
    named, choose_columns = _named_nodes(inputs, rows, showings), not (inputs.model or settings.columns)
    table = prepare(inputs.records, inputs.columns, named, settings.seed, choose_columns, inputs.normalisation)
    table = replace(table, marks=inputs.marks, constraints=inputs.constraints)
    table = replace(table, first_roles=_first_roles(inputs, table, settings))
    if inputs.model is None and replaced is None and table.size > 1:
        known = column(table.labelled, "node")
        inputs.sheet.require_known(known)
        inputs.overrides.require_known(known, "overrides")
        _require_known_additions(rows, known)

    replaced = np.zeros(0, np.int64) if replaced is None else replaced
    labels, overrides = (_about(each, _present(table, replaced)) for each in (inputs.sheet, inputs.overrides))
    require_rules_kept(table.constraints, overrides)
    implausible = [
        *plausibility.implausible_files(table, labels, inputs.described),
        *plausibility.implausible_files(table, overrides, {}),
    ]
    return _judged(inputs, table, rows, showings, replaced, implausible)


def with_answers(
    inputs: Inputs, before: Judgements, rows: Sequence[Row], card_rows: Sequence[CardRow], settings: Settings
) -> Judgements:
    """Return the same table's judgements with these as all its sheets, without surveying it or its labels again."""
    table, showings = before.table, showings_of(card_rows)
    named = _named_nodes(inputs, rows, showings)
    if not np.isin(named, column(table.labelled, "node")).all():
        table = table.with_labelled_throughout(named)
    implausible = [each for each in before.contradictions if each.notice.code in plausibility.ABOUT_GIVEN_FILES]
    return _judged(inputs, table, rows, showings, before.replaced, implausible)
