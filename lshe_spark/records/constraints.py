"""What the user knows about the entities and the records cannot show: --must-agree and --no-repeats."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.samples import rows_with
from lshe_spark.engines.seam import Frame
from lshe_spark.records.claims import Claims


def claims_schema(must_agree_columns: int) -> pa.Schema:
    """Return the schema of `Constraints.claims`."""
    names = ["node", *(f"value{place}" for place in range(must_agree_columns)), "list"]
    return pa.schema([(name, pa.int64()) for name in names])


@dataclass(frozen=True)
class Constraints:
    """The rules that every cluster must obey. records/claims.py enforces them.

    `must_agree` names the columns in which an entity has at most one value, and `no_repeats` the source lists in which
    it has at most one record. Together they are the `rules`.

    If there is any rule, `claims` has a row for each record. It holds a hash of the record's value in each column that
    must agree, and the position of its list in `no_repeats`, counted from 1. A blank value, or a list that may repeat
    entities, is 0. `claims_checksum` changes whenever those rows do.
    """

    must_agree: Sequence[str] = ()
    no_repeats: Sequence[str] = ()
    claims: Frame | None = None
    claims_checksum: int = 0

    @property
    def rules(self) -> list[str]:
        """The names of the columns and then of the lists. A rule is known by its position here."""
        return [*self.must_agree, *self.no_repeats]

    @property
    def claim_columns(self) -> list[str]:
        """The columns of `claims` other than `node`."""
        return claims_schema(len(self.must_agree)).names[1:]


def claims_of(constraints: Constraints, nodes: Array) -> Claims:
    """Return what a few sorted `nodes` claim under --must-agree and --no-repeats."""
    if constraints.claims is None or not len(nodes):
        return Claims.none()
    schema = claims_schema(len(constraints.must_agree))
    rows = constraints.claims.map(partial(rows_with, "node", nodes), schema).collect().sort_by("node")
    claims = Claims.of_records([column(rows, name) for name in constraints.claim_columns])
    return claims._replace(record=find(nodes, column(rows, "node"))[claims.record])
