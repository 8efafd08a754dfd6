"""The figures that a recount follows from night to night: the total, each group and each source list."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.engines.seam import Frame
from lshe_spark.groups.counts import Counts
from lshe_spark.groups.tallies import PATTERNS, SHARES, codes_in, keys_for
from lshe_spark.pipeline.outcome import Outcome
from lshe_spark.records.constraints import Constraints
from lshe_spark.records.marks import MARKS, Marks
from lshe_spark.records.normalise import record_texts

TOTAL, GROUP, LIST = range(3)
Part = tuple[int, int]  # one of those three scopes, and a key that is the same on every night
WHOLE: Part = TOTAL, 0
Row = dict[str, Any]  # a part's `records`, `estimate` and `interval`, as the history has them
Errors = Mapping[Part, Array]  # each part's draws, less its estimate


def _group_keys(groups: Sequence[Sequence[str | None]]) -> Array:
    """Return a key for each group's values. It ignores their spelling, since the commonest one may change."""
    if not groups or not groups[0]:
        return np.zeros(len(groups), np.int64)
    columns = [pa.array([value or "" for value in values], pa.string()) for values in zip(*groups, strict=True)]
    return nodes_of(record_texts(columns))


def _list_keys(names: Sequence[str]) -> Array:
    """Return a key for each source list. A table that is a single list has the one key 0."""
    return nodes_of(pa.array(names, pa.string())) if names else np.zeros(1, np.int64)


def _keyed(groups: Array, lists: Array, marks: pa.Table) -> pa.Table:
    return pa.table([marks["node"], groups[column(marks, "group")], lists[column(marks, "list")]], schema=MARKS)


def keyed_marks(marks: Marks) -> Frame:
    """Return each record's `node` with the keys of its `group` and its `list`."""
    return marks.frame.map(partial(_keyed, _group_keys(marks.values), _list_keys(marks.lists)), MARKS)


def _summed(marks: pa.Table) -> int:
    return int(pair_keys(pair_keys(column(marks, "node"), column(marks, "group")), column(marks, "list")).sum())


def parts_fingerprint(marks: Marks | None, constraints: Constraints) -> str | None:
    """Return a hash of each record's group and list, and of its values that must agree.

    The table's own fingerprint is only of the compared columns.
    """
    if marks is None and not constraints.must_agree:
        return None
    of_parts = sum(keyed_marks(marks).summarise(_summed)) if marks else 0
    return f"{(of_parts + constraints.claims_checksum) % 2**64:016x}"


def by_part(rows: Sequence[Row]) -> dict[Part, Row]:
    """Return the rows of an entry's `groups`, or those of its `sources`, by their parts."""
    if rows and "by" in rows[0]:
        scope, keys = GROUP, _group_keys([list(row["by"].values()) for row in rows])
    else:
        scope, keys = LIST, _list_keys([row["name"] for row in rows])[: len(rows)]
    return {(scope, key): row for key, row in zip(keys.tolist(), rows, strict=True)}


def name_of(row: Row) -> str:
    """Return the name by which a group or a list is shown, and by which a limit picks it out."""
    return row["name"] if "name" in row else ", ".join(value or "" for value in row["by"].values())


def interval_of(change: Row) -> tuple[float, float]:
    """Return a change's 95% interval. That of the total, in a recount with no state, is stored as its `noise`."""
    low, high = change.get("interval") or (change["entities"] - change["noise"], change["entities"] + change["noise"])
    return low, high


def is_new(row: Row) -> bool:
    """Return whether a group or a list had no records the night before."""
    return bool(row.get("change")) and row["change"]["records"] == row["records"] > 0


def _less_estimates(values: Array) -> Array:
    return values[:, 1:] - values[:, :1]


def _list_errors(counts: Counts) -> Array:
    """Return a row of errors for each list, whose entities are those of the patterns that hold it."""
    patterns = codes_in(PATTERNS, counts.corrected.keys)
    of_patterns = _less_estimates(counts.corrected.at(keys_for(PATTERNS, patterns)))
    return np.array([of_patterns[patterns >> place & 1 == 1].sum(axis=0) for place in range(counts.grid.lists)])


def list_rows(outcome: Outcome) -> list[Row]:
    """Return a row for each source list, if there are several."""
    sources, counts = outcome.result.sources, outcome.groups
    if not sources or counts is None:
        return []
    rows, blanks = [], counts.blank.sum(axis=0)
    for (name, records), errors, blank in zip(sources["records"].items(), _list_errors(counts), blanks, strict=True):
        estimate = round(
            min(sum(each["estimate"] for each in sources["overlap"] if name in each["sources"]), records), 2
        )
        below, above = np.round(np.quantile(errors, [0.025, 0.975], method="hazen"), 2)
        low = max(math.floor(estimate + min(below, 0) - blank), min(records, 1))
        high = min(math.ceil(estimate + max(above, 0)), records)
        rows.append({"name": name, "records": records, "estimate": estimate, "interval": [float(low), float(high)]})
    return rows


def group_rows(outcome: Outcome) -> list[Row]:
    return [{**row} for row in outcome.result.groups or ()]


def errors_of(outcome: Outcome) -> Errors:
    """Return the errors of all the night's figures, rounded as the state keeps them."""
    errors = {WHOLE: outcome.count.draws - outcome.count.estimate}
    if counts := outcome.groups:
        of_groups = _less_estimates(counts.corrected.at(keys_for(SHARES, np.arange(counts.grid.groups))))
        errors |= zip(by_part(group_rows(outcome)), of_groups, strict=False)
        errors |= zip(by_part(list_rows(outcome)), _list_errors(counts), strict=False)
    return {part: np.round(each, 3) for part, each in errors.items()}
