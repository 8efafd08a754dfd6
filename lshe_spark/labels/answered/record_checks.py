"""Tell whether a record is still the one that a reviewer was shown.

A record's check is a hash of its values in the columns that were shown, as they stand in the user's file. A code holds
the check and names those columns, so it is tested against the same cells whatever the settings are by then.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.cells import as_text
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.names import find_name
from lshe_spark.inputs.rows import value_names
from lshe_spark.records.normalise import record_texts

# For each of the table's columns in order, a short hash of its name if it was shown, and otherwise 0.
ShownColumns = tuple[int, ...]
CHECKS = pa.schema([("node", pa.int64()), ("check", pa.int64())])
GONE = -1  # the check of a record that is not in the table
_SUM = pa.schema([("sum", pa.int64())])


def _name_hash(name: str) -> int:
    return zlib.crc32("".join(name.casefold().split()).encode()) % 0xFFFF + 1


def _checks(parts: Sequence[str], rows: pa.Table) -> pa.Table:
    texts = record_texts([as_text(rows[part]) for part in parts])
    return pa.table([rows["node"], nodes_of(texts) & 0xFFFFFFFF], schema=CHECKS)


def _is_among(nodes: Array, rows: pa.Table) -> Array:
    return find(nodes, column(rows, "node")) >= 0


def _sum(checks: pa.Table) -> pa.Table:
    return pa.table([[pair_keys(column(checks, "node"), column(checks, "check")).sum()]], schema=_SUM)


class RecordChecks:
    """The checks of today's records. Nothing is read until it is needed, and no check is worked out twice.

    `originals` returns each record's `node` and its values in all the columns with these `names`. Today's sheets show
    the `shown` ones, which their codes hold as `columns`.
    """

    def __init__(self, originals: Callable[[], Frame], names: Sequence[str], shown: Sequence[str]) -> None:
        self._originals, self._hashes = originals, list(map(_name_hash, names))
        found = {find_name(name, names) for name in shown}
        self.columns: ShownColumns = tuple(_name_hash(name) if name in found else 0 for name in names)
        self._known: dict[ShownColumns, dict[int, int]] = {}
        self._tables: dict[ShownColumns, tuple[Frame, int]] = {}

    def _place_today(self, place: int, name_hash: int) -> int:
        """Return where a column is now. One that is not found by its name is taken to have been renamed."""
        has_moved = self._hashes[place : place + 1] != [name_hash] and name_hash in self._hashes
        return self._hashes.index(name_hash) if has_moved else min(place, len(self._hashes) - 1)

    def _checked(self, rows: Frame, columns: ShownColumns) -> Frame:
        parts = value_names(len(self._hashes))
        shown = [parts[self._place_today(place, name_hash)] for place, name_hash in enumerate(columns) if name_hash]
        return rows.map(partial(_checks, shown), CHECKS)

    def of(self, nodes: Sequence[int], columns: ShownColumns) -> list[int]:
        """Return the check of each node, or GONE. It takes at most one pass."""
        known = self._known.setdefault(columns, {})
        if missing := sorted({node for node in nodes if node not in known}):
            rows = self._originals().filter(partial(_is_among, np.array(missing, np.int64)))
            found = self._checked(rows, columns).collect().to_pydict()
            known |= dict.fromkeys(missing, GONE) | dict(zip(found["node"], found["check"], strict=True))
        return [known[node] for node in nodes]

    def _table(self, columns: ShownColumns) -> tuple[Frame, int]:
        if columns not in self._tables:
            checks = self._checked(self._originals(), columns).keep()
            self._tables[columns] = checks, int(column(checks.map(_sum, _SUM).collect(), "sum").sum()) % 2**64
        return self._tables[columns]

    def of_all(self, columns: ShownColumns) -> Frame:
        """Return the CHECKS of the whole table."""
        return self._table(columns)[0]

    def context(self, columns: ShownColumns) -> int:
        """Return a hash of the whole table, which changes when a record arrives, goes or changes."""
        return self._table(columns)[1]
