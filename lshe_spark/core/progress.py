"""The stages' progress, on standard error. It shows counts and times, never a record."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import timedelta

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from lshe_spark.core.printing import without_controls

# A count's stages by their first words, in order, with about the share of its time that each takes on a large table.
_SHARES = {
    "reading": 10,
    "checking": 5,
    "normalising": 8,
    "surveying": 4,
    "sampling": 12,
    "training": 4,
    "scoring": 25,
    "finding": 22,
    "clustering": 8,
    "estimating": 2,
}
_KNOWN_FROM = 0.1  # of the work, before which its pace says little


def _spark_tasks() -> str:
    """Describe the tasks of the Spark stages that are running. Spark Connect does not report them."""
    context = getattr(getattr(sys.modules.get("pyspark"), "SparkContext", None), "_active_spark_context", None)
    with suppress(Exception):  # a session that is starting or stopping must not break the display
        tracker = context.statusTracker() if context else None
        if tracker and (stages := [tracker.getStageInfo(each) for each in tracker.getActiveStageIds()]):
            return f"{sum(each.numCompletedTasks for each in stages):,}/{sum(each.numTasks for each in stages):,} tasks"
    return ""


def outlook(seconds: dict[str, float], word: str, running: float) -> tuple[float, float | None]:
    """Return the share of the work that is done and the seconds left, `running` seconds into the stage `word`."""
    words, total = list(_SHARES), sum(_SHARES.values())
    earlier = words[: words.index(word)]
    done, spent = float(sum(_SHARES[each] for each in earlier)), sum(seconds.get(each, 0.0) for each in earlier)
    if done < _KNOWN_FROM * total or not spent:
        return done / total, None
    done += min(running * done / spent, 0.9 * _SHARES[word])  # a stage that overruns slows the pace
    return done / total, (spent + running) * (total - done) / done


class Progress:
    def __init__(self, quiet: bool) -> None:
        self._console = Console(stderr=True, quiet=quiet, highlight=False, markup=False, force_jupyter=False)
        self.seconds: dict[str, float] = {}  # by the first word of each stage's name
        # Given each stage's name for the time that it runs. On Spark, it puts the name into the Spark UI.
        self.describing: Callable[[str], AbstractContextManager[object]] = nullcontext

    def note(self, text: str) -> None:
        self._console.print(without_controls(text), soft_wrap=True)

    def _bar(self, name: str, word: str, running: float) -> RenderableType:
        facts, done = [_spark_tasks(), str(timedelta(seconds=int(running)))], None
        if (word := "training" if word == "using" else word) in _SHARES:
            done, left = outlook(self.seconds, word, running)
            facts.insert(0, f"stage {list(_SHARES).index(word) + 1}/{len(_SHARES)}")
            facts.append("" if left is None else f"about {timedelta(seconds=int(left) + 1)} left")
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(total=None if done is None else 1, completed=done or 0, width=20)
        line.add_row(bar, Text(", ".join(filter(None, facts))))
        whole = Table.grid()
        whole.add_row(Text(without_controls(name), no_wrap=True, overflow="ellipsis"))
        whole.add_row(line)
        return whole

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Show a live bar on a terminal while the stage runs, and print one line when it ends."""
        started, word = time.monotonic(), name.split()[0].lower()

        def bar() -> RenderableType:
            return self._bar(name, word, time.monotonic() - started)

        # Jupyter and build servers ask for colour, which makes a terminal of them to rich, but cannot redraw a line.
        shown = self._console.is_terminal and self._console.file.isatty() and not self._console.quiet
        live = Live(console=self._console, get_renderable=bar, transient=True) if shown else nullcontext()
        with live, self.describing(name):
            yield
        taken = time.monotonic() - started
        self.seconds[word] = round(self.seconds.get(word, 0.0) + taken, 2)
        self.note(f"{name}: {taken:.1f} s")
