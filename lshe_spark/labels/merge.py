"""Check the labelled pairs from any number of sources, and merge them into one set."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core import limits
from lshe_spark.core.arrays import Array, column, find, run_starts
from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import keys_of, nodes_of
from lshe_spark.core.notices import Notice
from lshe_spark.inputs.names import example_ids
from lshe_spark.labels.forms import standard_form
from lshe_spark.labels.labelled_pairs import Labels, Origin

PLACE = "__lshe_place"  # a column that says where each label came from, if not from the row that it is in
UNANSWERED = -1
_MATCH = "1,+1,true,t,yes,y,match,matched,matches,same,duplicate"
_NON_MATCH = "0,-1,false,f,no,n,nonmatch,nomatch,notmatch,notamatch,unmatch,unmatched,mismatch,different,distinct"
_NO_ANSWER = ",?,unsure,notsure,unknown,maybe,skip,na,n/a,#n/a,<na>,nan,null"
ANSWER_WORDS = {
    word: answer
    for answer, words in ((1, _MATCH), (0, _NON_MATCH), (UNANSWERED, _NO_ANSWER))
    for word in words.split(",")
}
_UNREADABLE = -2
_REPORTED_SINGLY = 20  # contradicted non-matches; the rest share one warning
_ROWS = pa.schema(
    [("left", pa.int64()), ("right", pa.int64()), ("match", pa.bool_()), ("order", pa.int64())]
    + [(name, pa.string()) for name in ("left_id", "right_id", "place", "table")]
)


def unknown_ids(ids: Sequence[str]) -> str:
    """Return the end of a message about IDs that no record has: a few of them, and what to do."""
    if any(re.fullmatch(r"\d([.,]\d+)?E\+\d+", each, re.IGNORECASE) for each in ids):
        cure = "A spreadsheet has rounded the long IDs: import their columns as text."
    else:
        cure = "Check --id-column. Without it an ID is the row number, and with --ids-per-source it is SOURCE:ID."
    return f"The unknown IDs include {example_ids(ids)}. {cure}"


def cite_rows(rows: pa.Table) -> str:
    """Return where labels were written, as in: rows 2, 5 of a.csv and row 7 of b.csv.

    `rows` has each label's `table`, its `place` there, and its `order` among all the labels.
    """
    rows = rows.sort_by("order")
    places_by_table: dict[str, dict[str, None]] = {}
    for table, place in zip(rows["table"].to_pylist(), rows["place"].to_pylist(), strict=True):
        places_by_table.setdefault(table, {})[place] = None
    return " and ".join(
        f"{'rows' if len(places) > 1 else 'row'} {', '.join(places)} of {table}"
        for table, places in places_by_table.items()
    )


@dataclass(frozen=True)
class LabelSheet:
    """The labels, and what messages need to know of them.

    `ids` has a row for each label: its `left_id` and `right_id`, the `table` and the `place` in it where the label was
    first written, and its `order` among all the rows.
    """

    labels: Labels
    ids: pa.Table
    warnings: tuple[Notice, ...]

    def take(self, rows: Array) -> "LabelSheet":
        return LabelSheet(self.labels.take(rows), self.ids.filter(rows), self.warnings)

    def require_known(self, nodes: Array, what: str = "labelled pairs") -> None:
        """Raise InputError if a label names a record that is not among the sorted `nodes`."""
        left, right = find(nodes, self.labels.left) < 0, find(nodes, self.labels.right) < 0
        if (unknown := left | right).any():
            ids = self.ids["left_id"].filter(left).to_pylist() + self.ids["right_id"].filter(right).to_pylist()
            first = self.ids.filter(unknown).sort_by("order")[:1]
            raise InputError(
                f"{unknown.sum():,} of the {len(unknown):,} {what} name an ID that no record has, as in "
                f"{cite_rows(first)}. {unknown_ids(ids)}"
            )


def check_label_count(count: int) -> None:
    """Raise InputError if there are more rows of labels than the driver should hold."""
    if count > limits.LABELS:
        raise InputError(
            f"The labels have more rows than the limit of {limits.LABELS:,}. Pass a random sample of a few thousand."
        )


def _answer(written: str) -> int:
    """Return what one cell of a label column means, whatever its case, spacing or number format."""
    word = unicodedata.normalize("NFKC", written).casefold().replace("\u2212", "-")
    word = re.sub(r"[\s_]|(?<=[a-z])-|(?<=\d)([.,]0+)?(e\+0+)?$|^'", "", word)
    return ANSWER_WORDS.get(str(int(word)) if len(word) == 1 and word.isdecimal() else word, _UNREADABLE)


def answers_of(name: str, values: pa.Array | pa.ChunkedArray) -> Array:
    """Return 1, 0 or UNANSWERED for each row of a label column. Messages call its table `name`."""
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


def _answered_rows(name: str, table: pa.Table, rows_before: int) -> pa.Table:
    """Return the rows of one table that have a label, in the form _ROWS, with the lesser node on the left."""
    table = standard_form(name, table)
    answers = answers_of(name, table["label"])
    left_ids, right_ids = table["left_id"], table["right_id"]
    left, right = nodes_of(left_ids), nodes_of(right_ids)
    lacks_id = np.asarray(pc.or_(pc.equal(left_ids, ""), pc.equal(right_ids, "")))
    for fault, rows in (
        ("has a label but lacks an ID", (answers >= 0) & lacks_id),
        ("says that a record is not itself", (answers == 0) & (left == right)),
    ):
        if rows.any():
            raise InputError(f"Row {rows.argmax() + 1} of {name} {fault}. Correct its IDs.")
    numbers, swapped = np.arange(len(table)) + 1, pa.array(left > right)
    columns = {
        "left": np.minimum(left, right),
        "right": np.maximum(left, right),
        "match": answers == 1,
        "order": rows_before + numbers,
        "left_id": pc.if_else(swapped, right_ids, left_ids),
        "right_id": pc.if_else(swapped, left_ids, right_ids),
        "place": as_ids(table[PLACE] if PLACE in table.column_names else pa.array(numbers)),
        "table": pa.repeat(name, len(table)),
    }
    return pa.table(columns, schema=_ROWS).filter((answers >= 0) & (left != right))


def labelled_rows(sources: Sequence[tuple[str, pa.Table]]) -> pa.Table:
    """Return every row that has a label, in the order of the pairs' keys. Each source is a name and a table."""
    offsets = np.cumsum([0, *(len(table) for _, table in sources)])
    check_label_count(offsets[-1])
    tables = [_answered_rows(name, table, offset) for (name, table), offset in zip(sources, offsets, strict=False)]
    rows = pa.concat_tables([_ROWS.empty_table(), *tables])
    return rows.take(np.argsort(keys_of(rows), kind="stable"))


