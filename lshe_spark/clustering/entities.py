"""The best single clustering, which keeps each link of the forest that is likelier true than not."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.clustering.curve import DIGITS, DRAWS, Curve, Links
from lshe_spark.clustering.draws import LIKELY, kept_links
from lshe_spark.clustering.shares import UNIT, by_component, in_units
from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.pairs import label_components
from lshe_spark.engines.cogroup import stacked, stacked_schema, unstacked
from lshe_spark.engines.seam import Frame
from lshe_spark.graph.components import Forest
from lshe_spark.graph.forest import FINAL

ENTITIES = pa.schema(
    [
        ("node", pa.int64()),
        ("id", pa.string()),
        *((name, pa.int64()) for name in ("component", "entity_id", "size")),
        *((name, pa.float64()) for name in ("link_chance", "weakest_link")),
    ]
)
LINKS = pa.schema(
    [
        *((name, pa.int64()) for name in ("left", "right", "left_entity_id", "right_entity_id")),
        *((name, pa.string()) for name in ("left_id", "right_id")),
        *((name, pa.float64()) for name in ("score", "chance", "linkage")),
        *((name, pa.int32()) for name in ("own_size", "other_size")),
        ("kept", pa.bool_()),
    ]
)
_NAMED = pa.schema([("node", pa.int64()), ("id", pa.string()), ("component", pa.int64())])
_WITH_EARLIER = _NAMED.append(pa.field("earlier_id", pa.int64()))
_IN_DOUBT = 0.25  # on either side of one half; the links that a recount's new rarity tipped over lay within 0.16
_BOTH = stacked_schema(ENTITIES, LINKS)


@dataclass(frozen=True)
class LinkTotals:
    """Sums over the links, in units. Each link that is true takes one off the number of records.

    `expected` is the number of true links, and `drawn` that number in each draw. `undecided` is the number of links
    that are expected to be on the wrong side of one half. `by_linkage` counts the links by ten times their linkage.
    """

    expected: int
    drawn: Array
    undecided: int
    by_linkage: Counter[float]

    @classmethod
    def of(cls, curve: Curve, links: pa.Table) -> "LinkTotals":
        expected, kept = kept_links(curve, links)
        chance, linkage = column(links, "chance"), column(links, "linkage")
        tenths, counts = np.unique(np.rint(10 * linkage), return_counts=True)
        return cls(
            expected=int(in_units(expected).sum()),
            drawn=kept.sum(axis=0),
            undecided=int(in_units(np.minimum(chance, 1 - chance)).sum()),
            by_linkage=Counter(dict(zip(tenths.tolist(), counts.tolist(), strict=True))),
        )


@dataclass(frozen=True)
class Clustering:
    """`records` has the ENTITIES rows, in which an entity is named by its least node, and `links` has the LINKS rows.

    `sizes` counts the clusters by size. `judged` has the ENTITIES rows of the records that judgements name, by node.
    `expected` is the sum of the records' predicted shares, and `drawn` that sum in each draw. `undecided` and
    `by_linkage` are as in LinkTotals.
    """

    records: Frame
    links: Frame
    sizes: dict[int, int]
    judged: pa.Table
    expected: float
    drawn: Array
    undecided: float
    by_linkage: Counter[float]

    @property
    def entities(self) -> int:
        return sum(self.sizes.values())

    def of_judged(self, name: str, nodes: Array) -> Array:
        """Return a column of ENTITIES for some of the judged nodes."""
        return column(self.judged, name)[find(column(self.judged, "node"), nodes)]


def _kept(records: pa.Table, left: Array, right: Array, chance: Array) -> Array:
    """Return which links are kept. One that is in doubt stays as it was, if both its records have an `earlier_id`."""
    if "earlier_id" not in records.column_names:
        return chance > LIKELY
    known, earlier = np.asarray(records["earlier_id"].is_valid()), records["earlier_id"].fill_null(0).to_numpy()
    as_before = known[left] & known[right] & (abs(chance - LIKELY) < _IN_DOUBT)
    return np.where(as_before, earlier[left] == earlier[right], chance > LIKELY)


def _entities_and_links(curve: Curve, records: pa.Table, links: pa.Table) -> tuple[pa.Table, pa.Table]:
    nodes, chance = column(records, "node"), curve.chances(Links.of(links))
    left, right = find(nodes, column(links, "left")), find(nodes, column(links, "right"))
    kept = _kept(records, left, right, chance)
    entity = label_components(len(nodes), left[kept], right[kept])
    size, best, weakest = np.bincount(entity)[entity], np.zeros(len(nodes)), np.ones(len(nodes))
    np.maximum.at(best, np.r_[left, right], np.r_[chance, chance])
    np.minimum.at(weakest, entity[left[kept]], chance[kept])
    link_chance = np.round(np.where(size > 1, best, 1 - best), DIGITS)
    entities = [nodes, records["id"], nodes[entity], nodes[entity], size, link_chance, weakest[entity]]

    ends = [links["left"], links["right"], nodes[entity[left]], nodes[entity[right]]]
    ids = [records["id"].take(left), records["id"].take(right)]
    described = [links["score"], chance, links["linkage"], links["own_size"], links["other_size"], kept]
    return pa.table(entities, schema=ENTITIES), pa.table([*ends, *ids, *described], schema=LINKS)


def _cut(curve: Curve, records: pa.Table, links: pa.Table) -> pa.Table:
    return stacked(_BOTH, *_entities_and_links(curve, records, links))


_Summary = tuple[Counter[int], pa.Table, LinkTotals]


def _with_summary(curve: Curve, judged: Array, rows: pa.Table) -> tuple[pa.Table, _Summary]:
    records, links = unstacked(rows, ENTITIES, LINKS)
    sizes, counts = np.unique(column(records, "size"), return_counts=True)
    in_sizes = Counter(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))
    return rows, (in_sizes, records.filter(find(judged, column(records, "node")) >= 0), LinkTotals.of(curve, links))


def _side(place: int, rows: pa.Table) -> pa.Table:
    return unstacked(rows, ENTITIES, LINKS)[place]


def _judged_rows(curve: Curve, judged: pa.Table, linked: Sequence[pa.Table]) -> pa.Table:
    """Return the ENTITIES rows of the `judged` records, of which those that are not among the `linked` stand alone."""
    found = pa.concat_tables([ENTITIES.empty_table(), *linked])
    alone = judged.filter(~np.isin(column(judged, "node"), column(found, "node")))
    return pa.concat_tables([found, _entities_and_links(curve, alone, LINKS.empty_table())[0]]).sort_by("node")


def best_clustering(
    forest: Forest, curve: Curve, size: int, judged: pa.Table, earlier: Frame | None = None
) -> Clustering:
    """Return the clustering of a table of this `size`. `judged` has the `node` and `id` of the judged records.

    A recount gives the `node` and the `earlier` `entity_id` of the records that have not changed.
    """
    records, fields = forest.records.select(*_NAMED.names), _NAMED
    if earlier is not None:
        records, fields = records.lookup(earlier.select("node", earlier_id="entity_id"), "node"), _WITH_EARLIER
    linked, alone = by_component(records, fields, forest.links(FINAL), partial(_cut, curve), _BOTH)
    linked, summaries = linked.map_and_summarise(partial(_with_summary, curve, column(judged, "node")), _BOTH)
    in_sizes, totals = sum((each[0] for each in summaries), Counter[int]()), [each[2] for each in summaries]
    in_sizes[1] += size - in_sizes.total()
    return Clustering(
        records=linked.union(alone).map(partial(_side, 0), ENTITIES),
        links=linked.map(partial(_side, 1), LINKS),
        sizes={each: records // each for each, records in sorted(in_sizes.items()) if records},
        judged=_judged_rows(curve, judged, [each[1] for each in summaries]),
        expected=size - sum(each.expected for each in totals) / UNIT,
        drawn=size - sum((each.drawn for each in totals), np.zeros(DRAWS)),
        undecided=sum(each.undecided for each in totals) / UNIT,
        by_linkage=sum((each.by_linkage for each in totals), Counter[float]()),
    )
