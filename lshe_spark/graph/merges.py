"""Split connected components where they are only chained together, and record the merges that built each part.

Each cluster has one record as its head, and a merge leaves only the larger cluster's head in that role. So the history
of the merges needs just one row for each record. It describes the merge that ended the cluster which the record headed,
and its `parent` is the head of the other cluster. A record that still heads a component has no linkage.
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
from lshe_spark.records.claims import Claims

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
    """Return the matches, or the non-matches, whose two records are in one of these connected components."""
    left, right = find(nodes, labels.left), find(nodes, labels.right)
    here = (labels.match == match) & (left >= 0) & (right >= 0) & (group[left] == group[right])
    return Links(left[here], right[here], np.zeros(here.sum()))


@kernel
def _replay_merges(left: Array, right: Array, merge: Array, own_size: Array, other_size: Array, parent: Array) -> None:
    """Make the merges in order, as a union by size, and note each one on the head of its smaller cluster.

    That record gets the number of the `merge`, the size of the other cluster in `other_size`, and that cluster's head
    as its `parent`. Its `own_size` grows no further. Of two clusters of one size, the one with the lesser head stays.
    """
    for index in range(len(left)):
        small, large = left[index], right[index]
        while parent[small] != small:
            small = parent[small]
        while parent[large] != large:
            large = parent[large]
        if own_size[small] > own_size[large] or (own_size[small] == own_size[large] and small < large):
            small, large = large, small
        if small != large:
            merge[small], parent[small], other_size[small] = index, large, own_size[large]
            own_size[large] += own_size[small]


@kernel
def _mark_uniting_merges(merge: Array, parent: Array, left: Array, right: Array, marked: Array) -> None:
    """Mark, for each pair, the record whose merge first put the pair's two records in one cluster.

    Every pair must end in one cluster. The walk climbs from whichever side was merged earlier, until the two meet.
    """
    for pair in range(len(left)):
        one, other = left[pair], right[pair]
        while one != other:
            if merge[one] < 0 or 0 <= merge[other] < merge[one]:
                one, other = other, one
            marked[one] |= parent[one] == other
            one = parent[one]


def merge_history(nodes: Array, merges: Links, first_forced: int, answers: Links, matches: Links) -> list[Array]:
    """Return the FOREST columns that follow MEMBERS, given all the `merges` in order.

    A merge is `matched` if it unites the two records of one of the labelled `matches`, and `answered` if it does so for
    one of the `answers`. An answered merge has an infinite linkage. Those from `first_forced` on are `forced`: they
    were made for a label alone.
    """
    merge, parent = np.full(len(nodes), -1), np.arange(len(nodes))
    own_size, other_size = np.ones(len(nodes), np.int64), np.zeros(len(nodes), np.int64)
    _replay_merges(merges.left, merges.right, merge, own_size, other_size, parent)
    answered, matched = np.zeros((2, len(nodes)), dtype=bool)
    _mark_uniting_merges(merge, parent, answers.left, answers.right, answered)
    _mark_uniting_merges(merge, parent, matches.left, matches.right, matched)
    # A record that still heads its component has the merge -1, which picks the value that is appended here.
    linkages = np.where(answered, np.inf, np.r_[merges.score, np.nan][merge])
    left, right = nodes[np.r_[merges.left, 0][merge]], nodes[np.r_[merges.right, 0][merge]]
    return [linkages, own_size, other_size, matched, answered, merge >= first_forced, left, right, nodes[parent]]


def members_of(nodes: Array, cluster: Array) -> list[Array]:
    """Return the MEMBERS columns. A component is named by its least node, which has rank 0."""
    return [nodes, nodes[cluster], np.bincount(cluster)[cluster], rank_within(cluster, nodes)]


def _scorer(matcher: Matcher, nodes: Array, texts: pa.Array, needed: Array) -> Scorer:
    """Return a scorer for pairs of the `needed` records. Preparing a record is costly, so the rest are left out."""
    needed[:1] = True  # a comparer cannot be empty
    comparer, place = matcher.comparer(texts.filter(pa.array(needed))), np.cumsum(needed) - 1
    return lambda left, right: matcher.scores(comparer, nodes[needed], place[left], place[right])


def _forced_merges(cluster: Array, matches: Links, scores: Scorer) -> Links:
    """Return a merge for each two clusters that a labelled match still lies between, from the highest linkage down."""
    forced = best_links(cluster, matches._replace(score=scores(matches.left, matches.right)))
    forced = forced._replace(score=linkage(cluster, forced, scores))
    return forced.take(np.argsort(-forced.score, kind="stable"))


def split_components(matcher: Matcher, labels: Labels, edges: pa.Table) -> pa.Table:
    """Return FOREST rows for whole connected components, given their edges with texts, scores and any claims.

    The matches that a review found are joined first, unless the SVM is sure that they are not matches. Those, and the
    matches that the user brought, are joined last. Until then they are treated like any other pair, which lets them
    measure the matcher. An edge that is there only for its label must have no positive score.
    """
    nodes, texts, left, right = distinct_records(edges)
    accepted = column(edges, "score") > 0
    links = Links(left, right, column(edges, "score")).take(accepted)
    group = label_components(len(nodes), left, right)
    # A component of two records has one pair, and if the SVM accepted that pair its score is known.
    needed = np.bincount(group)[group] > 2
    needed[np.r_[left[~accepted], right[~accepted]]] = True
    scores = Scores(_scorer(matcher, nodes, texts, needed), links)

    matches = _labelled_links(labels, nodes, group, match=True)
    non_matches = _labelled_links(labels, nodes, group, match=False)
    answers = _labelled_links(labels.take(labels.asked), nodes, group, match=True)
    claims = Claims.of_links(edges, nodes).with_pairs(non_matches.left, non_matches.right)

    first = answers.take(scores(answers.left, answers.right) > -SURE_SCORE)
    start = joined(np.arange(len(nodes)), first)
    cluster, by_linkage = agglomerate(nodes, links, scores, MERGE_FLOOR, claims, matches, start)
    forced = _forced_merges(cluster, matches, scores)

    merges = Links(*map(np.concatenate, zip(first, by_linkage, forced, strict=True)))
    history = merge_history(nodes, merges, len(merges.left) - len(forced.left), answers, matches)
    return pa.table([*members_of(nodes, joined(cluster, forced)), *history], schema=FOREST)


def whole_components(assigned: pa.Table) -> pa.Table:
    """Return MEMBERS rows for whole connected components, left as they are."""
    order = np.argsort(column(assigned, "node"))
    _, first, group = np.unique(column(assigned, "component")[order], return_index=True, return_inverse=True)
    return pa.table(members_of(column(assigned, "node")[order], first[group]), schema=MEMBERS)


def add_singletons(records: pa.Table) -> pa.Table:
    """Fill in the MEMBERS columns of the records that no edge touches."""
    alone = {"component": records["node"], "size": 1, "rank": 0}
    for name, value in alone.items():
        records = records.set_column(records.schema.get_field_index(name), name, pc.coalesce(records[name], value))
    return records


def largest_group(groups: pa.Table) -> pa.Table:
    """Return the number of rows of the `component` that has most."""
    return pa.table([[np.unique(column(groups, "component"), return_counts=True)[1].max()]], schema=GROUP_SIZE)
