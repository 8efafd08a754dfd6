"""What the report draws of the groups. The page does the drawing, so that users' values stay text."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

MOST_BARS, MOST_SERIES = 40, 16
_MOST_LABELS = 7  # along a series
_NARROWEST_STRAY_GAP = 6  # years or months; a period nearer than this to the others is always drawn

Row = Mapping[str, Any]


class Series(NamedTuple):
    """`points` has each group with its place from 0 to 1, and `labels` the place of a few periods.

    `name` has the values of the other columns. `undated` is their group with no date, if there is one, and
    `strays` are those whose dates lie far from all the rest. `entities` is the count of all its groups.
    """

    name: tuple[str | None, ...]
    points: list[tuple[float, Row]]
    labels: list[tuple[float, str]]
    ticks: range
    undated: Row | None
    strays: list[Row]
    entities: float


def _step(period: str) -> int:
    """Return the number of years or months since the year 0."""
    year, _, month = period.partition("-")
    return 12 * int(year) + int(month) - 1 if month else int(year)


def _labels(first: int, last: int, monthly: bool, most: int) -> list[tuple[int, str]]:
    strides = (1, 3, 6, 12, 24, 60, 120, 600, 2400) if monthly else (1, 2, 5, 10, 20, 50, 200)
    stride = next((each for each in strides if (last - first) // each < most), strides[-1])
    steps = [step for step in range(first, last + 1) if step % stride == 0] or [first]
    return [(step, f"{step // 12}-{step % 12 + 1:02}" if monthly else str(step)) for step in steps]


def _ticks(highest: float) -> range:
    """Return round numbers from 0 to at least `highest`, in at most five steps."""
    unit = 10 ** max(math.floor(math.log10(highest / 5)), 0)
    step = next(unit * each for each in (1, 2, 5, 10) if 5 * unit * each >= highest)
    return range(0, math.ceil(highest) + step, step)


def _span(records: Mapping[int, int]) -> tuple[int, int]:
    """Return the first and last period to draw, given the records in each. A mistyped year would flatten the chart.

    The span starts as the one that holds the middle 90% of the records. It then takes in every period that is no
    further from it than that core is long.
    """
    steps = sorted(records)
    running = np.cumsum([records[step] for step in steps])
    first, last = (int(place) for place in np.searchsorted(running, [0.05 * running[-1], 0.95 * running[-1]]))
    widest_gap = max(steps[last] - steps[first], _NARROWEST_STRAY_GAP)
    while first > 0 and steps[first] - steps[first - 1] <= widest_gap:
        first -= 1
    while last < len(steps) - 1 and steps[last + 1] - steps[last] <= widest_gap:
        last += 1
    return steps[first], steps[last]


def series_of(groups: Sequence[Row], key: str) -> list[Series]:
    """Return a series over the years or months of `key` for each value of the other columns, the largest first."""
    records = Counter[int]()
    for row in groups:
        if row["by"][key]:
            records[_step(row["by"][key])] += row["records"]
    first, last = _span(records) if records else (0, 0)
    if first == last:
        return []
    lines: dict[tuple[str | None, ...], list[Row]] = {}
    for row in groups:
        lines.setdefault(tuple(value for name, value in row["by"].items() if name != key), []).append(row)

    def place(step: int) -> float:
        return (step - first + 0.5) / (last - first + 1)

    monthly = any("-" in (row["by"][key] or "") for row in groups)
    most_labels = _MOST_LABELS if len(lines) == 1 else _MOST_LABELS // 2 + 1
    labels = [(place(step), text) for step, text in _labels(first, last, monthly, most_labels)]
    found = []
    for name, rows in lines.items():
        dated = [(place(_step(row["by"][key])), row) for row in rows if row["by"][key]]
        points = [(across, row) for across, row in dated if 0 < across < 1]
        strays = [row for across, row in dated if not 0 < across < 1]
        highest = max((row["interval"][1] for _, row in points), default=1)
        undated = next((row for row in rows if not row["by"][key]), None)
        entities = sum(row["estimate"] for row in rows)
        found.append(Series(name, points, labels, _ticks(highest), undated, strays, entities))
    return sorted(found, key=lambda line: -line.entities)
