"""Hold a result open for the pages, and replace it with a new count when the corrections are applied."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from lshe_spark.clerical_review.commands import with_first_step
from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.core.safe_messages import safe_message
from lshe_spark.engines.failures import explained
from lshe_spark.inspection.explore.explorer import Explorer
from lshe_spark.inspection.job import opened_result
from lshe_spark.pipeline.job import computing, run_job

_MOST_COUNTS = 4  # for one application; each further one keeps out records that the last had drawn in


class CountingError(LsheError):
    """The result is closed while it is counted again."""


class ExploreSession:
    """The arguments are those of `opened_result`. `failure` says why the corrections could not be applied."""

    def __init__(self, location: str, records: Sequence[str], where: Mapping[str, Any]) -> None:
        self._location, self._records, self._where = location, records, where
        self._stack, self._lock = ExitStack(), threading.Lock()
        self._explorer: Explorer | None = None
        self.counting, self.failure = False, ""
        self._open()

    def _open(self) -> Explorer:
        with ExitStack() as stack:
            stored, engine, explainer = stack.enter_context(opened_result(self._location, self._records, self._where))
            with computing(engine):
                self._explorer = Explorer(stored, engine, explainer, stored.records(self._records))
            self._stack = stack.pop_all()
        return self._explorer

    def close(self) -> None:
        self._explorer = None
        self._stack.close()

    @contextmanager
    def explorer(self) -> Iterator[Explorer]:
        """Yield the explorer, to one request at a time."""
        with self._lock:
            if self.counting:
                raise CountingError("The table is being counted again, with your corrections.")
            explorer = self._explorer or self._open()
            with computing(explorer.engine):
                yield explorer

    def start_applying(self) -> threading.Thread:
        with self.explorer() as explorer:
            if obstacle := explorer.obstacle_to_counting:
                raise InputError(obstacle)
            self.counting, self.failure = True, ""
        thread = threading.Thread(target=self._apply_or_explain, args=(explorer,), daemon=True)
        thread.start()
        return thread

    def _apply_or_explain(self, explorer: Explorer) -> None:
        try:
            with explained():
                self._apply(explorer)
        except Exception as failure:
            self.failure = f"The corrections are saved, but applying them failed. {safe_message(failure)}"
        finally:
            self.counting = False

    def _apply(self, explorer: Explorer) -> None:
        """Count until the corrected entities are just as the page showed them.

        The overrides settle the records that were shown. But a corrected entity may now be more like some other record
        than it was, and only a count can tell. Such a record is then kept out by a further override.
        """
        promised = set(explorer.promised.values())
        for _ in range(_MOST_COUNTS):
            records, settings = explorer.records, explorer.settings(self._where)
            self.close()
            run_job(records, settings, partial(with_first_step, records, settings), keep_entities=False)
            explorer = self._open()
            with computing(explorer.engine):
                if not (intruders := explorer.intruders(promised)):
                    return
                explorer.keep_out(intruders)
        raise LsheError(
            "The count still joins other records to the corrected entities. Apply the corrections once more."
        )
