"""The page beside a sheet of cards: the same cards, one at a time, in one file that needs no network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lshe_spark.clerical_review.cards.card import Card
from lshe_spark.clerical_review.cards.layout import CardLayout
from lshe_spark.clerical_review.cards.sheet import card_lines
from lshe_spark.clerical_review.page import TEMPLATES, sheet_data
from lshe_spark.clerical_review.sheet_writer import csv_line
from lshe_spark.core.spreadsheets import inert

_ANSWER_COLUMNS = 4  # label, card, left_id and right_id, which are all that an added row needs


def _rows(card: Card, reviewer: str) -> list[dict[str, str]]:
    """Return each record's ID and code, and its line in the sheet without the label and the card's name."""
    return [
        {"id": shown.record_id, "code": str(shown.code), "rest": line.removeprefix(f",{card.name}")}
        for shown, line in zip(card.records(), card_lines(card, reviewer), strict=True)
    ]


def _described(card: Card, layout: CardLayout, reviewer: str) -> dict[str, Any]:
    return {
        "name": card.name,
        "view": layout.view(card),
        "rows": _rows(card, reviewer),
        "second_look": _rows(replace(card, clusters=[[card.drawn]]).again(card.name), reviewer)[0],
        "left_cell": csv_line([inert(card.drawn.record_id)]).rstrip("\r\n"),
    }


def render_card_page(
    path: str, header: Sequence[str], cards: Sequence[Card], layout: CardLayout, reviewer: str, counting: str
) -> str:
    """Return the page for the sheet at `path`, which has this `header`. `counting` says what is being counted."""
    sheet = {
        **sheet_data(path, [csv_line(header)], [reviewer, *(card.code for card in cards)]),
        "cards": [_described(card, layout, reviewer) for card in cards],
        "padding": csv_line([""] * (len(header) - _ANSWER_COLUMNS + 1)),
    }
    return TEMPLATES.get_template("cards/page.html.j2").render(sheet=sheet, counting=counting)
