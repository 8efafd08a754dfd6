"""Bring a count's clusters into line with the entities of earlier nights. The count itself stays as it is."""

from dataclasses import replace
from functools import partial

import pyarrow as pa

from lshe_spark.clustering.entities import ENTITIES, LINKS, best_clustering
from lshe_spark.core.arrays import column
from lshe_spark.core.samples import rows_with
from lshe_spark.engines.seam import Frame
from lshe_spark.outputs.result.summary import describe_clustering
from lshe_spark.pipeline.outcome import Outcome


def with_doubts_as_before(outcome: Outcome, earlier: Frame) -> Outcome:
    """Decide the doubtful links as they were decided before. `earlier` has some records' `node` and `entity_id`.

    The rarity of values is counted afresh each night. That moves every score a little, and would otherwise merge or
    split a few entities that no change has touched.
    """
    if (evidence := outcome.evidence) is None:
        return outcome
    table = evidence.judgements.table
    clustering = best_clustering(evidence.forest, evidence.curve, table.size, table.labelled, earlier)
    described = describe_clustering(clustering.entities, outcome.result.estimate)
    return replace(outcome, clustering=clustering, result=replace(outcome.result, clustering=described))


def with_lasting_ids(outcome: Outcome, named: Frame) -> Outcome:
    """Return the outcome with the `entity_id` of the `named` records in place of the count's own."""

    def renamed(rows: Frame, schema: pa.Schema, node: str, entity: str) -> Frame:
        others = rows.select(*(name for name in schema.names if name != entity))
        return others.lookup(named.select(**{node: "node", entity: "entity_id"}), node).select(*schema.names)

    clustering = outcome.clustering
    records = renamed(clustering.records, ENTITIES, "node", "entity_id").keep()
    links = renamed(renamed(clustering.links, LINKS, "left", "left_entity_id"), LINKS, "right", "right_entity_id")
    judged = records.map(partial(rows_with, "node", column(clustering.judged, "node")), ENTITIES).collect()
    return replace(outcome, clustering=replace(clustering, records=records, links=links, judged=judged.sort_by("node")))
