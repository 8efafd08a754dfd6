"""Open a review, and keep its slow work going behind the page until it is closed."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from lshe_spark.clerical_review.job import check_table
from lshe_spark.clerical_review.live import answers_file
from lshe_spark.clerical_review.live.answers_file import AnswersFile
from lshe_spark.clerical_review.live.plan import Request
from lshe_spark.clerical_review.live.review import Review
from lshe_spark.core.errors import LsheError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.failures import explained
from lshe_spark.engines.files import place
from lshe_spark.inputs.engine_choice import reaching
from lshe_spark.labels.answered.sheet_folders import without_file
from lshe_spark.labels.merge import UNANSWERED
from lshe_spark.outputs.out_folder import out_folder
from lshe_spark.pipeline.answers import sort_answers
from lshe_spark.pipeline.job import opened
from lshe_spark.pipeline.stages import Pipeline

_IDLE_SECONDS = 0.1


class _ClosedError(Exception):
    """Ends training at its next stage."""


class _Stages(Progress):
    """On the terminal until the first question. After that, for the page alone."""

    behind = False
    closed = False
    current = ""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        if self.closed:
            raise _ClosedError
        self.current = name
        with ExitStack() as stack:
            stack.callback(setattr, self, "current", "")
            if not self.behind:
                stack.enter_context(super().stage(name))
            yield


def open_review(stack: ExitStack, records: Any, settings: Settings, request: Request, progress: Progress) -> Review:
    """It holds the engine until `stack` closes. `settings.out` is its folder."""
    stack.enter_context(reaching(settings))
    with out_folder(out := str(settings.out)):  # a folder that could not take the results fails now
        file = AnswersFile(place(out) / answers_file.NAME, os.path.join(out.removeprefix("dbfs:"), answers_file.NAME))
    # The user may have named the answers too, or their folder. They must be read once, under one name.
    labels = (*without_file(settings.labels, file.name), *[file.name] * file.has_answers)
    settings = settings.model_copy(update={"labels": labels})
    engine, inputs = stack.enter_context(opened(records, settings, progress))
    with progress.stage("Surveying records"):
        answers = sort_answers(inputs, settings)
    check_table(answers, inputs, request.audit)
    for warning in (*inputs.warnings, *answers.unused):
        progress.note(f"Warning: {warning}")
    pipeline = Pipeline(engine, answers.table, inputs.model, settings, progress)
    return Review(engine, inputs, answers, pipeline, settings, file, request)


class Session:
    """`failure` says why the slow work last failed. It is tried again at the user's next step."""

    def __init__(self, records: Any, settings: Settings, request: Request) -> None:
        self._stages, self._closed = _Stages(settings.quiet), threading.Event()
        self.failure = ""
        with ExitStack() as stack:
            self.review = open_review(stack, records, settings, request, self._stages)
            self._stack = stack.pop_all()
        self._stages.behind = True
        self._threads: list[threading.Thread] = []
        self.repeat(self.review.advance)
        self.repeat(self.review.recount)

    @property
    def stage(self) -> str:
        return self._stages.current

    @property
    def closed(self) -> bool:
        return self._closed.is_set()

    def repeat(self, step: Callable[[], bool], despite_failure: bool = False) -> None:
        """In a thread of its own until the review closes, with a pause whenever it returns False."""
        self._threads.append(threading.Thread(target=self._work, args=(step, despite_failure), daemon=True))
        self._threads[-1].start()

    def _work(self, step: Callable[[], bool], despite_failure: bool) -> None:
        busy = True
        while not self._closed.wait(0 if busy else _IDLE_SECONDS):
            busy = False
            try:
                with explained():
                    busy = (despite_failure or not self.failure) and step()
            except _ClosedError:
                return
            except LsheError as failure:
                self.failure = str(failure)
            except Exception as failure:  # its message could quote a record
                self.failure = (
                    f"Counting failed ({type(failure).__name__}). Your answers are saved: start the review again. Set "
                    "LSHE_DEBUG=1 for the traceback."
                )
                if os.environ.get("LSHE_DEBUG"):
                    raise

    def act(self, action: str, code: str = "") -> None:
        """`action` is a key of ACTIONS, and `code` that of the question that the user saw."""
        ACTIONS[action](self.review, code)
        self.failure = ""

    def close(self) -> None:
        self._stages.closed = True
        self._closed.set()
        with self._stack:
            for thread in self._threads:
                thread.join()


ACTIONS: dict[str, Callable[[Review, str], None]] = {
    "same": lambda review, code: review.answer(code, 1),
    "different": lambda review, code: review.answer(code, 0),
    "unsure": lambda review, code: review.answer(code, UNANSWERED),
    "undo": lambda review, _: review.undo(),
    "finish": lambda review, _: review.finish(),
}
