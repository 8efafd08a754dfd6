"""The rows of links/: the links that hold each entity together, and the near misses between entities."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.clustering.entities import Clustering
from lshe_spark.core.arrays import column, find
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.labels.labelled_pairs import UNLABELLED, Labels, Origin
from lshe_spark.records.ids import unmarked

LINK_ROWS = pa.schema(
    [
        ("left_id", pa.string()),
        ("right_id", pa.string()),
        ("score", pa.float64()),
        ("chance", pa.float64()),
        ("kept", pa.bool_()),
        ("label", pa.int64()),
        ("override", pa.bool_()),
        ("left_entity_id", pa.int64()),
        ("right_entity_id", pa.int64()),
    ]
)
NEAR_MISS = 0.001  # the least match probability of a link that is listed though it was not kept


def _link_rows(binding: Labels, has_chances: bool, links: pa.Table) -> pa.Table:
    ends = column(links, "left"), column(links, "right")
    label, overrides = binding.of(*ends).astype(np.int64), binding.from_source(Origin.OVERRIDE)
    rows = [
        unmarked(links["left_id"]),
        unmarked(links["right_id"]),
        pc.round(links["score"], 9),
        links["chance"] if has_chances else pa.nulls(len(links), pa.float64()),
        links["kept"],
        pa.array(label, mask=label == UNLABELLED),
        overrides.of(*ends) != UNLABELLED,
        links["left_entity_id"],
        links["right_entity_id"],
    ]
    return pa.table(rows, schema=LINK_ROWS).filter((column(links, "chance") >= NEAR_MISS) | (label == 0))


def _kept_apart(clustering: Clustering, evidence: Evidence) -> pa.Table:
    """Return the pairs that a person kept apart, as links that have no chance."""
    binding = evidence.judgements.binding
    apart = binding.take(~binding.match)
    scored = evidence.matcher.without_held_out().score_pairs(
        evidence.judgements.table.labelled_pairs(apart.left, apart.right)
    )
    links = {**dict(zip(scored.column_names, scored.columns, strict=True)), "chance": np.zeros(len(apart))}
    for end, nodes in (("left", apart.left), ("right", apart.right)):
        records = clustering.judged.take(find(column(clustering.judged, "node"), nodes))
        links |= {f"{end}_id": records["id"], f"{end}_entity_id": records["entity_id"]}
    rows = pa.table({**links, "kept": apart.match})
    return rows.filter(column(rows, "left_entity_id") != column(rows, "right_entity_id"))


def link_rows(engine: Engine, clustering: Clustering, evidence: Evidence, as_in_paper: bool) -> Frame:
    """Return LINK_ROWS for the clustering's links, and for the pairs that judgements keep apart."""
    as_rows = partial(_link_rows, evidence.judgements.binding, not as_in_paper)
    apart = engine.frame([as_rows(_kept_apart(clustering, evidence))], LINK_ROWS)
    return clustering.links.map(as_rows, LINK_ROWS).union(apart)
