"""The table that was counted, with the entities that were published for it."""

from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.inspection.job import require_same_table
from lshe_spark.matcher.model import Model
from lshe_spark.matcher.svm import Matcher
from lshe_spark.matcher.trainer import matcher_for
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.records.constraints import claims_schema
from lshe_spark.records.ids import marked
from lshe_spark.records.survey import Table
from lshe_spark.records.texts import RECORDS

ENTITY = pa.field("entity", pa.int64())
_PLACED = pa.schema([("node", pa.int64()), ENTITY])


@dataclass(frozen=True)
class Register:
    """`members` has every record, with its `entity` and its `claims` under the rules."""

    inputs: Inputs
    table: Table
    model: Model
    matcher: Matcher
    members: Frame
    seed: int

    @property
    def claims(self) -> list[pa.Field]:
        """The columns that hold a record's claims. There are none unless some column must agree."""
        columns = len(self.table.constraints.must_agree)
        return list(claims_schema(columns))[1:] if columns else []

    @property
    def schema(self) -> pa.Schema:
        """That of the `members`."""
        return pa.schema([*RECORDS, ENTITY, *self.claims])


def _placed(colliding: pa.Array, published: pa.Table) -> pa.Table:
    ids = marked(colliding, ("record_id",), published)["record_id"]
    return pa.table([nodes_of(ids), published["entity_id"]], schema=_PLACED)


def open_register(inputs: Inputs, model: Model, published: Frame, fingerprint: str, settings: Settings) -> Register:
    """Survey the table as its count did, and join its PUBLISHED entities. It must still have this `fingerprint`."""
    judgements = sort_judgements(inputs, settings)
    table = judgements.table
    require_same_table(table.fingerprint, fingerprint)
    members = table.records.lookup(published.map(partial(_placed, inputs.originals.colliding), _PLACED), "node")
    if table.constraints.claims is not None:
        members = members.lookup(table.constraints.claims, "node")
    matcher = matcher_for(model, table, judgements.teaching)
    return Register(inputs, table, model, matcher, members.keep(), settings.seed)
