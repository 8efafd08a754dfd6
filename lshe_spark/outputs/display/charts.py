"""The report's charts, as SVG. No user's text enters them: names of columns and sources go in the page's tables."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.ticker import MaxNLocator

from lshe_spark.matcher.model import SCORE_BINS
from lshe_spark.outputs.display.style import BLUE, GREY, INK, ORANGE, as_svg, canvas, legend_above, thousands

_HALF, _WHOLE = (4.6, 2.9), (9.6, 2.9)  # inches, for one column of the page and for both
_MARKED_RECOUNTS = 60  # more markers than this run together


def _count_axis(axes: Any, label: str) -> None:
    axes.set_ylabel(label)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.yaxis.set_major_formatter(thousands())


def scores(matcher: Mapping[str, Any]) -> bytes:
    with canvas(*_HALF) as figure:
        axes = figure.subplots()
        for key, label, colour in (("non_match_scores", "Non-matches", ORANGE), ("match_scores", "Matches", BLUE)):
            counts = np.array(matcher[key])
            axes.stairs(counts / max(counts.sum(), 1), SCORE_BINS, fill=True, alpha=0.75, color=colour, label=label)
        axes.axvline(0, color=INK, linewidth=0.8, linestyle="--")
        axes.yaxis.set_major_formatter(lambda share, _: f"{share * 100:g}%")
        axes.set(xlabel="Score, with the pair left out of training", ylabel="Share of those labelled")
        legend_above(axes)
        return as_svg(figure)


def threshold(result: Mapping[str, Any]) -> bytes:
    curve = result["diagnostics"]["threshold"]
    with canvas(*_HALF) as figure:
        axes = figure.subplots()
        axes.plot(curve["scores"], curve["counts"], color=INK, label="Clusters")
        axes.axhline(result["estimate"], color=BLUE, linewidth=1, label="Estimate")
        axes.axhspan(*result["interval"], color=BLUE, alpha=0.18, linewidth=0, label="95% interval")
        axes.axvline(0, color=GREY, linewidth=0.8, linestyle="--")
        axes.set_xlabel("Threshold on the score")
        _count_axis(axes, "Entities")
        legend_above(axes)
        return as_svg(figure)


def _instant(text: str) -> datetime:
    # Python 3.10 does not read a Z. A time with no zone is taken as UTC.
    time = datetime.fromisoformat(text.replace("Z", "+00:00"))
    return time if time.tzinfo else time.replace(tzinfo=timezone.utc)


def recounts(series: Sequence[Mapping[str, Any]]) -> bytes:
    points = sorted(
        (_instant(each["time"]).timestamp(), each["estimate"], each["low"], each["high"]) for each in series
    )
    seconds, estimate, low, high = np.array(points).T
    times = (seconds * 1000).astype("datetime64[ms]")
    with canvas(*_WHOLE) as figure:
        axes = figure.subplots()
        few = len(points) <= _MARKED_RECOUNTS
        axes.plot(times, estimate, color=BLUE, marker="o" if few else "", markersize=4, label="Estimate")
        axes.fill_between(times, low, high, color=BLUE, alpha=0.18, linewidth=0, label="95% interval")
        if few:
            axes.vlines(times, low, high, color=BLUE, linewidth=1)
        margin = np.timedelta64(int(max(np.ptp(seconds) * 0.03, 5) if np.ptp(seconds) else 3 * 86_400), "s")
        axes.set_xlim(times[0] - margin, times[-1] + margin)
        ticks = dates.AutoDateLocator(tz=timezone.utc, minticks=3, maxticks=10)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        labels = dates.ConciseDateFormatter(ticks, tz=timezone.utc)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(labels)
        axes.set_xlabel("Time of the recount (UTC)")
        _count_axis(axes, "Entities")
        legend_above(axes)
        return as_svg(figure)


def draw_charts(result: Mapping[str, Any], series: Sequence[Mapping[str, Any]]) -> dict[str, bytes]:
    """Return each chart that the result has figures for."""
    charts = {}
    if any(result["matcher"].get("match_scores", ())) or any(result["matcher"].get("non_match_scores", ())):
        charts["scores"] = scores(result["matcher"])
    if "threshold" in result["diagnostics"]:
        charts["threshold"] = threshold(result)
    if series:
        charts["recounts"] = recounts(series)
    return charts
