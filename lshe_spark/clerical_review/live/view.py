"""What the page and the widget both show, as HTML in which every value is escaped."""

import math
from dataclasses import dataclass
from functools import lru_cache

from lshe_spark.clerical_review.live.review import Review, Status
from lshe_spark.clerical_review.live.session import ReviewSession
from lshe_spark.clerical_review.live.trail import chart_of
from lshe_spark.clerical_review.page import TEMPLATES, highlighted, spoken
from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.estimator.trust import FEWEST_CARDS

_highlighted = lru_cache(1024)(highlighted)  # the page asks for the same pair every half second


@dataclass(frozen=True)
class View:
    """`code` is the question's, and is empty if none can be answered. A card is not in `main`: the page draws it."""

    code: str
    on_cards: bool
    heading: str
    main: str  # the pair, the finished review, or a note on what is happening
    count: str
    help: str
    counted: str  # a sentence on what is counted
    spoken: str  # the question or the result, for a screen reader
    spoken_advice: str
    can_undo: bool
    finishing: bool
    finished: bool
    failure: str


def _rounded_up(answers: int) -> int:
    """Round a forecast up to two digits, and to tens at least, since it is rough."""
    step = 10 ** max(int(math.log10(answers)) - 1, 1)
    return math.ceil(answers / step) * step


def _advice(review: Review, status: Status) -> str:
    """Return a sentence or two on how far there is to go."""
    training = status.counts.training
    if status.verdict == "precise":
        return f"You can stop. The count is within ±{training.count.half_width:,.0f}. Finish writes the results."
    if status.verdict:
        return "You can stop. Finish writes the results."
    if not status.on_cards:
        if status.needed is None:
            return "The matcher has had enough answers about pairs. Choose Cards to measure what it misses."
        return f"Roughly {_rounded_up(status.needed):,} more answers train the matcher. Cards then measure the count."
    if status.needed is None or status.cards < FEWEST_CARDS:
        return (
            "Only cards can measure the duplicates that the matcher never found. The count can be trusted once "
            f"{FEWEST_CARDS} are answered, if you search for each."
        )
    more = f"Roughly {_rounded_up(status.needed):,} more cards"
    if training.step.precision is None:
        return f"The count cannot be trusted yet. {more} may change that."
    return f"{more} for ±{max(training.step.precision, review.request.precision):.1%}. You can also stop sooner."


def _count_panel(session: ReviewSession, status: Status, advice: str) -> str:
    trail, trained = status.counts.trail, status.counts.training.result
    doubt = None if trained.trusted else trained.warnings[0].split(". ")[0].rstrip(".") + "."
    chart = chart_of([*trail, status.count]) if status.count else None
    return TEMPLATES.get_template("live/count.html.j2").render(
        status=status, count=status.count, chart=chart, doubt=doubt, advice=advice, stage=session.stage
    )


def _pair_table(review: Review, question: Question) -> str:
    values = zip(review.counter.inputs.columns, question.left, question.right, strict=True)
    fields = [(name, _highlighted(left, right)) for name, left, right in values if left.strip() or right.strip()]
    if any(question.lists):
        fields.insert(0, ("Source list", [[name] for name in question.lists]))
    return TEMPLATES.get_template("live/pair.html.j2").render(question=question, fields=fields)


def _waiting_note(status: Status) -> str:
    if status.finishing:
        return "Counting with all your answers, and writing the results."
    if status.verdict == "exhausted":
        return "No question is left."
    return "Drawing the next cards." if status.on_cards else "Choosing the next questions."


def view_of(session: ReviewSession, in_browser: bool = False) -> View:
    """Return the review as it stands. Only a page `in_browser` can link to the report."""
    review, status = session.review, session.review.status()
    code, heading, advice = "", "Are these the same entity?", _advice(review, status)
    if status.on_cards:
        heading = "Which records are the same entity as the drawn one?"
    if status.finished and status.result:
        heading, (low, high) = "The review is finished", status.result.interval
        main = TEMPLATES.get_template("live/finished.html.j2").render(
            result=status.result, status=status, review=review, advice=advice, in_browser=in_browser
        )
        said = f"{heading}: {status.result.estimate:,.0f} entities, with a 95% interval of {low:,.0f} to {high:,.0f}."
    elif status.card and not status.finishing:
        code, main, said = status.card.code, "", ""
    elif status.question and not status.finishing:
        code, main = str(status.question.code), _pair_table(review, status.question)
        said = spoken(review.counter.inputs.columns, status.question)
    else:
        said = _waiting_note(status)
        main = f'<p class="lshe-note">{said}</p>'
    return View(
        code=code,
        on_cards=status.on_cards,
        heading=heading,
        main=main,
        count="" if status.finished else _count_panel(session, status, advice),
        help=TEMPLATES.get_template("live/help.html.j2").render(on_cards=status.on_cards, in_browser=in_browser),
        counted=status.counts.training.result.columns["summary"],
        spoken=said,
        spoken_advice="" if status.finished else advice,
        can_undo=status.can_undo,
        finishing=status.finishing,
        finished=status.finished,
        failure=session.failure,
    )
