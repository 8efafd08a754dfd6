"""The kernels that record the merges, against a slow twin that keeps each cluster as a set."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from lshe_spark.graph.merges import FOREST, MEMBERS, merge_history

from lshe_spark.graph.linkage import Links

RECORDS = 9
NODES = np.arange(RECORDS) * 10 - 35
COLUMNS = FOREST.names[len(MEMBERS) :]
pair_lists = st.lists(st.tuples(st.integers(0, RECORDS - 1), st.integers(0, RECORDS - 1)), max_size=14)


def links(pairs):
    """Each pair's score is its position, so that a row of the history shows which merge it describes."""
    return Links(*np.array(pairs, np.int64).reshape(-1, 2).T.copy(), np.arange(len(pairs), dtype=float))


def history(merges, first_forced, answers, matches):
    columns = merge_history(NODES, links(merges), first_forced, links(answers), links(matches))
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*(each.tolist() for each in columns), strict=True)]
    for row in rows:
        if not row["other_size"]:  # the head of a component, which no merge describes
            assert math.isnan(row.pop("linkage"))
            del row["left"], row["right"]
    return rows


def slow_history(merges, first_forced, answers, matches):
    """Return the rows of the history, and the final clusters."""
    clusters, rows = {record: {record} for record in range(RECORDS)}, {}
    for number, ends in enumerate(merges):
        heads = {head for head, members in clusters.items() if members & set(ends)}
        if len(heads) == 1:
            continue
        stays, ends_here = sorted(heads, key=lambda head: (-len(clusters[head]), head))
        small, large = clusters.pop(ends_here), clusters[stays]
        answered, matched = (
            any(small & set(pair) and large & set(pair) for pair in each) for each in (answers, matches)
        )
        rows[ends_here] = {
            "linkage": math.inf if answered else number,
            "own_size": len(small),
            "other_size": len(large),
            "matched": matched,
            "answered": answered,
            "forced": number >= first_forced,
            "left": NODES[ends[0]],
            "right": NODES[ends[1]],
            "parent": NODES[stays],
        }
        large |= small
    for head, members in clusters.items():
        flags = dict.fromkeys(("matched", "answered", "forced"), False)
        rows[head] = {"own_size": len(members), "other_size": 0, **flags, "parent": NODES[head]}
    return [rows[record] for record in range(RECORDS)], list(clusters.values())


@settings(deadline=None, derandomize=True, max_examples=200)
@given(pair_lists, st.integers(0, 14), pair_lists, pair_lists)
def test_the_history_is_that_of_merging_sets(merges, first_forced, answers, matches):
    _, clusters = slow_history(merges, first_forced, [], [])
    answers, matches = (
        [pair for pair in pairs if any(members >= set(pair) for members in clusters)] for pairs in (answers, matches)
    )
    assert history(merges, first_forced, answers, matches) == slow_history(merges, first_forced, answers, matches)[0]


def test_a_label_marks_the_merge_that_united_its_records_though_another_pair_proposed_it():
    rows = history([(0, 1), (2, 3), (1, 2), (4, 3)], 3, answers=[], matches=[(0, 3)])[:5]
    assert [row["parent"] for row in rows] == [-35, -35, -35, -15, -35]
    assert [(row["own_size"], row["other_size"]) for row in rows] == [(5, 0), (1, 1), (2, 2), (1, 1), (1, 4)]
    assert [row["matched"] for row in rows] == [False, False, True, False, False]
    assert [row["forced"] for row in rows] == [False, False, False, False, True]
