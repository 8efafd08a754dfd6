"""What a reviewer is shown of a record: its values as the user wrote them, and its source list."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.core.arrays import Array
from lshe_spark.core.cells import as_ids
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.samples import rows_with
from lshe_spark.inputs.rows import LISTED
from lshe_spark.labels.answered.sheet_code import Batch, Checks, Code
from lshe_spark.labels.answered.sheet_records import rows_named
from lshe_spark.pipeline.inputs import Inputs


@dataclass(frozen=True)
class ShownRecord:
    """`source_list` is empty if the table is a single list. `check` changes if the values do."""

    id: str
    values: Sequence[str]
    source_list: str
    check: int


def _source_lists(inputs: Inputs, nodes: Array) -> dict[int, str]:
    if inputs.sources is None:
        return {}
    listed = inputs.sources.map(partial(rows_with, "node", np.unique(nodes)), LISTED).collect()
    return {row["node"]: row["source"] or "(blank)" for row in listed.to_pylist()}


def shown_records(inputs: Inputs, nodes: Array) -> dict[int, ShownRecord]:
    """Return these records by node, with a value for each of the columns that were read."""
    rows, lists = rows_named(inputs.rows, inputs.columns, nodes), _source_lists(inputs, nodes)
    ids = as_ids(rows.column(0))
    values = zip(*([value or "" for value in field.to_pylist()] for field in rows.columns[1:]), strict=True)
    found = nodes_of(ids).tolist()
    checks = inputs.checks.of(found, inputs.checks.columns)
    return {
        node: ShownRecord(record_id, own, lists.get(node, ""), check)
        for node, record_id, own, check in zip(found, ids.to_pylist(), values, checks, strict=True)
    }


def questions_of(
    inputs: Inputs, pairs: Sequence[tuple[int, int]], after: int = 0, reviewer: str = "", live: bool = False
) -> list[Question]:
    """Return these pairs of nodes as questions. `after` counts the questions that were drawn before them."""
    ends = np.array(pairs, dtype=np.int64)
    records, batch = shown_records(inputs, ends.ravel()), Batch(after, zlib.crc32(ends.astype("<i8").tobytes()), live)
    questions = []
    for place, (left_node, right_node) in enumerate(pairs):
        left, right = records[left_node], records[right_node]
        code = Code(place, len(pairs), batch, Checks(inputs.checks.columns, left.check, right.check), left.id, right.id)
        questions.append(Question(code, left.values, right.values, reviewer, (left.source_list, right.source_list)))
    return questions
