"""Split connected components where they are only chained, and record how each was put together.

Every merge retires one record as the head of a cluster, so the history has one row for each record:
the merge that ended its cluster, or no linkage if it still heads a component.
"""

from collections import defaultdict
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.method.arrays import Array, column, find, rank_within
from lshe_spark.method.features import Comparer
from lshe_spark.method.linkage import Links, Scores, agglomerate, best_links, joined, label_components, linkage
from lshe_spark.method.matcher import Labels, Matcher, distinct_records

MEMBERS = pa.schema([("node", pa.int64()), ("component", pa.int64()), ("size", pa.int64()), ("rank", pa.int64())])
MERGE = pa.schema(
    [
        ("linkage", pa.float64()),
        ("own_size", pa.int64()),
        ("other_size", pa.int64()),
        ("matched", pa.bool_()),
    ]
)
FOREST = pa.schema([*MEMBERS, *MERGE])
GROUP_SIZE = pa.schema([("rows", pa.int64())])
MERGE_FLOOR = 0.0  # the SVM's boundary


def _labelled_links(labels: Labels, nodes: Array, group: Array, match: bool) -> Links:
    left, right = find(nodes, labels.left), find(nodes, labels.right)
    here = (labels.match == match) & (left >= 0) & (right >= 0) & (group[left] == group[right])
    return Links(left[here], right[here], np.zeros(here.sum()))


def _replay(size: int, merges: Links, matches: Links) -> list[Array]:
    """The MERGE columns: each merge is written on the head of its smaller side."""
    value, matched = np.full(size, np.nan), np.zeros(size, dtype=bool)
    own_size, other_size = np.ones(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    head = list(range(size))
    members = {record: [record] for record in range(size)}
    partners = defaultdict(list)
    for one, other in zip(matches.left.tolist(), matches.right.tolist(), strict=True):
        partners[one].append(other)
        partners[other].append(one)
    for left, right, score in zip(*(part.tolist() for part in merges), strict=True):
        small, large = sorted((head[left], head[right]), key=lambda each: (len(members[each]), -each))
        if small == large:
            continue
        moved = members.pop(small)
        value[small], own_size[small], other_size[small] = score, len(moved), len(members[large])
        matched[small] = any(head[partner] == large for record in moved for partner in partners.get(record, ()))
        for record in moved:
            head[record] = large
        members[large] += moved
    return [value, own_size, other_size, matched]


def members_of(nodes: Array, cluster: Array) -> list[Array]:
    """The MEMBERS columns. A component is named by its least node, which has rank 0."""
    return [nodes, nodes[cluster], np.bincount(cluster)[cluster], rank_within(cluster, nodes)]


def split_components(matcher: Matcher, labels: Labels, edges: pa.Table) -> pa.Table:
    """FOREST rows for whole connected components, given their edges with texts and scores.

    An edge that is there only for its label must have no positive score.
    Labelled matches are applied last. Until then they are treated like any pair, which is what lets
    them measure the matcher.
    """
    nodes, texts, left, right = distinct_records(edges)
    links = Links(left, right, column(edges, "score")).take(column(edges, "score") > 0)
    scores = Scores(partial(matcher.scores, Comparer(texts, matcher.rarity), nodes), links)
    group = label_components(len(nodes), left, right)
    matches, barred = (_labelled_links(labels, nodes, group, match) for match in (True, False))
    cluster, merges = agglomerate(nodes, links, scores, MERGE_FLOOR, barred, matches)

    forced = best_links(cluster, Links(matches.left, matches.right, scores(matches.left, matches.right)))
    forced = Links(forced.left, forced.right, linkage(cluster, forced, scores))
    forced = forced.take(np.argsort(-forced.score, kind="stable"))
    cluster = joined(cluster, forced)
    history = Links(*map(np.concatenate, zip(merges, forced, strict=True)))
    return pa.table([*members_of(nodes, cluster), *_replay(len(nodes), history, matches)], schema=FOREST)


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
