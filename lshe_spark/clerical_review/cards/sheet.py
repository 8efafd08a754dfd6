"""Write a sheet of cards, as CSV that is safe in a spreadsheet, and beside it a page that needs no network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lshe_spark.clerical_review.cards.card import Card
from lshe_spark.clerical_review.cards.layout import CardLayout
from lshe_spark.clerical_review.page import TEMPLATES, sheet_data
from lshe_spark.clerical_review.sheet_files import write_sheet_and_page
from lshe_spark.clerical_review.sheet_writer import csv_line
from lshe_spark.core.spreadsheets import as_shown, inert
from lshe_spark.labels.answered.card_code import ShownAs
from lshe_spark.labels.answered.card_sheets import CARD_COLUMN, CODE_COLUMN, REVIEWER_COLUMN, SHOWN_AS_COLUMN
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.records.survey import Table

_ANSWER_COLUMNS = 4  # label, card, left_id and right_id, which are all that an added row needs
_DESCRIPTIONS = {
    ShownAs.DRAWN: "drawn record",
    ShownAs.CLUSTER: "its cluster",
    ShownAs.NEIGHBOUR: "neighbour {}",
    ShownAs.SEARCHED: "found by search",
}


def _header(columns: Sequence[str], has_lists: bool) -> list[str]:
    """Return the sheet's columns. A suffix keeps the table's own from clashing with the others."""
    fields = [inert(f"{name} (shown)") for name in [*["source list"] * has_lists, *columns]]
    return ["label", CARD_COLUMN, "left_id", "right_id", SHOWN_AS_COLUMN, *fields, REVIEWER_COLUMN, CODE_COLUMN]


def _lines(card: Card, reviewer: str) -> list[str]:
    """Return a line for each of the card's records. The label comes first, and is blank."""
    lines = []
    for place, cluster in enumerate(card.clusters):
        for shown in cluster:
            ids = map(inert, (card.drawn.record_id, shown.record_id))
            values = map(as_shown, [*filter(None, [shown.source_list]), *shown.values])
            described = [_DESCRIPTIONS[shown.code.shown_as].format(place), *values]
            lines.append(csv_line(["", card.name, *ids, *described, inert(reviewer), str(shown.code)]))
    return lines


def _rows(card: Card, reviewer: str) -> list[dict[str, str]]:
    """Return each record's ID and code, and its line in the sheet without the label and the card's name."""
    return [
        {"id": shown.record_id, "code": str(shown.code), "rest": line.removeprefix(f",{card.name}")}
        for shown, line in zip(card.records(), _lines(card, reviewer), strict=True)
    ]


def _described(card: Card, layout: CardLayout, reviewer: str) -> dict[str, Any]:
    return {
        "name": card.name,
        "view": layout.view(card),
        "rows": _rows(card, reviewer),
        "second_look": _rows(replace(card, clusters=[[card.drawn]]).again(card.name), reviewer)[0],
        "left_cell": csv_line([inert(card.drawn.record_id)]).rstrip("\r\n"),
    }


def write_cards(out: str, inputs: Inputs, table: Table, cards: Sequence[Card], reviewer: str) -> None:
    header = _header(inputs.columns, has_lists=inputs.sources is not None)
    layout = CardLayout(inputs.columns, table.identifying)
    sheet = {
        **sheet_data(out, [csv_line(header)], [reviewer, *(card.code for card in cards)]),
        "cards": [_described(card, layout, reviewer) for card in cards],
        "padding": csv_line([""] * (len(header) - _ANSWER_COLUMNS + 1)),
    }
    page = TEMPLATES.get_template("cards/page.html.j2").render(sheet=sheet, counting=table.roles.summary)
    lines = [csv_line(header), *(line for card in cards for line in _lines(card, reviewer))]
    write_sheet_and_page(out, lines, page, inputs.access)
