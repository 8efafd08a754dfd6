"""A round of review: count with the answers so far, write the next sheet, and say what to do then."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from lshe_spark.clerical_review.commands import count_command, step_command, with_label_file
from lshe_spark.clerical_review.draw import Drawn
from lshe_spark.clerical_review.reviewers import draw_for
from lshe_spark.clerical_review.round import Round
from lshe_spark.clerical_review.sheet_files import page_beside, require_free, write_sheet
from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.clerical_review.shown_records import shown_records
from lshe_spark.core import limits
from lshe_spark.core.errors import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.files import is_uri
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.next_step import next_step
from lshe_spark.estimator.trust import NOT_MEASURED
from lshe_spark.labels.answered.sheet_code import Batch, Checks, Code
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


def questions_of(
    inputs: Inputs, drawn: Sequence[Drawn], after: int = 0, reviewer: str = "", live: bool = False
) -> list[Question]:
    """Return the drawn pairs as questions, with the records' values as the user wrote them.

    `after` counts the questions that were drawn before them.
    """
    ends = np.array([(each.left, each.right) for each in drawn], dtype=np.int64)
    records, columns = shown_records(inputs, ends.ravel()), inputs.checks.columns
    check = dict(zip(records, inputs.checks.of(list(records), columns), strict=True))
    questions, batch = [], Batch(after, zlib.crc32(ends.astype("<i8").tobytes()), live)
    for place, each in enumerate(drawn):
        left, right = records[each.left], records[each.right]
        code = Code(place, len(drawn), batch, Checks(columns, check[each.left], check[each.right]), left.id, right.id)
        questions.append(Question(code, left.values, right.values, reviewer, (left.source_list, right.source_list)))
    return questions


def corrected_only(settings: Settings) -> Settings:
    if settings.estimator == "paper":
        raise InputError("Review serves the corrected estimator. Leave out --estimator paper.")
    return settings


def check_request(flag: str, size: int, most: int, out: str) -> None:
    if isinstance(size, bool) or not isinstance(size, int | np.integer) or not 1 <= size <= most:
        raise InputError(f"{flag} must be a whole number from 1 to {most:,}. A few hundred suit a round.")
    page_beside(out)
    if not is_uri(out):
        require_free(out)


def check_table(judgements: Judgements) -> None:
    if has_no_pair(judgements.table):
        raise InputError("Fewer than two records have text, so there is no pair to ask about. Run lshe estimate.")


@dataclass(frozen=True)
class SoFar:
    """The count from the earlier sheets, and the `pipeline` that made it."""

    inputs: Inputs
    pipeline: Pipeline
    evidence: Evidence
    outcome: Outcome

    def round(self, sheet: str, questions: int, advice: str, unit: str = "question") -> Round:
        """Return the round that has written this `sheet`. An answer that was given twice counts twice."""
        judgements, result = self.evidence.judgements, self.outcome.result
        votes, labels = judgements.votes, judgements.teaching.from_source(Origin.LABEL)
        labels = labels.take(~np.isin(labels.keys, votes.keys))
        distrust = [each for each in self.outcome.count.distrust if each != NOT_MEASURED]  # which the review is to cure
        return Round(
            sheet=sheet,
            page=page_beside(sheet),
            questions=questions,
            answers=len(labels) + votes.answers,
            matches=int(labels.match.sum() + votes.yes.sum()),
            result=result if result.trusted else None,
            advice=advice,
            warnings=tuple(map(str, (*distrust, *judgements.warnings, *slip_warnings(self.evidence)))),
            _unit=unit,
        )


@contextmanager
def counted_so_far(records: Any, settings: Settings, out: str, sorting: Sorting, progress: Progress) -> Iterator[SoFar]:
    """Count with the earlier answers, without the sheet `out`."""
    earlier = settings.model_copy(update={"labels": tuple(without_file(settings.labels, out))})
    with opened(records, earlier, progress) as (engine, inputs):
        with progress.stage("Surveying records"):
            judgements = sorting(inputs, settings)
        check_table(judgements)
        pipeline = Pipeline(engine, inputs.model, inputs.own_keys, settings, progress)
        evidence = pipeline.run(judgements)
        with progress.stage("Estimating"):
            outcome = outcome_of(engine, inputs, evidence, settings)
        yield SoFar(inputs, pipeline, evidence, outcome)


def advice_to_count(records: Any, settings: Settings, sheet: str) -> str:
    line = count_command(records, with_label_file(settings, sheet))
    return f"Next, with the answers saved: count. The result will say whether to stop or to go on.\n  {line}"


def _advice(records: Any, settings: Settings, so_far: SoFar, sheet: str, asked: int, reviewer: str) -> str:
    """Say what to do once the sheet is answered, as a count would then. Where that depends on the answers, count."""
    coming = asked or limits.QUESTIONS  # with no pair left to ask about, only cards can follow
    step = next_step(so_far.evidence, so_far.outcome.count, coming=coming)
    if step.step != "cards" or so_far.outcome.count.trusted or so_far.evidence.judgements.cards.answered:
        return advice_to_count(records, settings, sheet)
    line = step_command(records, with_label_file(settings, sheet), step.step, step.answers, reviewer)
    return f"Next, with the answers saved: {advice_for(step)}\n  {line}"


def run_round(
    records: Any, settings: Settings, size: int, out: str, reviewer: str, sorting: Sorting = sort_judgements
) -> Round:
    """Write a sheet of at most `size` pairs to the file `out`."""
    check_request("--size", size, limits.QUESTIONS, out)
    progress = Progress(settings.quiet)
    with counted_so_far(records, settings, out, sorting, progress) as so_far, progress.stage("Writing the sheet"):
        inputs, judgements = so_far.inputs, so_far.evidence.judgements
        drawn = draw_for(reviewer, so_far.evidence, int(size), settings.seed)
        questions = questions_of(inputs, drawn, len(judgements.asked), reviewer)
        write_sheet(out, inputs.columns, questions, judgements.table.roles.summary, inputs.access)
        return so_far.round(out, len(drawn), _advice(records, settings, so_far, out, len(drawn), reviewer))
