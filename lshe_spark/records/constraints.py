"""What the user knows about the entities and the records cannot show: --must-agree, --no-repeats and --overrides."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from lshe_spark.engines.seam import Frame

OVERRIDES = pa.schema([("left", pa.int64()), ("right", pa.int64()), ("match", pa.bool_())])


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

    `overrides` has the OVERRIDES columns, and is in the order of the pairs' keys.
    """

    must_agree: Sequence[str] = ()
    no_repeats: Sequence[str] = ()
    claims: Frame | None = None
    claims_checksum: int = 0
    overrides: pa.Table = field(default_factory=OVERRIDES.empty_table)

    @property
    def rules(self) -> list[str]:
        """The names of the columns and then of the lists. A rule is known by its position here."""
        return [*self.must_agree, *self.no_repeats]

    @property
    def claim_columns(self) -> list[str]:
        """The columns of `claims` other than `node`."""
        return claims_schema(len(self.must_agree)).names[1:]

    @property
    def described(self) -> dict[str, Any]:
        """The keys that --must-agree and --overrides add to the result's `input`."""
        joins = self.overrides["match"].to_pylist()
        overrides = {"joined": joins.count(True), "kept_apart": joins.count(False)}
        return {"must_agree": list(self.must_agree), "overrides": overrides if joins else None}

    @property
    def fingerprint(self) -> int:
        """A hash of the rules and the overrides, and not of the records' values. It is 0 without either."""
        if not self.rules and not len(self.overrides):
            return 0
        contents = [list(self.must_agree), list(self.no_repeats), self.overrides.to_pydict()]
        return int.from_bytes(hashlib.blake2b(repr(contents).encode(), digest_size=8).digest(), "little")
