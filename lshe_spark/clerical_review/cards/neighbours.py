"""Find the clusters that are closest to a record's own, so that a reviewer seldom has to search.

The table is searched around several members of the cluster and from several views. It is then searched again around the
best of what was found, since the parts of a badly split entity are often nearer to each other than to the drawn record.
The clusters to which the cluster's own doubtful links lead come first, whatever the search finds.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.samples import rows_with
from lshe_spark.engines.seam import Frame
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.roles.choice import sample_columns
from lshe_spark.records.survey import Table
from lshe_spark.sampler import neighbours
from lshe_spark.sampler.vectors import ColumnSpelling, View, coincidence, spelling

MEMBERS = pa.schema([*((name, pa.int64()) for name in ("node", "component", "size", "rank")), ("text", pa.string())])
NEIGHBOURS_SHOWN = 20  # clusters on a card
_MEMBERS_SEARCHED = 12  # of a cluster, each with another text
_MEMBERS_READ = 100  # from which those are chosen
_COLUMN_VIEWS = 3
_FOLLOWED = 8  # neighbouring clusters that are searched around in their turn
_LINKED = 6  # clusters that are shown because a link leads to them
_LEADS = pa.schema([("cluster", pa.int64()), ("other", pa.int64()), ("linkage", pa.float64())])
_RANK_OFFSET = 3  # of reciprocal rank fusion; a small one lets the best hit of any one search onto the card


@dataclass(frozen=True)
class _Hit:
    """A record of another cluster, with the matcher's score against the record that was searched for."""

    node: int
    cluster: int
    score: float
    rank: int


def _first_members(clusters: Array, nodes: Array, members: pa.Table) -> pa.Table:
    leading = (find(clusters, column(members, "component")) >= 0) & (column(members, "rank") < _MEMBERS_READ)
    return members.filter(leading | (find(nodes, column(members, "node")) >= 0))


def _strongest(leads: pa.Table) -> pa.Table:
    leads = leads.sort_by([("cluster", "ascending"), ("linkage", "descending"), ("other", "ascending")])
    cluster = column(leads, "cluster")
    return leads.filter(np.arange(len(leads)) - np.searchsorted(cluster, cluster) < _LINKED)


def _leads_from(clusters: Array, links: pa.Table) -> pa.Table:
    """Return the strongest of the links that lead from each of these clusters to another."""
    links = links.filter(pc.invert(links["kept"]))
    ends = links["left_entity_id"], links["right_entity_id"]
    both_ways = [pa.table([own, other, links["linkage"]], schema=_LEADS) for own, other in (ends, ends[::-1])]
    return _strongest(rows_with("cluster", clusters, pa.concat_tables(both_ways)))


def _ranked(hits: Iterable[tuple[_Hit, float]], own: int) -> list[_Hit]:
    """Return the best hit in each other cluster, the closest cluster first. Each hit comes with a weight.

    Clusters are ranked twice: by the matcher's best score, and by how high the searches put them. A cluster that
    does well in either ranking comes early, since the matcher is what missed it.
    """
    best: dict[int, _Hit] = {}
    fused = defaultdict[int, float](float)
    for hit, weight in hits:
        if hit.cluster != own:
            fused[hit.cluster] += weight / (_RANK_OFFSET + hit.rank)
            if hit.cluster not in best or hit.score > best[hit.cluster].score:
                best[hit.cluster] = hit
    by_score = sorted(best, key=lambda cluster: (-best[cluster].score, cluster))
    by_search = sorted(best, key=lambda cluster: (-fused[cluster], cluster))
    in_turns = (cluster for pair in zip(by_score, by_search, strict=True) for cluster in pair)
    return [best[cluster] for cluster in dict.fromkeys(in_turns)]


def views_of(table: Table) -> list[View]:
    """Return two views of the whole record, and one of each of a few identifying columns of words."""
    columns = sample_columns(table) if len(table.columns) > 1 else []
    telling = [each for each in columns if each.name in table.identifying and each.is_worded and each.is_informative]
    places = list(map(columns.index, telling))
    places.sort(key=lambda place: -columns[place].information * columns[place].filled)
    return [spelling, coincidence, *map(ColumnSpelling, places[:_COLUMN_VIEWS])]


