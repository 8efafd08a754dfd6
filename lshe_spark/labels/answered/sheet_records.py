"""The records that sheets of pairs name, and whether they are still the ones that were asked about."""

import zlib
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, find
from lshe_spark.core.cells import as_ids, as_text
from lshe_spark.core.hashing import nodes_of
from lshe_spark.engines.seam import Frame
from lshe_spark.labels.answered.record_checks import RecordChecks
from lshe_spark.labels.answered.sheet_code import Checks, OldChecks
from lshe_spark.labels.answered.sheets import Row, ends_of
from lshe_spark.records.normalise import FIELD_SEPARATOR
from lshe_spark.records.texts import to_records

_BITS = 64


def _named(nodes: Array, schema: pa.Schema, rows: pa.Table) -> pa.Table:
    rows = rows.filter(find(nodes, nodes_of(as_ids(rows.column(0)))) >= 0)
    return pa.table([as_text(values) for values in rows.columns], schema=schema)


def rows_named(table: Frame, columns: Sequence[str], nodes: Array) -> pa.Table:
    """Return the ID and the columns of these records, as the user wrote them."""
    schema = pa.schema([(f"c{place}", pa.string()) for place in range(len(columns) + 1)])
    return table.map(partial(_named, np.unique(nodes), schema), schema).collect()


def _value_bits(text: str) -> int:
    return sum({1 << zlib.crc32(value.encode()) % _BITS for value in text.split(FIELD_SEPARATOR) if value})


def _mostly_within(one: int, other: int) -> bool:
    """Return whether one record's values, as bits, are mostly among another's, beyond what chance would give."""
    fewer, more = sorted((one.bit_count(), other.bit_count()))
    return (one & other).bit_count() >= fewer * (1 + more / _BITS) / 2


def _passes_old_checks(then: OldChecks, columns: Sequence[str], left: str, right: str) -> bool:
    """Return whether two records' texts are as they were. If other columns are compared now, most values must be."""
    if then.columns == zlib.crc32("\n".join(columns).encode()) & 0xFFFF:
        return then.texts == zlib.crc32(f"{left}\n{right}".encode())
    return _mostly_within(then.left_values, _value_bits(left)) and _mostly_within(then.right_values, _value_bits(right))


def unchanged(rows: Sequence[Row], checks: RecordChecks, table: Frame, columns: Sequence[str]) -> Array:
    """Return which rows' two records are still the ones that were shown. A row with no code cannot tell, and passes.

    Only codes of the earlier formats need the `table`, which has the ID and the compared `columns`.
    """
    left, right = ends_of(rows)
    passes = np.ones(len(rows), dtype=bool)
    coded = {at: row.code.checks for at, row in enumerate(rows) if row.code}
    current = {at: then for at, then in coded.items() if isinstance(then, Checks)}
    for shown in {then.columns for then in current.values()}:
        places = [at for at, then in current.items() if then.columns == shown]
        today = np.reshape(checks.of(np.r_[left[places], right[places]].tolist(), shown), (2, -1)).T
        passes[places] = (today == [(current[at].left, current[at].right) for at in places]).all(axis=1)
    if old := {at: then for at, then in coded.items() if isinstance(then, OldChecks)}:
        named = rows_named(table, columns, np.r_[left[list(old)], right[list(old)]])
        texts = {each["node"]: each["text"] for each in to_records(named).to_pylist()} if len(named) else {}
        for at, then in old.items():
            are_there = left[at] in texts and right[at] in texts
            passes[at] = are_there and _passes_old_checks(then, columns, texts[left[at]], texts[right[at]])
    return passes
