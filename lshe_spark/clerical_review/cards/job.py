"""A round of cards: cluster the table with the answers so far, write a sheet of cards, and say what to do then."""

from collections.abc import Sequence
from typing import Any

from lshe_spark.clerical_review.cards.card import Card
from lshe_spark.clerical_review.cards.deck import Deck, without_cards
from lshe_spark.clerical_review.cards.layout import CardLayout
from lshe_spark.clerical_review.cards.page import render_card_page
from lshe_spark.clerical_review.cards.sheet import card_header, card_lines
from lshe_spark.clerical_review.job import Sorting, advice_to_count, check_request, counted_so_far
from lshe_spark.clerical_review.round import Round
from lshe_spark.clerical_review.sheet_files import write_sheet_and_page
from lshe_spark.clerical_review.sheet_writer import csv_line
from lshe_spark.core import limits
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.records.survey import Table

_HOW_TO_ANSWER = (
    "Answer the cards from the top down. Mark each record 1 if it is the same entity as the drawn one, and 0 if not. "
    "Then search the table for the entity's other records, and add a row for each, with its card, left_id, right_id "
    "and the label 1. Some cards leave off a known duplicate, as a check that you searched."
)


def _write_cards(out: str, inputs: Inputs, table: Table, cards: Sequence[Card], reviewer: str) -> None:
    header, layout = (
        card_header(inputs.columns, inputs.sources is not None),
        CardLayout(inputs.columns, table.identifying),
    )
    lines = [csv_line(header), *(line for card in cards for line in card_lines(card, reviewer))]
    page = render_card_page(out, header, cards, layout, reviewer, table.roles.summary)
    write_sheet_and_page(out, lines, page, inputs.access)


def run_card_round(
    records: Any, settings: Settings, size: int, out: str, reviewer: str, sorting: Sorting = sort_judgements
) -> Round:
    """Write a sheet of at most `size` cards to the file `out`."""
    check_request("--entities", size, limits.CARDS, out)
    progress = Progress(settings.quiet)
    with counted_so_far(records, settings, out, sorting, progress) as so_far:
        inputs, evidence = so_far.inputs, so_far.evidence
        before_cards = without_cards(so_far.pipeline.run, inputs, evidence, inputs.reviews.rows, settings)
        with progress.stage("Drawing the cards"):
            deck = Deck(inputs, before_cards, evidence, settings.seed)
            cards = deck.sheet(evidence.judgements.cards, so_far.outcome.count.cards, int(size))
            _write_cards(out, inputs, evidence.judgements.table, cards, reviewer)
        return so_far.round(out, len(cards), f"{_HOW_TO_ANSWER}\n{advice_to_count(records, settings, out)}", "card")
