"""Score the candidates on the executors, and group the records into components."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.pairs import SCORED
from lshe_spark.core.samples import rows_above
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.graph import merges
from lshe_spark.graph.crowds import find_crowds
from lshe_spark.graph.repeats import drop_repeats, lists_without_repeats, with_lists
from lshe_spark.graph.units import merge_kinds
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.matcher.prefilter import Screen, accept
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.stage import Table
from lshe_spark.sampler.stage import Candidates

MOST_EDGES_IN_A_TASK = 3_000_000  # splitting a connected component takes about 1 GB at this size
SCREENED_FROM = 300_000  # candidates; with fewer, fitting the screen costs more than it saves
_SCREEN_PAIRS = 25_000
_STRICTER_SCORES = (0.5, 1.0, 1.5)
_LINKED = pa.schema([("node", pa.int64()), ("id", pa.string()), ("text", pa.string()), *list(merges.MEMBERS)[1:]])


@dataclass(frozen=True)
class Edges:
    """The unlabelled candidates that score over `floor`, and the labelled matches that are edges.

    A labelled match that was not sampled has the score 0, so those over `floor` would have been edges
    without their labels. `repeats` is from `drop_repeats`.
    """

    accepted: Frame
    count: int
    labelled: pa.Table
    screen: Screen | None
    floor: float = 0.0
    repeats: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Graph:
    """`records` has each record's ID, text and MEMBERS columns. `merges` tallies how the components formed.

    `history` has the FOREST rows behind that tally.
    """

    records: Frame
    sizes: dict[int, int]
    edges: Edges
    merges: pa.Table | None
    history: Frame | None = None


def _screen(candidates: Candidates, matcher: Matcher) -> Screen | None:
    if candidates.count <= SCREENED_FROM or not len(sample := candidates.sample[:_SCREEN_PAIRS]):
        return None
    return Screen.fit(sample, column(matcher.score_pairs(sample), "score"))


def find_edges(
    table: Table, labels: Labels, candidates: Candidates, sampled: Array, matcher: Matcher, sampled_only: bool
) -> Edges:
    """`sampled` says which of the labelled pairs are candidates."""
    screen = _screen(candidates, matcher)
    accepted = table.with_texts(candidates.pairs).map(partial(accept, matcher, screen, labels), SCORED).keep()
    lists = lists_without_repeats(table)
    accepted, repeats = (accepted, {}) if lists is None else drop_repeats(accepted, lists)
    matches = table.labelled_pairs(labels.left[labels.match], labels.right[labels.match])
    sampled = sampled[labels.match]
    scored = matcher.score_pairs(matches)
    if screen and len(matches):
        sampled = sampled & screen.passes(matches)
    unaided = scored.set_column(2, "score", pa.array(np.where(sampled, column(scored, "score"), 0.0)))
    labelled = unaided.filter(sampled) if sampled_only else unaided
    return Edges(accepted, accepted.count(), labelled, screen, repeats=repeats)


def _connect(engine: Engine, edges: Edges) -> tuple[Frame, Frame]:
    links = edges.accepted.union(engine.frame([edges.labelled], SCORED)).keep()
    return links, engine.components(links.select("left", "right"))


def _graph(table: Table, members: Frame, edges: Edges, kinds: pa.Table | None) -> Graph:
    records = table.records.lookup(members, "node").select(*_LINKED.names).map(merges.add_singletons, _LINKED).keep()
    tally = records.tally("size").sort_by("size").to_pydict()
    return Graph(
        records, {size: count // size for size, count in zip(tally["size"], tally["count"], strict=True)}, edges, kinds
    )


def plain_components(engine: Engine, table: Table, edges: Edges) -> Graph:
    """The paper's graph: connected components as they come."""
    members = _connect(engine, edges)[1].map_groups("component", merges.whole_components, merges.MEMBERS)
    return _graph(table, members, edges, None)


def _too_large(links: Frame) -> bool:
    largest = links.select("component").map_groups("component", merges.largest_group, merges.GROUP_SIZE).collect()
    return bool(np.max(column(largest, "rows")) > MOST_EDGES_IN_A_TASK)


def split_components(engine: Engine, table: Table, labels: Labels, matcher: Matcher, edges: Edges) -> Graph:
    """Connected components, each split by average linkage in one task.

    While one is too large for a task, the weakest edges are dropped. The probe allows for them.
    """
    lists = lists_without_repeats(table)
    if crowds := find_crowds(table, matcher, labels.nodes) if lists is None else None:
        accepted = crowds.contracted(engine, table, edges.accepted)
        edges = replace(edges, accepted=accepted, count=accepted.count())
    for stricter in (*_STRICTER_SCORES, None):
        links, assigned = _connect(engine, edges)
        links = links.lookup(assigned.select("component", left="node"), "left")
        if stricter is None or edges.count <= MOST_EDGES_IN_A_TASK or not _too_large(links):
            break
        accepted = edges.accepted.map(partial(rows_above, "score", stricter), SCORED)
        accepted = crowds.contracted(engine, table, accepted) if crowds else accepted.keep()
        edges = replace(edges, accepted=accepted, count=accepted.count(), floor=stricter)
    if lists is not None:
        links = with_lists(links, lists)
    split = partial(merges.split_components, matcher, labels)
    history = table.with_texts(links).map_groups("component", split, merges.FOREST).keep()
    history = crowds.restored(table, history) if crowds else history
    kinds = history.map(merge_kinds, merges.MERGE).tally(*merges.MERGE.names)
    return replace(_graph(table, history.select(*merges.MEMBERS.names), edges, kinds), history=history)
