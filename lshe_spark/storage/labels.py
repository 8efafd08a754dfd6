"""Labelled pairs, checked and merged from any number of sources."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.errors import InputError
from lshe_spark.method.arrays import Array, column, find, run_starts
from lshe_spark.method.hashing import nodes_of, pair_keys
from lshe_spark.method.linkage import label_components
from lshe_spark.method.matcher import Labels
from lshe_spark.method.records import as_ids

COLUMNS = ("left_id", "right_id", "label")
_ANSWERS = {"1": 1, "1.0": 1, "true": 1, "yes": 1, "0": 0, "0.0": 0, "false": 0, "no": 0, "": -1}
_ROWS = pa.schema([("left", pa.int64()), ("right", pa.int64()), ("match", pa.bool_()), ("where", pa.string())])


@dataclass(frozen=True)
class LabelSheet:
    """The labels, and where each was written, for messages. A message never quotes an ID: it may be a name."""

    labels: Labels
    where: pa.Array
    warnings: tuple[str, ...]

    def require_known(self, nodes: Array) -> None:
        unknown = (find(nodes, self.labels.left) < 0) | (find(nodes, self.labels.right) < 0)
        if unknown.any():
            raise InputError(
                f"{unknown.sum():,} of the {len(unknown):,} labelled pairs name an ID that no record has, as in "
                f"{self.where[int(unknown.argmax())]}. Check --id-column; without it, a record's ID is its row number."
            )


def _answered(name: str, table: pa.Table) -> pa.Table:
    headers = [header.strip().lower() for header in table.column_names]
    if missing := [wanted for wanted in COLUMNS if wanted not in headers]:
        raise InputError(f"{name} has no column {' or '.join(missing)}. Labels need left_id, right_id and label.")
    left_ids, right_ids, written = (as_ids(table.column(headers.index(wanted))) for wanted in COLUMNS)
    answers = np.array([_ANSWERS.get(answer.lower(), -2) for answer in written.to_pylist()], dtype=np.int8)
    if (answers == -2).any():
        raise InputError(f"The label in row {(answers == -2).argmax() + 1} of {name} is not 1, 0 or blank. Correct it.")
    left, right = nodes_of(left_ids), nodes_of(right_ids)
    if (itself := (left == right) & (answers == 0)).any():
        raise InputError(f"Row {itself.argmax() + 1} of {name} says that a record is not itself. Correct its IDs.")
    rows = np.flatnonzero((answers >= 0) & (left != right))
    where = [f"row {row + 1} of {name}" for row in rows]
    return pa.table(
        [np.minimum(left, right)[rows], np.maximum(left, right)[rows], answers[rows] == 1, where], schema=_ROWS
    )


def _contradicted(labels: Labels) -> Array:
    """The non-matches whose records a chain of matches joins."""
    nodes, ends = np.unique(np.r_[labels.left, labels.right], return_inverse=True)
    left, right = np.split(ends, 2)
    group = label_components(len(nodes), left[labels.match], right[labels.match])
    return ~labels.match & (group[left] == group[right])


def merge_labels(sources: Sequence[tuple[str, pa.Table]]) -> LabelSheet:
    """`sources` holds a name for messages and a table."""
    rows = pa.concat_tables([_ROWS.empty_table(), *(_answered(name, table) for name, table in sources)])
    keys = pair_keys(column(rows, "left"), column(rows, "right"))
    rows, first = rows.take(np.argsort(keys, kind="stable")), run_starts(np.sort(keys))
    if (clash := ~first & run_starts(column(rows, "match"))).any():
        at = int(clash.argmax())
        raise InputError(f"One pair is both 1 and 0, in {rows['where'][at - 1]} and {rows['where'][at]}. Keep one.")
    rows = rows.filter(first)
    labels, where = Labels(*(column(rows, name) for name in ("left", "right", "match"))), rows["where"].combine_chunks()
    warnings = []
    if (contradicted := _contradicted(labels)).any():
        warnings.append(
            f"{contradicted.sum():,} non-matches, such as {where[int(contradicted.argmax())]}, are joined by a "
            "chain of labelled matches. The matches were followed; check them."
        )
    return LabelSheet(labels.take(~contradicted), where.filter(~contradicted), tuple(warnings))
