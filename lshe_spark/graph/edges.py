"""Score the candidate pairs on the executors, and keep those that could be matches."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.pairs import SCORED
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.graph.forest import UNREACHED
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.matcher.prefilter import Screen
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.survey import Table
from lshe_spark.sampler.candidates import Candidates

SCREENED_FROM = 100_000  # records; in a smaller table the screen saves little time, and loses some near misses


@dataclass(frozen=True)
class Edges:
    """`rows` is a kept frame of SCORED rows, of which the SVM has `accepted` so many as matches."""

    rows: Frame
    accepted: int


def _edges(matcher: Matcher, screen: Screen | None, floor: float, pairs: pa.Table) -> pa.Table:
    scored = matcher.score_pairs(pairs.filter(screen.passes(pairs)) if screen else pairs)
    return scored.filter(column(scored, "score") > floor)


def _is_match(labels: Labels, edges: pa.Table) -> Array:
    return (column(edges, "score") > 0) & (labels.of(column(edges, "left"), column(edges, "right")) != 0)


def as_labelled(edges: Frame, labels: Labels) -> Frame:
    """Return the edges that the SVM calls a match, unless a label says otherwise."""
    return edges.filter(partial(_is_match, labels))


def find_edges(table: Table, candidates: Candidates, matcher: Matcher, floor: float) -> Frame:
    """Return SCORED rows for the candidates that score over the `floor`.

    Where there are many, a cheap imitation of the matcher rejects most of them first.
    """
    screen = None
    if table.size > SCREENED_FROM:
        screen = Screen.fit(candidates.sample, column(matcher.score_pairs(candidates.sample), "score"))
    return table.with_texts(candidates.pairs).map(partial(_edges, matcher, screen, floor), SCORED)


def _with_accepted(edges: pa.Table) -> tuple[pa.Table, int]:
    return edges, int((column(edges, "score") > 0).sum())


def keep_edges(engine: Engine, edges: Frame, *judged: Labels) -> Edges:
    """Compute the SCORED `edges`, and add one for each match among the `judged` pairs, to hold it in one component."""
    matches = [each.take(each.match) for each in judged]
    held = [pa.table([each.left, each.right, np.full(len(each), UNREACHED)], schema=SCORED) for each in matches]
    edges = edges.union(engine.frame(held, SCORED)) if any(map(len, held)) else edges
    rows, accepted = edges.map_and_summarise(_with_accepted, SCORED)
    return Edges(rows, sum(accepted))
