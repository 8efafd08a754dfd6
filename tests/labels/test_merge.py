import re

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.core import limits
from lshe_spark.core.hashing import nodes_of
from lshe_spark.labels.forms import COLUMNS
from lshe_spark.labels.merge import answers_of, cite_rows, merge_labels


def sheet(*rows):
    return pa.table([pa.array(values) for values in zip(*rows, strict=True)], COLUMNS)


def test_sources_merge_and_blanks_repeats_and_other_columns_are_ignored():
    first = sheet(("1", "2", "1"), ("2", " 1", "1.0"), ("3", "4", ""), ("5", "5", "1"))
    second = sheet((1.0, 3, 0.0), (2.0, 4, None)).append_column("note", pa.array(["x", "y"]))
    labels = merge_labels([("first", first), ("second", second)]).labels
    left, right = nodes_of(pa.array(["2", "3", "3"])), nodes_of(pa.array(["1", "1", "4"]))
    assert labels.of(left, right).tolist() == [1, 0, -1]
    assert len(labels.match) == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pa.table({"left_id": [1], "right": [2], "label": [1]}), "has no column right_id"),
        (sheet(("1", "2", "1"), ("1", "3", "2")), "row 2 of file is not 1, 0 or blank"),
        (sheet(("1", "", "1")), "Row 1 of file has a label but lacks an ID"),
        (pa.table({"left_id": [1], "right_id": [2], "lable": [1]}), "Did you mean 'lable'"),
        (sheet((1, 1, 0)), "not itself"),
    ],
)
def test_bad_labels_are_refused_by_row(table, message):
    with pytest.raises(InputError, match=message):
        merge_labels([("file", table)])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (1, ["1", "1.0", "1,00", "1.00E+00", " Yes ", "TRUE", "Match", "same", "١", "１"]),
        (0, ["0", "-1", "-1.0", "No", "False", "non-match", "NON_MATCH", "no match", "Different"]),
        (-1, ["", None, "?", "Unsure", "not sure", "NA"]),
    ],
)
def test_the_words_for_each_answer(answer, words):
    assert answers_of("file", pa.array(words)).tolist() == [answer] * len(words)


def test_a_sheet_with_no_answers_is_valid():
    assert len(merge_labels([("file", sheet((1, 2, None), (1, 3, None)))]).labels.match) == 0


def test_splinks_table():
    scores = [1.0, 0.9, 0.5, 0.05, 0.0, None]
    table = pa.table({"unique_id_l": [0] * 6, "unique_id_r": range(1, 7), "clerical_match_score": scores})
    labels = merge_labels([("file", table)]).labels
    others = nodes_of(pa.array(list("123456")))
    assert labels.of(nodes_of(pa.array(["0"] * 6)), others).tolist() == [1, 1, -1, 0, 0, -1]


def test_a_pair_labelled_both_ways_is_left_out_and_all_its_rows_are_named():
    merged = merge_labels([("a", sheet((1, 2, 1), (3, 4, 0), (1, 2, 1))), ("b", sheet((2, 1, 0)))])
    assert cite_rows(merged.ids) == "row 2 of a"
    (warning,) = merged.warnings
    assert "rows 1, 3 of a and row 1 of b." in warning.message


def test_a_non_match_inside_a_chain_of_matches_is_named_with_the_whole_chain():
    first, second = sheet((1, 2, 1), (2, 9, 1), (2, 3, 1), (1, 4, 0)), sheet((3, 4, 1), (2, 1, 1))
    merged = merge_labels([("a", first), ("b", second)])
    assert merged.labels.match.tolist() == [True] * 4
    (warning,) = merged.warnings
    assert "row 4 of a contradicts the chain of matches in rows 1, 3 of a and rows 1, 2 of b." in warning.message


def test_no_row_goes_unnamed_among_many_contradictions():
    triangles = [row for at in range(0, 90, 3) for row in ((at, at + 1, 1), (at + 1, at + 2, 1), (at, at + 2, 0))]
    warnings = merge_labels([("file", sheet(*triangles))]).warnings
    text = " ".join(map(str, warnings))
    named = [row for rows in re.findall(r"rows? ([\d, ]+) of", text) for row in rows.split(",")]
    assert sorted(map(int, named)) == list(range(1, 91))


def test_unknown_ids_are_counted_and_shown_shortened():
    merged = merge_labels([("file", sheet(("1", "2", 1), ("1", "x" * 99, 0), ("9", "2", 0)))])
    with pytest.raises(InputError, match=r"2 of the 3 .* row 2 of file.* '9', 'x{24}\.\.\.'\."):
        merged.require_known(np.sort(nodes_of(pa.array(["1", "2"]))))


def test_too_many_labels_are_refused():
    column = np.zeros(limits.LABELS + 1, np.int8)
    with pytest.raises(InputError, match="limit of 1,000,000"):
        merge_labels([("file", pa.table([column] * 3, COLUMNS))])
