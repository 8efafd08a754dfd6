"""The chart of the count and its interval against the number of answers."""

from collections.abc import Sequence
from dataclasses import dataclass

from lshe_spark.clerical_review.live.plan import LiveEstimate

_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 276, 8, 112  # the plot's edges in the chart's view box
_MOST_POINTS = 100
_WIDEST = 8  # times the latest interval; the first ones would otherwise flatten it to a line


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
