"""The result's `margins`: under `--by A,B`, the count for each value of A, and for each value of B."""

import numpy as np

from lshe_spark.groups.counts import Counts
from lshe_spark.groups.margins import margin_figures
from lshe_spark.groups.values import in_order
from lshe_spark.outputs.result.parts import Figure
from lshe_spark.records.marks import Marks


class Margin(Figure):
    """`by` has one column, with its value."""

    by: dict[str, str | None]
    records: int


def margin_rows(marks: Marks, counts: Counts) -> list[Margin] | None:
    """Return a row for each value of each column in turn, or None if the count is by a single column."""
    if len(marks.by) < 2:
        return None
    rows: list[Margin] = []
    for place, key in enumerate(marks.by):
        values = sorted({each[place] for each in marks.values}, key=lambda value: in_order((value,)))
        margin_of_group = np.array([values.index(each[place]) for each in marks.values])
        records = np.bincount(margin_of_group, counts.records.sum(axis=1))
        figures = (each.tolist() for each in (records, *margin_figures(counts, margin_of_group)))
        for value, held, components, estimate, low, high in zip(values, *figures, strict=True):
            figure: Figure = {"estimate": estimate, "interval": [low, high], "components": components}
            rows.append({"by": {key.name: value}, "records": int(held), **figure})
    return rows