@dataclass(frozen=True)
class Neighbourhood:
    """`members` has MEMBERS rows for the whole table, of `records` rows, and its `component` is the cluster.

    `links` has the links of the same clustering, each with its two entities, its `linkage`, and whether it is `kept`.
    """

    members: Frame
    links: Frame
    records: int
    matcher: Matcher
    views: Sequence[View]

    def _rows(self, nodes: Iterable[int]) -> pa.Table:
        wanted = np.unique(np.fromiter(nodes, np.int64))
        return self.members.map(partial(rows_with, "node", wanted), MEMBERS).collect().sort_by("node")

    def _search(self, queries: pa.Table) -> dict[int, list[_Hit]]:
        """Return the hits of each query, in all the views."""
        indexes = [neighbours.Index.of(view, queries, self.matcher.rarity, self.records) for view in self.views]
        found = self.members.map(partial(neighbours.search_all, indexes), neighbours.HITS)
        found = found.map_groups("query", neighbours.closest, neighbours.HITS).collect()
        found = found.sort_by([("query", "ascending"), ("cosine", "descending"), ("right", "ascending")])

        left, right, query = (column(found, name) for name in ("left", "right", "query"))
        texts = self._rows(np.r_[left, right])
        sides = {
            f"{end}_text": texts["text"].take(find(column(texts, "node"), column(found, end)))
            for end in ("left", "right")
        }
        scores = column(self.matcher.score_pairs(pa.table({"left": left, "right": right, **sides})), "score")
        ranks = np.arange(len(found)) - np.searchsorted(query, query)
        hits = defaultdict(list)
        columns = (left, right, column(found, "component"), scores, ranks)
        for searched, *hit in zip(*(values.tolist() for values in columns), strict=True):
            hits[searched].append(_Hit(*hit))
        return hits

    def _queries(self, cluster_of: Mapping[int, int]) -> dict[int, list[int]]:
        """Return, for each node, itself and a few other members of its cluster whose texts differ."""
        wanted = partial(_first_members, np.unique(list(cluster_of.values())), np.unique(list(cluster_of)))
        by_text = defaultdict[int, dict[str, int]](dict)
        for row in self.members.map(wanted, MEMBERS).collect().sort_by("node").to_pylist():
            by_text[row["component"]].setdefault(row["text"], row["node"])
        others = {cluster: list(members.values())[:_MEMBERS_SEARCHED] for cluster, members in by_text.items()}
        return {node: list(dict.fromkeys([node, *others[cluster]])) for node, cluster in cluster_of.items()}

    def clusters_of(self, nodes: Iterable[int]) -> dict[int, int]:
        rows = self._rows(nodes)
        return dict(zip(rows["node"].to_pylist(), rows["component"].to_pylist(), strict=True))

    def around(self, nodes: Sequence[int]) -> dict[int, list[int]]:
        """Return, for each of one or more nodes, its own cluster and then the closest others."""
        cluster_of = self.clusters_of(nodes)
        queries = self._queries(cluster_of)
        hits = self._search(self._rows(query for own in queries.values() for query in own))
        # The drawn record counts as much as all the other members together, since it may not belong with them.
        direct = {
            node: [(hit, 1 if query == node else 1 / (len(own) - 1)) for query in own for hit in hits[query]]
            for node, own in queries.items()
        }
        followed = {node: _ranked(direct[node], cluster_of[node])[:_FOLLOWED] for node in cluster_of}
        further = {hit.node for some in followed.values() for hit in some}
        hits = self._search(self._rows(further)) if further else {}

        linked = defaultdict[int, list[int]](list)
        leads = self.links.map(partial(_leads_from, np.unique(list(cluster_of.values()))), _LEADS).collect()
        for lead in _strongest(leads).to_pylist():
            linked[lead["cluster"]].append(lead["other"])

        closest = {}
        for node, own in cluster_of.items():
            # A path is as strong as its weaker step.
            indirect = [
                (_Hit(hit.node, hit.cluster, min(hit.score, step.score), hit.rank), 1 / (_RANK_OFFSET + place))
                for place, step in enumerate(followed[node])
                for hit in hits[step.node]
            ]
            searched = [hit.cluster for hit in _ranked([*direct[node], *indirect], own)]
            closest[node] = [own, *dict.fromkeys([*linked[own], *searched])][: 1 + NEIGHBOURS_SHOWN]
        return closest
