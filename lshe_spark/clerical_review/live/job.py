"""Start a live review: as a widget in a notebook, and otherwise as a page."""

import sys
from contextlib import closing
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from lshe_spark.clerical_review.commands import command, live_command
from lshe_spark.clerical_review.job import corrected_only
from lshe_spark.clerical_review.live.plan import Request, read_precision
from lshe_spark.clerical_review.live.session import ReviewSession
from lshe_spark.clerical_review.live_folder import usual_folder, without_own_files
from lshe_spark.core.errors import LsheError
from lshe_spark.core.settings import Settings
from lshe_spark.outputs.result.result import Result

if TYPE_CHECKING:
    from lshe_spark.clerical_review.live.widget import ReviewWidget


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def run_live(
    records: Any, settings: Settings, out: str | None, precision: str | float | None, reviewer: str
) -> "ReviewWidget | Result | None":
    folder = out or usual_folder(records)
    others = without_own_files(settings, folder)
    goal = [] if precision is None else ["--precision", str(precision)]
    again = live_command(records, others, *goal, "--out", folder)
    count_again = command("estimate", records, others, "--labels", folder)
    request = Request(read_precision(precision), reviewer, again, count_again)
    settings = corrected_only(settings).model_copy(update={"out": folder})
    if not _in_notebook():
        from lshe_spark.clerical_review.live.server import serve

        with closing(ReviewSession(records, settings, request)) as session:
            serve(session)
            return session.review.status().result
    if find_spec("ipywidgets") is None:
        raise LsheError("Review in a notebook needs ipywidgets: install lshe-spark[notebook], and restart the kernel.")
    from lshe_spark.clerical_review.live.widget import open_widget

    return open_widget(records, settings, request)
