"""The counts of a live review so far, and their chart. They are stored so that a resumed review keeps its chart."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from lshe_spark.clerical_review.live.plan import LiveEstimate
from lshe_spark.clerical_review.live_folder import TRAIL
from lshe_spark.core.errors import InputError
from lshe_spark.engines.documents import DamagedError, read_document, to_bytes
from lshe_spark.engines.files import write_text
from lshe_spark.engines.places.place import Place

_KIND, _VERSION = "lshe-trail", 1
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 276, 8, 112  # the plot's edges in the chart's view box
_MOST_POINTS = 100
_WIDEST = 8  # times the latest interval; the first ones would otherwise flatten it to a line


def read_trail(folder: Place) -> list[LiveEstimate]:
    """Return the stored counts, or none if the file is missing or damaged, since no result depends on it."""
    with suppress(FileNotFoundError, DamagedError, KeyError, TypeError, ValueError):
        counts = read_document(folder / TRAIL, _KIND, _VERSION)["counts"]
        return [LiveEstimate(int(answers), *map(float, figures)) for answers, *figures in counts]
    return []


def write_trail(folder: Place, trail: Sequence[LiveEstimate]) -> None:
    """Store the counts if that is possible. A full disk is reported by the next answer, which matters more."""
    counts = [[round(figure, 1) for figure in each] for each in trail]
    with suppress(InputError, DamagedError, OSError):
        if (folder / TRAIL).exists():
            read_document(folder / TRAIL, _KIND, _VERSION)  # a user's own file of this name is left alone
        write_text(folder / TRAIL, to_bytes({"format": _KIND, "format_version": _VERSION, "counts": counts}).decode())


@dataclass(frozen=True)
class Chart:
    """`band` and `line` are SVG points. The other fields are the ends of the two axes."""

    band: str
    line: str
    bottom: float
    top: float
    first: int
    last: int


def chart_of(trail: Sequence[LiveEstimate]) -> Chart:
    now, first = trail[-1], trail[0].answers
    points = [*trail[: -1 : len(trail) // _MOST_POINTS + 1], now]
    room = _WIDEST * max(now.half_width, 1)
    bottom = max(min(each.low for each in points), now.low - room)
    top = max(min(max(each.high for each in points), now.high + room), bottom + 1)
    last = max(now.answers, first + 10)

    def at(answers: int, entities: float) -> str:
        across, up = (answers - first) / (last - first), min(max((entities - bottom) / (top - bottom), 0), 1)
        return f"{_LEFT + across * (_RIGHT - _LEFT):.1f},{_BOTTOM - up * (_BOTTOM - _TOP):.1f}"

    band = [*(at(each.answers, each.high) for each in points), *(at(each.answers, each.low) for each in points[::-1])]
    return Chart(" ".join(band), " ".join(at(each.answers, each.estimate) for each in points), bottom, top, first, last)
