"""Labelled pairs, checked and merged from any number of sources."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.errors import InputError
from lshe_spark.method.arrays import Array, column, find, run_starts
from lshe_spark.method.hashing import nodes_of, pair_keys
from lshe_spark.method.linkage import label_components
from lshe_spark.method.matcher import Labels
from lshe_spark.method.records import as_ids

COLUMNS = ("left_id", "right_id", "label")
UNANSWERED = -1
_MATCH = "1,+1,true,t,yes,y,match,matched,matches,same,duplicate"
_NON_MATCH = "0,-1,false,f,no,n,nonmatch,nomatch,notmatch,notamatch,unmatch,unmatched,mismatch,different,distinct"
_OPEN = ",?,unsure,notsure,unknown,maybe,skip,na,n/a,#n/a,<na>,nan,null"
_ANSWERS = {
    word: answer for answer, words in ((1, _MATCH), (0, _NON_MATCH), (UNANSWERED, _OPEN)) for word in words.split(",")
}
_UNREADABLE = -2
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


def _answer(written: str) -> int:
    word = unicodedata.normalize("NFKC", written).casefold().replace("\u2212", "-")
    word = re.sub(r"[\s_]|(?<=[a-z])-|(?<=\d)[.,]0+$|^'", "", word)
    return _ANSWERS.get(str(int(word)) if len(word) == 1 and word.isdecimal() else word, _UNREADABLE)


def answers_of(name: str, values: pa.Array | pa.ChunkedArray) -> Array:
    """1, 0 or UNANSWERED for each row of a label column. `name` is its table's, for messages."""
    written = as_ids(values)
    distinct = pc.unique(written)
    meanings = np.array([_answer(each) for each in distinct.to_pylist()], dtype=np.int8)
    answers = meanings[np.asarray(pc.index_in(written, value_set=distinct), dtype=np.int64)]
    if len(unreadable := np.flatnonzero(answers == _UNREADABLE)):
        others = f", nor are {len(unreadable) - 1:,} more" if len(unreadable) > 1 else ""
        raise InputError(
            f"The label in row {unreadable[0] + 1} of {name} is not 1, 0 or blank{others}. Write 1 or yes for a "
            "match, 0 or no for a non-match, and unsure or nothing for the rest."
        )
    return answers


def _answered(name: str, table: pa.Table) -> pa.Table:
    headers = [header.strip().lower() for header in table.column_names]
    if missing := [wanted for wanted in COLUMNS if wanted not in headers]:
        raise InputError(f"{name} has no column {' or '.join(missing)}. Labels need left_id, right_id and label.")
    left_ids, right_ids, written = (as_ids(table.column(headers.index(wanted))) for wanted in COLUMNS)
    answers = answers_of(name, written)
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
