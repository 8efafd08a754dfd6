"""A round of review: count with the answers so far, write the next sheet, and say what to do then."""

import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lshe_spark.clerical_review.commands import command_with_sheet
from lshe_spark.clerical_review.draw import Drawn
from lshe_spark.clerical_review.reviewers import draw_for
from lshe_spark.clerical_review.round import Round
from lshe_spark.clerical_review.sheet_files import page_beside, require_free, write_sheet
from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.clerical_review.shown_records import shown_records
from lshe_spark.core import limits
from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.files import is_uri
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.final_count import final_count
from lshe_spark.estimator.next_step import ready_for_cards, reviewed_enough
from lshe_spark.labels.answered.audit_rows import FEWEST_AUDITED
from lshe_spark.labels.answered.messages import audit_too_small
from lshe_spark.labels.answered.sheet_code import Batch, Code
from lshe_spark.labels.answered.sheet_folders import without_file
from lshe_spark.labels.answered.sheet_records import checks_of, rows_named, texts_by_id
from lshe_spark.labels.answers import Answers
from lshe_spark.outputs.no_pairs import has_no_pair
from lshe_spark.outputs.summary import slip_warnings
from lshe_spark.pipeline.answers import sort_answers
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.job import opened
from lshe_spark.pipeline.stages import Pipeline, result_of

_AUDIT_SIZE = 100  # the least that is advised
_CARDS = 250  # that are advised for a first sheet


def questions_of(
    inputs: Inputs, drawn: Sequence[Drawn], context: int, after: int = 0, reviewer: str = "", live: bool = False
) -> list[Question]:
    """Return the drawn pairs as questions, with the records' values as the user wrote them.

    `context` is 0 unless they are an audit, and `after` counts the questions that were drawn before them.
    """
    ends = np.array([(each.left, each.right) for each in drawn], dtype=np.int64)
    records = shown_records(inputs, ends.ravel())
    texts = texts_by_id(rows_named(inputs.rows, inputs.columns, ends.ravel()))
    questions, batch = [], Batch(after, zlib.crc32(ends.astype("<i8").tobytes()), live)
    for place, each in enumerate(drawn):
        left, right = records[each.left], records[each.right]
        checks = checks_of(inputs.columns, texts[left.id], texts[right.id])
        log_chance = float(np.float16(np.log(each.chance)))
        code = Code(place, len(drawn), log_chance, context, checks, left.id, right.id, each.link, batch)
        questions.append(Question(code, left.values, right.values, reviewer, (left.source_list, right.source_list)))
    return questions


def _next_name(sheet: str) -> str:
    stem, number = re.fullmatch(r"(.*?)(\d*)\.csv", sheet, re.IGNORECASE | re.DOTALL).groups()  # type: ignore[union-attr]
    return f"{stem}{int(number) + 1:0{len(number)}}.csv" if number else f"{stem}-2.csv"


def _advice(
    records: Any, settings: Settings, evidence: Evidence, out: str, size: int, asked: int, audit: bool, reviewer: str
) -> str:
    """Say what to do once this sheet is answered, and spell out the command."""
    name, following, last = "review", ["--out", _next_name(out)], list[str]()
    if not asked:
        step, name, argument = "count, since no question is left", "estimate", ""
    elif audit:
        step, name, argument = "count. The result will say whether to stop or to go on", "estimate", ""
    elif final_count(evidence).needs_cards and ready_for_cards(evidence, asked):
        step = "answer cards, since no pair can measure the duplicates that may be hiding"
        last, argument = ["--entities", str(_CARDS), *following], f", and entities={_CARDS}"
    elif reviewed_enough(evidence, asked):
        step = "audit, since more review would change little"
        last, argument = ["--audit", "--size", str(max(size, _AUDIT_SIZE)), *following], ", and audit=True"
    else:
        step, last, argument = "review more", ["--size", str(size), *following], ""
    named = ["--reviewer", reviewer] if reviewer and name == "review" else []
    line = command_with_sheet(name, records, settings, out, *named, *last)
    call = f"lshe_spark.{name}() with this sheet added to the labels{argument}"
    return f"Next, with the answers saved: {step}.\n  {line or call}"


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


def check_table(answers: Answers, inputs: Inputs, audit: bool) -> None:
    if has_no_pair(answers.table):
        raise InputError("Fewer than two records have text, so there is no pair to ask about. Run lshe estimate.")
    if audit and inputs.model is None and not len(answers.labels.match):
        raise InputError("An audit checks a matcher, and no answer has trained one. Review first, without --audit.")


# Sorts the labels of the inputs, and may set some aside.
Sorting = Callable[[Inputs, Settings], tuple[Inputs, Answers]]


def with_all_labels(inputs: Inputs, settings: Settings) -> tuple[Inputs, Answers]:
    return inputs, sort_answers(inputs, settings)


@contextmanager
def counted_so_far(
    records: Any, settings: Settings, out: str, audit: bool, sorting: Sorting, progress: Progress
) -> Iterator[tuple[Engine, Inputs, Evidence]]:
    """Run the pipeline with the earlier answers, without the sheet `out`."""
    earlier = settings.model_copy(update={"labels": tuple(without_file(settings.labels, out))})
    with opened(records, earlier, progress) as (engine, given):
        with progress.stage("Surveying records"):
            inputs, answers = sorting(given, settings)
        check_table(answers, inputs, audit)
        yield engine, inputs, Pipeline(engine, answers.table, inputs.model, settings, progress).run(answers)


def answers_so_far(answers: Answers) -> tuple[int, int]:
    """Count the labels and answers about pairs, and the matches among them. A repeated question counts again."""
    labels, votes = answers.labels, answers.votes
    given = len(labels.match) + votes.answers - int((votes.yes != votes.no).sum())
    return given, int(labels.match.sum() + votes.yes.sum() - (votes.yes > votes.no).sum())


def run_round(
    records: Any,
    settings: Settings,
    size: int,
    out: str,
    audit: bool,
    reviewer: str,
    sorting: Sorting = with_all_labels,
) -> Round:
    """Write a sheet of at most `size` pairs to the file `out`."""
    check_request("--size", size, limits.QUESTIONS, out)
    progress = Progress(settings.quiet)
    with counted_so_far(records, settings, out, audit, sorting, progress) as (engine, inputs, evidence):
        answers = evidence.answers
        with progress.stage("Writing the sheet"):
            drawn = draw_for(reviewer, evidence, int(size), audit, settings.seed)
            questions = questions_of(inputs, drawn, answers.context if audit else 0, len(answers.asked), reviewer)
            write_sheet(out, inputs.columns, questions, answers.table.roles.summary, inputs.access)
            result = result_of(engine, inputs, evidence, settings)
        advice = _advice(records, settings, evidence, out, size, len(drawn), audit, reviewer)
    warnings: list[Notice | str] = list(answers.warnings)
    if not result.trusted and len(answers.labels.match):
        warnings.append(result.warnings[0].split(". ")[0] + ".")  # the cause alone, since the cure is to carry on
    else:
        warnings += slip_warnings(evidence)
    if audit and len(drawn) + len(answers.audit) < FEWEST_AUDITED and any(each.chance < 1 for each in drawn):
        warnings.append(audit_too_small(len(drawn) + len(answers.audit), FEWEST_AUDITED))
    given, matches = answers_so_far(answers)
    return Round(
        sheet=out,
        page=page_beside(out),
        questions=len(drawn),
        answers=given,
        matches=matches,
        result=result if result.trusted else None,
        advice=advice,
        warnings=tuple(map(str, warnings)),
    )
