"""Split connected components where they are only chained, and record how each was put together.

Every merge retires one record as the head of a cluster, so the history has one row for each record:
the merge that ended its cluster, or no linkage if it still heads a component. Its `parent` is the head that took over.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column, find, rank_within
from lshe_spark.core.kernels import kernel
from lshe_spark.core.pairs import PAIRS, distinct_records, label_components
from lshe_spark.core.tuned import SURE_SCORE
from lshe_spark.graph.linkage import Links, Scorer, Scores, agglomerate, best_links, joined, linkage
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.matcher.svm import Matcher

MEMBERS = pa.schema([("node", pa.int64()), ("component", pa.int64()), ("size", pa.int64()), ("rank", pa.int64())])
MERGE = pa.schema(
    [
        ("linkage", pa.float64()),
        ("own_size", pa.int64()),
        ("other_size", pa.int64()),
        ("matched", pa.bool_()),
        ("answered", pa.bool_()),
        ("forced", pa.bool_()),
    ]
)
FOREST = pa.schema([*MEMBERS, *MERGE, *PAIRS, ("parent", pa.int64())])
GROUP_SIZE = pa.schema([("rows", pa.int64())])
MERGE_FLOOR = 0.0  # the SVM's boundary


def _labelled_links(labels: Labels, nodes: Array, group: Array, match: bool) -> Links:
    left, right = find(nodes, labels.left), find(nodes, labels.right)
    here = (labels.match == match) & (left >= 0) & (right >= 0) & (group[left] == group[right])
    return Links(left[here], right[here], np.zeros(here.sum()))


@kernel
def _replay(left: Array, right: Array, merge: Array, own_size: Array, other_size: Array, head: Array) -> None:
    """For each record: the merge that ended its cluster or -1, the two sizes then, and the head that took over."""
    for index in range(len(left)):
        small, large = left[index], right[index]
        while head[small] != small:
            small = head[small]
        while head[large] != large:
            large = head[large]
        if own_size[small] > own_size[large] or (own_size[small] == own_size[large] and small < large):
            small, large = large, small
        if small != large:
            merge[small], head[small], other_size[small] = index, large, own_size[large]
            own_size[large] += own_size[small]


@kernel
def _cross(merge: Array, head: Array, left: Array, right: Array, crossed: Array) -> None:
    """Mark the records whose merge first put the two ends of one of these pairs together. They all end together."""
    for pair in range(len(left)):
        one, other = left[pair], right[pair]
        while one != other:
            if merge[one] < 0 or 0 <= merge[other] < merge[one]:
                one, other = other, one
            crossed[one] |= head[one] == other
            one = head[one]


def _history(nodes: Array, first: Links, merges: Links, last: Links, answers: Links, matches: Links) -> list[Array]:
    """The FOREST columns after MEMBERS: each merge is written on the head of its smaller side.

    It is `matched` if a labelled match lies across it, `answered` if that is from a sheet, and `forced` if it was
    made `last`, for that label alone.
    """
    left, right, score = map(np.concatenate, zip(first, merges, last, strict=True))
    merge, head, answered, matched = np.full(len(nodes), -1), np.arange(len(nodes)), *np.zeros((2, len(nodes)), bool)
    own_size, other_size = np.ones(len(nodes), np.int64), np.zeros(len(nodes), np.int64)
    _replay(left, right, merge, own_size, other_size, head)
    _cross(merge, head, answers.left, answers.right, answered)
    _cross(merge, head, matches.left, matches.right, matched)
    forced, ends = merge >= len(left) - len(last.left), (nodes[np.r_[end, 0][merge]] for end in (left, right))
    return [
        np.where(answered, np.inf, np.r_[score, np.nan][merge]),
        own_size,
        other_size,
        matched,
        answered,
        forced,
        *ends,
        nodes[head],
    ]


def members_of(nodes: Array, cluster: Array) -> list[Array]:
    """The MEMBERS columns. A component is named by its least node, which has rank 0."""
    return [nodes, nodes[cluster], np.bincount(cluster)[cluster], rank_within(cluster, nodes)]


def _scorer(matcher: Matcher, nodes: Array, texts: pa.Array, needed: Array) -> Scorer:
    needed[:1] = True  # a comparer cannot be empty
    comparer, place = matcher.comparer(texts.filter(pa.array(needed))), np.cumsum(needed) - 1
    return lambda left, right: matcher.scores(comparer, nodes[needed], place[left], place[right])


def _lists(edges: pa.Table, size: int, left: Array, right: Array) -> Array | None:
    if "left_lists" not in edges.column_names:
        return None
    lists = np.zeros(size, np.int64)
    lists[left], lists[right] = column(edges, "left_lists"), column(edges, "right_lists")
    return lists


def split_components(matcher: Matcher, labels: Labels, edges: pa.Table) -> pa.Table:
    """FOREST rows for whole connected components, given their edges with texts and scores.

    An edge that is there only for its label must have no positive score. Edges may carry their ends' `lists`.
    Matches from review sheets are applied first, unless the SVM is sure that they are none. Those and the given
    matches are applied last. Until then they are like any pair, which lets given matches measure the matcher.
    """
    nodes, texts, left, right = distinct_records(edges)
    links = Links(left, right, column(edges, "score")).take(column(edges, "score") > 0)
    group = label_components(len(nodes), left, right)
    # A component of two has one pair, and if that is a link its score is known.
    needed = np.bincount(group)[group] > 2
    needed[np.r_[left, right][np.tile(column(edges, "score") <= 0, 2)]] = True
    scores = Scores(_scorer(matcher, nodes, texts, needed), links)
    matches, barred = (_labelled_links(labels, nodes, group, match) for match in (True, False))
    answered = _labelled_links(labels.take(labels.asked), nodes, group, True)
    answers = answered.take(scores(answered.left, answered.right) > -SURE_SCORE)
    start = joined(np.arange(len(nodes)), answers)
    lists = _lists(edges, len(nodes), left, right)
    cluster, merges = agglomerate(nodes, links, scores, MERGE_FLOOR, barred, matches, start, lists)

    forced = best_links(cluster, Links(matches.left, matches.right, scores(matches.left, matches.right)))
    forced = Links(forced.left, forced.right, linkage(cluster, forced, scores))
    forced = forced.take(np.argsort(-forced.score, kind="stable"))
    cluster = joined(cluster, forced)
    return pa.table(
        [*members_of(nodes, cluster), *_history(nodes, answers, merges, forced, answered, matches)], schema=FOREST
    )


def whole_components(assigned: pa.Table) -> pa.Table:
    """MEMBERS rows for whole connected components, left as they are."""
    order = np.argsort(column(assigned, "node"))
    _, first, group = np.unique(column(assigned, "component")[order], return_index=True, return_inverse=True)
    return pa.table(members_of(column(assigned, "node")[order], first[group]), schema=MEMBERS)


def add_singletons(records: pa.Table) -> pa.Table:
    """Fill the MEMBERS columns of the records that no edge touches."""
    alone = {"component": records["node"], "size": 1, "rank": 0}
    for name, value in alone.items():
        records = records.set_column(records.schema.get_field_index(name), name, pc.coalesce(records[name], value))
    return records


def largest_group(groups: pa.Table) -> pa.Table:
    return pa.table([[np.unique(column(groups, "component"), return_counts=True)[1].max()]], schema=GROUP_SIZE)
