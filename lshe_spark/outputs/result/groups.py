"""Add the counts by group and by pattern of lists to a result."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lshe_spark.core.notices import Notice
from lshe_spark.groups.counts import Counts, Figures
from lshe_spark.groups.margins import margin_figures
from lshe_spark.groups.tallies import MOST_CELLS
from lshe_spark.groups.values import in_order
from lshe_spark.outputs.result.as_tables import draws_table
from lshe_spark.outputs.result.parts import Figure, Group, Margin, Overlap, Sources
from lshe_spark.outputs.result.result import Result
from lshe_spark.records.marks import Marks

OVERLAP_DRAWS = 100  # each is a capture-recapture fit


def _sources(names: Sequence[str], counts: Counts) -> Sources:
    """Return the result's `sources`. Its `entities` are the best clustering's, and its estimates are corrected.

    The commonest pattern of lists comes first. One that no cluster has comes last, with `entities` 0.
    """
    patterns, figures = counts.patterns()
    overlap: list[Overlap] = [
        {
            "sources": [name for place, name in enumerate(names) if pattern >> place & 1],
            "entities": round(clusters),
            "estimate": estimate,
            "interval": [low, high],
        }
        for pattern, clusters, estimate, low, high in zip(
            *(each.tolist() for each in (patterns, *figures)), strict=True
        )
    ]
    return {
        "records": dict(zip(names, map(round, counts.records.sum(axis=0)), strict=True)),
        "entities": {name: sum(row["entities"] for row in overlap if name in row["sources"]) for name in names},
        "overlap": sorted(overlap, key=lambda row: (-row["entities"], row["sources"])),
    }


def _figure(figures: Figures, row: int) -> Figure:
    components, estimate, low, high = (float(each[row]) for each in figures)
    return {"estimate": estimate, "interval": [low, high], "components": components}


def _rows(marks: Marks, counts: Counts) -> list[Group]:
    records, shares, appearing = counts.records.sum(axis=1), counts.shares(), counts.appearing()
    return [
        {
            "by": {key.name: value for key, value in zip(marks.by, values, strict=True)},
            "records": int(records[row]),
            **_figure(shares, row),
            "appearing": _figure(appearing, row),
        }
        for row, values in enumerate(marks.values)
    ]


def _margins(marks: Marks, counts: Counts) -> list[Margin]:
    """Return a row for each value of each column in turn: under `--by A,B`, for each value of A and then of B."""
    rows: list[Margin] = []
    for place, key in enumerate(marks.by):
        values = sorted({each[place] for each in marks.values}, key=lambda value: in_order((value,)))
        margin_of_group = np.array([values.index(each[place]) for each in marks.values])
        records = np.bincount(margin_of_group, counts.records.sum(axis=1))
        figures = margin_figures(counts, margin_of_group)
        for row, value in enumerate(values):
            rows.append({"by": {key.name: value}, "records": int(records[row]), **_figure(figures, row)})
    return rows


def _with_overlap(result: Result, marks: Marks, counts: Counts) -> Result:
    sources = _sources(marks.lists, counts)
    if marks.no_repeats:
        sources["no_repeats"] = [name for place, name in enumerate(marks.lists) if marks.no_repeats >> place & 1]
    if result.estimator == "paper" or not 1 < 2 ** len(marks.lists) - 1 <= MOST_CELLS:
        return replace(result, sources=sources)
    warnings = []
    if len(marks.values) > 1 and not counts.grid.is_joint:
        text = (
            f"The draws of the overlap are for the whole table, since {len(marks.values):,} groups with "
            f"{len(marks.lists)} lists make more than {MOST_CELLS:,} cells. For draws by group, make fewer groups."
        )
        warnings.append(Notice("overlap_draws_not_by_group", text))
    draws = partial(
        draws_table, [key.name for key in marks.by], marks.values, marks.lists, counts.pattern_draws(OVERLAP_DRAWS)
    )
    sources["draws"] = OVERLAP_DRAWS
    return replace(result, sources=sources, notices=(*result.notices, *warnings), _overlap_draws=draws)


def with_groups(result: Result, marks: Marks, counts: Counts) -> Result:
    """Add the counts of the groups, and of the patterns of lists."""
    result = replace(result, notices=(*result.notices, *marks.warnings))
    if marks.by:
        periods = {key.name: key.period for key in marks.by if key.period}
        result = replace(
            result,
            groups=_rows(marks, counts),
            margins=_margins(marks, counts) if len(marks.by) > 1 else None,
            input={**result.input, "periods": periods},
        )
    return _with_overlap(result, marks, counts) if marks.lists else result


def with_empty_groups(result: Result, marks: Marks) -> Result:
    """Add the groups and the lists of a table that has no records."""
    nothing = dict.fromkeys(marks.lists, 0)
    sources: Sources = {"records": nothing, "entities": dict(nothing), "overlap": []}
    return replace(result, groups=[] if marks.by else None, sources=sources if marks.lists else None)