def labelled_both_ways(rows: pa.Table) -> list[pa.Table]:
    """Return the `labelled_rows` of each pair that is labelled both 1 and 0."""
    keys = keys_of(rows)
    clashing = np.unique(keys[~run_starts(keys) & run_starts(column(rows, "match"))])
    starts, stops = (np.searchsorted(keys, clashing, side) for side in ("left", "right"))
    return [rows[start:stop] for start, stop in zip(starts, stops, strict=True)]


def sheet_of(rows: pa.Table, source: Origin = Origin.LABEL, warnings: Sequence[Notice] = ()) -> LabelSheet:
    """Return a sheet with the first of the `labelled_rows` for each pair."""
    pairs = rows.filter(run_starts(keys_of(rows)))
    labels = Labels.said(source, column(pairs, "left"), column(pairs, "right"), column(pairs, "match"))
    return LabelSheet(labels, pairs.select(["left_id", "right_id", "order", "place", "table"]), tuple(warnings))


def _chain_warnings(labels: Labels, rows: pa.Table) -> list[Notice]:
    """Return warnings about the non-matches that chains of matches contradict, which name every row that takes part."""
    keys, contradicted = keys_of(rows), np.flatnonzero(labels.contradicted)

    def cite(pairs: Array) -> str:
        return cite_rows(rows.filter(np.isin(keys, labels.keys[pairs])))

    texts = [
        f"The non-match in {cite(pair)} contradicts the chain of matches in "
        f"{cite(labels.shortest_chain(labels.left[pair], labels.right[pair]))}. The matches were followed. Correct the "
        "wrong label."
        for pair in contradicted[:_REPORTED_SINGLY]
    ]
    if len(rest := contradicted[_REPORTED_SINGLY:]):
        entity = labels.entities_of(labels.left)
        texts.append(
            f"{len(rest):,} more non-matches, in {cite(rest)}, contradict chains among the matches in "
            f"{cite(labels.match & np.isin(entity, entity[rest]))}. The matches were followed. Correct the wrong "
            "labels."
        )
    return [Notice("contradictory_label_chain", text) for text in texts]


def merge_labels(sources: Sequence[tuple[str, pa.Table]]) -> LabelSheet:
    """Return the labels of all the sources, each of which is a name for messages and a table.

    A pair that is labelled both ways is left out, and so is a non-match that a chain of matches contradicts. A warning
    names their rows.
    """
    rows, warnings = labelled_rows(sources), []
    if clashes := labelled_both_ways(rows):
        subject = "One pair is" if len(clashes) == 1 else f"{len(clashes):,} pairs are"
        places = "; ".join(map(cite_rows, clashes))
        text = f"{subject} labelled both 1 and 0, and left out. Correct the wrong label in {places}."
        warnings.append(Notice("labelled_both_ways", text))
        rows = rows.filter(~np.isin(keys_of(rows), keys_of(pa.concat_tables(clashes))))
    labels = sheet_of(rows).labels
    return sheet_of(rows, warnings=[*warnings, *_chain_warnings(labels, rows)]).take(~labels.contradicted)
