"""Tell a sheet of cards from other labels, and read its rows back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.core.spreadsheets import without_inert_mark
from lshe_spark.labels.answered.card_code import CardCode, Draw
from lshe_spark.labels.answered.sheet_form import headers_of, sheet_columns
from lshe_spark.labels.merge import UNANSWERED, answers_of

CODE_COLUMN = "lshe_code"
REVIEWER_COLUMN = "reviewer"
CARD_COLUMN = "card"
SHOWN_AS_COLUMN = "shown_as"
# The labels that express doubt, as against a blank and the words that programs write for one.
_UNSURE = re.compile(r"\s*(\?|unsure|not.?sure|unknown|maybe|skip)\s*$", re.IGNORECASE)


@dataclass(frozen=True)
class CardRow:
    """One record on a card, with its answer. A row that the reviewer added has no code."""

    sheet: str
    number: int
    card: str
    record_id: str
    answer: int
    code: CardCode | None
    reviewer: str = ""


@dataclass(frozen=True)
class Showing:
    """The rows of one card, as it was shown once. `first` is the row of the drawn record, and has the `code`."""

    first: CardRow
    code: CardCode
    draw: Draw
    rows: Sequence[CardRow]

    @property
    def is_begun(self) -> bool:
        return any(row.answer != UNANSWERED for row in self.rows)

    @property
    def is_answered(self) -> bool:
        """Whether every record beside the drawn one has an answer. In format 1, a blank among answers meant 0."""
        has_blank = any(row.answer == UNANSWERED and row.record_id != self.first.record_id for row in self.rows)
        return self.is_begun and (not has_blank or bool(self.code.old_text))

    @property
    def ticked(self) -> set[str]:
        """The IDs of the drawn record and of those that were marked as the same entity."""
        return {self.first.record_id, *(row.record_id for row in self.rows if row.answer == 1)}


def is_card_sheet(table: pa.Table) -> bool:
    """Return whether the table is a sheet of cards, even if it has lost a column. It must not pass for other labels."""
    headers = headers_of(table)
    if len({CARD_COLUMN, SHOWN_AS_COLUMN, CODE_COLUMN} & set(headers)) >= 2:
        return True
    if not {CARD_COLUMN, "left_id", "right_id"} <= set(headers):
        return False
    # Other labels may have a column of that name too, but only a card pairs its drawn record with itself.
    left, right = (as_ids(table.column(headers.index(name))) for name in ("left_id", "right_id"))
    return bool(pc.any(pc.and_(pc.equal(left, right), pc.not_equal(left, ""))).as_py())


def _require_own_cards(name: str, cards: Sequence[str], drawn_ids: Sequence[str], codes: Sequence[str]) -> None:
    """Raise InputError if a row that the reviewer added has one card's name, and another card's drawn record."""
    shown = {(card, drawn) for card, drawn, code in zip(cards, drawn_ids, codes, strict=True) if code}
    drawn_records = {drawn for _, drawn in shown if drawn}
    for number, (card, drawn) in enumerate(zip(cards, drawn_ids, strict=True), 1):
        if card and drawn in drawn_records and (card, drawn) not in shown:
            raise InputError(
                f"Row {number} of {name} has the left_id of another card. Correct its card or its left_id."
            )


def card_rows(name: str, table: pa.Table) -> list[CardRow]:
    """Return the rows of a sheet of cards. `name` is the sheet's, for messages.

    A card on which any record is marked unsure is skipped, since the size of its entity is then unknown.
    """
    cards, written_ids, labels, codes, drawn_ids, reviewers = sheet_columns(
        name, table, (CARD_COLUMN, "right_id", "label", CODE_COLUMN), ("left_id", REVIEWER_COLUMN)
    )
    # A column of numbers with a gap in it is saved as 7.0 by some programs.
    cards = [card.removesuffix(".0") for card in cards]
    _require_own_cards(name, cards, drawn_ids, codes)
    unsure = {card for card, label in zip(cards, labels, strict=True) if label and _UNSURE.match(label)}
    rows, written_with_code = [], dict[tuple[str, str], str]()
    for index, answer in enumerate(answers_of(name, pa.array(labels, pa.string())).tolist()):
        card, written_id, where = cards[index], written_ids[index], f"row {index + 1} of {name}"
        code = CardCode.read(codes[index], where) if codes[index] else None
        if code and written_with_code.setdefault((card, codes[index]), written_id) != written_id:
            raise InputError(
                f"Row {index + 1} of {name} has the {CODE_COLUMN} of an earlier row, but another right_id. Clear the "
                "code in the row that you added."
            )
        if not code and answer == UNANSWERED:
            continue
        if not card or not (code or written_id):
            raise InputError(f"Row {index + 1} of {name} lacks its card or its right_id. Fill in both.")
        record_id = code.record_id if code else without_inert_mark(written_id)
        rows.append(CardRow(name, index + 1, card, record_id, answer, code, reviewers[index]))
    return [replace(row, answer=UNANSWERED) if row.card in unsure else row for row in rows]


def showings_of(rows: Sequence[CardRow]) -> list[Showing]:
    """Gather the rows by sheet and card."""
    by_card: dict[tuple[str, str], list[CardRow]] = {}
    for row in rows:
        by_card.setdefault((row.sheet, row.card), []).append(row)
    showings = []
    for own in by_card.values():
        firsts = {row.code.draw: (row, row.code) for row in own if row.code and row.code.draw}
        if len(firsts) != 1:
            fault = "more than one drawn record" if firsts else "no row for its drawn record"
            raise InputError(
                f"The card in row {own[0].number} of {own[0].sheet} has {fault}. Check the row's card, keep each "
                "card's first row, and keep separate sheets in separate files."
            )
        [(draw, (first, code))] = firsts.items()
        showings.append(Showing(first, code, draw, own))
    return showings
