from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lshe_spark.groups.members import MEMBERS, describe_parts

from lshe_spark.groups.counts import adding_up, whole_numbers
from lshe_spark.groups.tallies import APPEARING, JOINT, PATTERNS, SHARES, Grid, keys_for

GRID = Grid(groups=3, lists=2)
RECORDS = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1)), min_size=1, max_size=6)


def part(records):
    cells = np.array([group * GRID.lists + listed for group, listed in records])
    return GRID.parts(0 * cells, cells, np.ones(len(cells)), 1)


def slowly(records):
    pattern, adds = sum({1 << listed for _, listed in records}), Counter()
    adds[PATTERNS, pattern] = 1
    for group, _ in records:
        adds[APPEARING, group] = 1
        adds[SHARES, group] += 1 / len(records)
        adds[JOINT, group << GRID.lists | pattern] += 1 / len(records)
    return adds


@given(RECORDS, RECORDS)
@settings(deadline=None, max_examples=50)
def test_a_join_changes_each_count_as_counting_again_would(one, other):
    expected = slowly(one + other)
    expected.subtract(slowly(one) + slowly(other))
    keys, changes = GRID.changes(part(one), part(other))
    assert dict(zip(keys, changes.toarray()[:, 0], strict=True)) == pytest.approx(
        {keys_for(tally, np.array(code)): change for (tally, code), change in expected.items()}
    )


def test_a_merge_is_described_by_all_that_its_junior_side_had_gathered():
    # 4 joined 3, which then joined 1, as 2 had.
    columns = [[1, 2, 3, 4, 9], [1, 1, 1, 1, 9], [0, 0, 2, 5, 1], [1, 1, 1, 3, 9], [0.0] * 5]
    found = describe_parts(GRID, np.array([3]), pa.table(columns, schema=MEMBERS)).to_pylist()
    assert [tuple(row.values()) for row in found] == [
        (3, False, 2, 1),
        (3, False, 5, 1),
        (3, True, 0, 2),
        (3, True, 2, 1),
        (3, True, 5, 1),
    ]


def test_draws_are_made_whole_and_each_pattern_keeps_its_sum():
    drawn, patterns = np.array([[-1.0], [0.5], [4.0], [2.5]]), np.array([1, 3, 1, 3])
    assert whole_numbers(drawn, patterns)[:, 0].tolist() == [0, 1, 3, 2]


@given(st.lists(st.tuples(st.floats(-2, 60), st.integers(1, 50)), min_size=1, max_size=30), st.floats(0.1, 1))
@settings(deadline=None)
def test_counts_are_made_possible_and_add_up_to_the_cent(rows, share):
    values, most = np.array(rows).T
    total = round(share * most.sum(), 2)
    found = adding_up(values, most, total)
    assert found.sum() == pytest.approx(total, abs=1e-6)
    assert ((found >= 0) & (found <= most)).all()
