"""A round of review: count with the answers so far, write the next sheet of pairs or cards, and say what to do then."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lshe_spark.clerical_review.cards.deck import Deck, without_cards
from lshe_spark.clerical_review.cards.sheet import write_cards
from lshe_spark.clerical_review.commands import count_command, step_command, unused_results_folder, with_label_file
from lshe_spark.clerical_review.draw import draw_for
from lshe_spark.clerical_review.round import Round, SheetRequest
from lshe_spark.clerical_review.sheet_files import page_beside, require_free, write_sheet
from lshe_spark.clerical_review.shown_records import questions_of
from lshe_spark.core import limits
from lshe_spark.core.errors import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.files import is_uri
from lshe_spark.estimator.count import Count
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.next_step import next_step
from lshe_spark.estimator.trust import FEWEST_CARDS, NOT_MEASURED
from lshe_spark.labels.answered.sheet_folders import without_file
from lshe_spark.labels.judgements import Judgements
from lshe_spark.labels.labelled_pairs import Origin
from lshe_spark.outputs.result.no_pairs import has_no_pair
from lshe_spark.outputs.result.summary import advice_for, slip_warnings
from lshe_spark.pipeline.algorithm import Pipeline
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.job import opened
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.pipeline.outcome import Outcome, outcome_of

# Reads the judgements of the inputs, and may set some aside.
Sorting = Callable[[Inputs, Settings], Judgements]


def corrected_only(settings: Settings) -> Settings:
    if settings.estimator == "paper":
        raise InputError("A review needs the default estimator. Leave out --estimator paper.")
    return settings


def check_table(judgements: Judgements) -> None:
    if has_no_pair(judgements.table):
        raise InputError("Fewer than two records have text, so there is no pair to ask about. Run lshe estimate.")


def _check_request(request: SheetRequest) -> None:
    flag, most = ("--entities", limits.CARDS) if request.unit == "card" else ("--size", limits.QUESTIONS)
    size = request.size
    if isinstance(size, bool) or not isinstance(size, int | np.integer) or not 1 <= size <= most:
        raise InputError(f"{flag} must be a whole number from 1 to {most:,}. A few hundred suit a round.")
    page_beside(request.out)
    if not is_uri(request.out):
        require_free(request.out)


def _advice(
    records: Any, settings: Settings, evidence: Evidence, count: Count, request: SheetRequest, asked: int
) -> str:
    """Say what to do once the sheet's `asked` questions are answered.

    The order is the guide's: sheets of pairs, a first sheet of cards, a second one, and then the count.
    """
    settings, on_cards = with_label_file(settings, request.out), request.unit == "card"
    if count.trusted or evidence.judgements.cards.answered or (on_cards and asked < request.size):
        advice = "write the results. The count will say whether it is trusted, and whether to go on."
        line = count_command(records, settings, "--out", unused_results_folder())
    elif on_cards:
        advice = "answer a second sheet of cards, which shows again those that disagree with the clusters."
        line = step_command(records, settings, "cards", FEWEST_CARDS, request.reviewer)
    else:
        step = next_step(evidence, count, coming=asked or limits.QUESTIONS)  # with no pair left, only cards can follow
        advice = advice_for(step)
        line = step_command(records, settings, step.step, step.answers, request.reviewer)
    return f"Next, with the answers saved: {advice}\n  {line}"


def _round(evidence: Evidence, outcome: Outcome, request: SheetRequest, asked: int, advice: str) -> Round:
    """Return the round that has written a sheet of `asked` questions. An answer that was given twice counts twice."""
    judgements = evidence.judgements
    votes, labels = judgements.votes, judgements.teaching.from_source(Origin.LABEL)
    labels = labels.take(~np.isin(labels.keys, votes.keys))
    distrust = [each for each in outcome.count.distrust if each != NOT_MEASURED]  # which the review is to cure
    return Round(
        sheet=request.out,
        page=page_beside(request.out),
        questions=asked,
        answers=len(labels) + votes.answers,
        matches=int(labels.match.sum() + votes.yes.sum()),
        cards=len(judgements.cards.answered),
        result=outcome.result if outcome.result.trusted else None,
        advice=advice,
        warnings=tuple(map(str, (*distrust, *judgements.warnings, *slip_warnings(evidence)))),
        _unit=request.unit,
    )


def run_round(records: Any, settings: Settings, request: SheetRequest, sorting: Sorting = sort_judgements) -> Round:
    """Count with the earlier answers, and write the sheet. An earlier file of the sheet's own name is not read."""
    _check_request(request)
    size, out, reviewer = int(request.size), request.out, request.reviewer
    progress = Progress(settings.quiet)
    earlier = corrected_only(settings).model_copy(update={"labels": tuple(without_file(settings.labels, out))})
    with opened(records, earlier, progress) as (engine, inputs):
        with progress.stage("Surveying records"):
            judgements = sorting(inputs, settings)
        check_table(judgements)
        pipeline = Pipeline(engine, inputs.model, inputs.own_keys, settings, progress)
        evidence = pipeline.run(judgements)
        with progress.stage("Estimating"):
            outcome = outcome_of(engine, inputs, evidence, settings)

        table = evidence.judgements.table
        if request.unit == "card":
            before_cards = without_cards(pipeline.run, inputs, evidence, inputs.reviews.rows, settings)
            with progress.stage("Drawing the cards"):
                deck = Deck(inputs, before_cards, evidence, settings.seed)
                cards = deck.sheet(evidence.judgements.cards, outcome.count.cards, size)
                write_cards(out, inputs, table, cards, reviewer)
            asked = len(cards)
        else:
            with progress.stage("Writing the sheet"):
                drawn = draw_for(reviewer, evidence, size, settings.seed)
                questions = questions_of(inputs, drawn, len(evidence.judgements.asked), reviewer)
                write_sheet(out, inputs.columns, questions, table.roles.summary, inputs.access)
            asked = len(questions)
        advice = _advice(records, settings, evidence, outcome.count, request, asked)
        return _round(evidence, outcome, request, asked, advice)
