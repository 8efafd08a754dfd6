import re
from dataclasses import replace

import pytest

from lshe_spark.outputs.display.terminal import text_table
from lshe_spark.outputs.result.summary import counts_by_threshold


def test_each_link_over_the_threshold_takes_one_off_the_records():
    curve = counts_by_threshold(100, {-3.0: 4, 0.0: 2, 12.0: 30})
    counts = dict(zip(curve["scores"], curve["counts"], strict=True))
    assert [counts[score] for score in (-0.35, -0.25, -0.05, 0.05, 1.15, 1.25)] == [64, 68, 68, 70, 70, 100]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, ["yes. The count allows for the duplicates that the matcher misses, which have been measured."]),
        ({"estimator": "paper"}, ["the count, but not its interval, which is too narrow."]),
        ({"trusted": False}, []),
    ],
)
def test_the_terminal_says_when_a_count_is_trusted(people_result, changes, said):
    assert re.findall(r"Trusted: +(.*)", str(replace(people_result, notices=(), **changes))) == said


def test_a_table_of_text_keeps_its_columns_in_order_and_cannot_steer_the_terminal():
    table = text_table(["town"], [["\x1b[b]Hull", "7"], ["حلب", "1,200"]], figures=["Records"])
    assert table.splitlines() == ["town      Records", " [b]Hull        7", "\u200eحلب\u200e         1,200"]
