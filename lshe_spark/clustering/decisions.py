"""Decide which links to keep. A link is kept if it is likelier true than not, and nothing forbids it.

Each function takes whole groups of links, where no likely link leads from one group to another. So a task can decide
its groups alone, and the outcome does not depend on how they are batched.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.clustering.chances import LINKS
from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.pairs import label_components, packed
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.records.claims import NO_RULE, Claims, allowed_in_order, broken_rules

LIKELY = 0.5
# A link is `found` if a search proposed it. Otherwise it is one of the merges that made a component.
# Where the table has rules, the rows also carry the claims of their two records.
GROUPED = pa.schema([("group", pa.int64()), *LINKS, ("found", pa.bool_())])
CHOSEN = [("entity_id", pa.int64()), ("link_chance", pa.float64()), ("weakest_link", pa.float64())]
# A record `follows` unless it is the one that names its entity.
PLACED = pa.schema([("node", pa.int64()), *CHOSEN, ("follows", pa.bool_())])
# A link is `carried` if it is kept or cut only so that an entity stays as the last recount had it.
DECIDED = pa.schema([*LINKS, ("kept", pa.bool_()), ("carried", pa.bool_())])


@dataclass(frozen=True)
class _Decision:
    """Links between positions in the sorted `nodes`. `cluster` has the lowest position of each node's entity."""

    nodes: Array
    left: Array
    right: Array
    chance: Array
    kept: Array
    cluster: Array


def _decide(labels: Labels, links: pa.Table) -> _Decision:
    links = links.sort_by([("chance", "descending"), ("left", "ascending"), ("right", "ascending")])
    nodes, ends = np.unique(np.r_[column(links, "left"), column(links, "right")], return_inverse=True)
    left, right = np.split(ends, 2)
    one, other = find(nodes, labels.left), find(nodes, labels.right)
    group = np.zeros(len(nodes), np.int64)
    group[ends] = np.tile(column(links, "group"), 2)
    here = (one >= 0) & (other >= 0) & (group[one] == group[other])
    barred = here & ~labels.match
    claims = Claims.of_links(links, nodes).with_pairs(one[barred], other[barred])

    # A labelled match is a certain link, and is added unless it is there already.
    added = here & labels.match & ~np.isin(packed(one, other), packed(left, right))
    chance = np.where(labels.of(nodes[left], nodes[right]) == 1, 1.0, column(links, "chance"))
    left, right, chance = np.r_[left, one[added]], np.r_[right, other[added]], np.r_[chance, np.ones(added.sum())]
    found = np.r_[column(links, "found"), np.zeros(added.sum(), dtype=bool)]

    kept = ~found & (chance > LIKELY)
    merged = label_components(len(nodes), left[kept], right[kept])
    kept[found] = allowed_in_order(claims, merged, left[found], right[found])
    # A link that breaks a rule by itself is false. One that only lost to a likelier link keeps its chance.
    chance[found] *= broken_rules(claims, merged, left[found], right[found]) == NO_RULE
    return _Decision(nodes, left, right, chance, kept, label_components(len(nodes), left[kept], right[kept]))


def as_decided(left: Array, right: Array, chance: Array | pa.Array, kept: Array | bool) -> pa.Table:
    """Return DECIDED rows for links that this count has decided itself."""
    return pa.table([left, right, chance, np.full(len(left), kept), np.zeros(len(left), dtype=bool)], schema=DECIDED)


def decided_links(labels: Labels, links: pa.Table) -> pa.Table:
    """Turn GROUPED rows into DECIDED rows."""
    decision = _decide(labels, links)
    ends = decision.nodes[decision.left], decision.nodes[decision.right]
    return as_decided(*ends, decision.chance, decision.kept)


def placed_records(labels: Labels, links: pa.Table) -> pa.Table:
    """Turn GROUPED rows into a PLACED row for each record that they touch.

    A record's `link_chance` is that of its best kept link or, if it is left alone, the chance that its best link is
    false. `weakest_link` is the least chance among the kept links of its entity, or 1 if it has none.
    """
    decision = _decide(labels, links)
    nodes, cluster, kept = decision.nodes, decision.cluster, decision.kept
    alone = np.bincount(cluster)[cluster] == 1
    best = np.zeros(len(nodes))
    for end in (decision.left, decision.right):
        np.maximum.at(best, end, decision.chance * (kept | alone[end]))
    weakest = np.ones(len(nodes))
    np.minimum.at(weakest, cluster[decision.left[kept]], decision.chance[kept])
    chances = np.where(alone, 1 - best, best), weakest[cluster]
    return pa.table([nodes, nodes[cluster], *chances, cluster != np.arange(len(nodes))], schema=PLACED)
