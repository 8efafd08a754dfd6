"""A round of cards: cluster the table with the answers so far, write a sheet of cards, and say what to do then."""

from collections.abc import Sequence
from typing import Any

from lshe_spark.clerical_review.cards.card import Card
from lshe_spark.clerical_review.cards.deck import Deck
from lshe_spark.clerical_review.cards.layout import CardLayout
from lshe_spark.clerical_review.cards.page import render_card_page
from lshe_spark.clerical_review.cards.sheet import card_header, card_lines
from lshe_spark.clerical_review.commands import command_with_sheet
from lshe_spark.clerical_review.job import Sorting, answers_so_far, check_request, counted_so_far, with_all_labels
from lshe_spark.clerical_review.round import Round
from lshe_spark.clerical_review.sheet_files import page_beside, write_sheet_and_page
from lshe_spark.clerical_review.sheet_writer import csv_line
from lshe_spark.clustering.stage import clustering_of
from lshe_spark.core import limits
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.stages import result_of
from lshe_spark.records.stage import Table


def _advice(records: Any, settings: Settings, out: str) -> str:
    line = command_with_sheet("estimate", records, settings, out)
    return (
        "Answer the cards from the top down. Mark each record 1 if it is the same entity as the drawn one, and 0 if "
        "not. Then search the table for the entity's other records, and add a row for each, with its card, left_id, "
        "right_id and the label 1.\n"
        f"Next, with the answers saved: count.\n  {line or 'lshe_spark.estimate() with this sheet added to the labels'}"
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
    records: Any, settings: Settings, size: int, out: str, reviewer: str, sorting: Sorting = with_all_labels
) -> Round:
    """Write a sheet of at most `size` cards to the file `out`."""
    check_request("--entities", size, limits.CARDS, out)
    progress = Progress(settings.quiet)
    with counted_so_far(records, settings, out, False, sorting, progress) as (engine, inputs, evidence):
        answers = evidence.answers
        with progress.stage("Drawing the cards"):
            clustering = clustering_of(engine, evidence, finished=True)
            deck = Deck(inputs, evidence.answers, evidence.matcher, clustering, settings.seed)
            cards = deck.sheet(answers.cards.answered, int(size), first_name=answers.cards.shown + 1)
            _write_cards(out, inputs, answers.table, cards, reviewer)
            result = result_of(engine, inputs, evidence, settings)
    given, matches = answers_so_far(answers)
    return Round(
        sheet=out,
        page=page_beside(out),
        questions=len(cards),
        answers=given,
        matches=matches,
        result=result if result.trusted else None,
        advice=_advice(records, settings, out),
        warnings=tuple(map(str, (*answers.warnings, *answers.cards.warnings))),
        _unit="card",
    )
