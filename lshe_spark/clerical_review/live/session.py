"""Open a review, and keep its slow work going behind the page until it is closed."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from lshe_spark.clerical_review.job import check_table
from lshe_spark.clerical_review.live.answers_file import open_answers
from lshe_spark.clerical_review.live.card_queue import CardAnswer, CardQueue
from lshe_spark.clerical_review.live.counter import LiveCounter
from lshe_spark.clerical_review.live.pair_queue import PairQueue
from lshe_spark.clerical_review.live.plan import Request
from lshe_spark.clerical_review.live.review import Review
from lshe_spark.clerical_review.live_folder import without_own_files
from lshe_spark.core.progress import Progress
from lshe_spark.core.safe_messages import safe_message
from lshe_spark.core.settings import Settings
from lshe_spark.engines.failures import explained
from lshe_spark.inputs.engine_choice import reaching
from lshe_spark.labels.merge import UNANSWERED
from lshe_spark.outputs.files.out_folder import out_folder
from lshe_spark.pipeline.job import computing, held
from lshe_spark.pipeline.judgements import sort_judgements


class _ClosedError(Exception):
    """Ends training at its next stage."""


class _Stages(Progress):
    """Shows the stages on the terminal until the first question, and afterwards only notes them for the page."""

    in_background = False
    closed = False
    current = ""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if self.closed:
            raise _ClosedError
        self.current = name
        with ExitStack() as stack:
            stack.callback(setattr, self, "current", "")
            stack.enter_context(self.describing(name) if self.in_background else super().stage(name))
            yield


def open_review(stack: ExitStack, records: Any, settings: Settings, request: Request, progress: Progress) -> Review:
    """Read the table and the answers so far, and count once. The review holds the engine until `stack` closes."""
    stack.enter_context(reaching(settings))
    folder = str(settings.out)
    with out_folder(folder):  # a folder that could not take the results fails now
        file, cards_file = open_answers(folder)
    settings = without_own_files(settings, folder)
    labels = (*settings.labels, *(each.name for each in (file, cards_file) if each.has_rows))
    engine, inputs = stack.enter_context(held(records, settings.model_copy(update={"labels": labels}), progress))
    with computing(engine):
        with progress.stage("Surveying records"):
            judgements = sort_judgements(inputs, settings)
        check_table(judgements)
        for warning in judgements.warnings:
            progress.note(f"Warning: {warning}")
        counter = LiveCounter(engine, records, inputs, judgements, settings, progress)
        cards = CardQueue(cards_file, inputs.reviews.cards, request.reviewer)
        return Review(counter, PairQueue(file, inputs, request.reviewer), cards, request)


class ReviewSession:
    """A review with a thread for its slow work.

    `failure` says why that work last failed. It is tried again at the user's next step.
    """

    def __init__(self, records: Any, settings: Settings, request: Request) -> None:
        self._stages, self._closed = _Stages(settings.quiet), threading.Event()
        self.failure = ""
        with ExitStack() as stack:
            self.review = open_review(stack, records, settings, request, self._stages)
            self._stack = stack.pop_all()
        self._stages.in_background = True
        self._woken = threading.Event()
        self._worker = threading.Thread(target=self._work, daemon=True)
        self._worker.start()

    @property
    def stage(self) -> str:
        return self._stages.current

    @property
    def closed(self) -> bool:
        return self._closed.is_set()

    def _work(self) -> None:
        """Do whatever slow work is due, and then sleep until the user takes a step."""
        while not self.closed:
            try:
                with explained():
                    while not self.closed and self.review.advance():
                        pass
            except _ClosedError:
                return
            except Exception as failure:
                self.failure = f"{safe_message(failure)} Your answers are saved."
            self._woken.wait()
            self._woken.clear()

    def act(self, action: str, code: str = "") -> None:
        """Take the step that `action` names in ACTIONS. `code` is that of the question that the user saw."""
        self.failure = ""
        ACTIONS[action](self.review, code)
        self._woken.set()

    def answer_card(self, code: str, answer: CardAnswer) -> None:
        self.failure = ""
        self.review.answer_card(code, answer)
        self._woken.set()

    def close(self) -> None:
        self._stages.closed = True
        self._closed.set()
        self._woken.set()
        with self._stack:
            self._worker.join()


ACTIONS: dict[str, Callable[[Review, str], None]] = {
    "same": lambda review, code: review.answer(code, 1),
    "different": lambda review, code: review.answer(code, 0),
    "unsure": lambda review, code: review.answer(code, UNANSWERED),
    "undo": lambda review, _: review.undo(),
    "cards": lambda review, _: review.move_to_cards(),
    "pairs": lambda review, _: review.move_to_pairs(),
    "finish": lambda review, _: review.finish(),
    "resume": lambda review, _: review.resume(),
}
