import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.method.hashing import nodes_of
from lshe_spark.storage.labels import COLUMNS, merge_labels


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
        (sheet((1, 2, 1), (3, 4, 0), (2, 1, 0)), "both 1 and 0, in row 1 of file and row 3 of file"),
        (sheet((1, 1, 0)), "not itself"),
    ],
)
def test_bad_labels_are_refused_by_row(table, message):
    with pytest.raises(InputError, match=message):
        merge_labels([("file", table)])


def test_a_non_match_inside_a_chain_of_matches_is_a_warning():
    merged = merge_labels([("file", sheet((1, 2, 1), (2, 3, 1), (1, 3, 0)))])
    assert merged.labels.match.tolist() == [True, True]
    assert "row 3 of file" in merged.warnings[0]
