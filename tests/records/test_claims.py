"""The array code for claims, against the definition written out with sets."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lshe_spark.graph.linkage import ScoredPairs, agglomerate
from lshe_spark.records.claims import NO_RULE, Claims, broken_rules

RECORDS = 8
records = st.integers(0, RECORDS - 1)
claim_rows = st.lists(st.tuples(records, st.integers(0, 2), st.sampled_from([-(2**63), 5, 2**63 - 1])), max_size=10)
pair_lists = st.lists(st.tuples(records, records), max_size=12)
clusterings = st.lists(records, min_size=RECORDS, max_size=RECORDS)


def columns(rows, width):
    return np.array(rows, np.int64).reshape(-1, width).T


def conflicts(rows, cluster, one, other):
    """Return the rules under which the clusters of two records claim different values."""
    return {
        rule
        for record, rule, value in rows
        for second, second_rule, second_value in rows
        if cluster[one] == cluster[record] != cluster[second] == cluster[other]
        if rule == second_rule and value != second_value
    }


@settings(deadline=None, derandomize=True)
@given(claim_rows, clusterings, pair_lists)
def test_the_first_broken_rule_is_found(rows, cluster, pairs):
    found = broken_rules(Claims(*columns(rows, 3)), np.array(cluster), *columns(pairs, 2))
    assert found.tolist() == [min(conflicts(rows, cluster, *pair), default=NO_RULE) for pair in pairs]


def test_a_blank_joins_its_closer_neighbour_and_does_not_bridge_two_values():
    claims = Claims.of_records([np.array([7, 0, 9, 9]), np.zeros(4, np.int64)])
    links = ScoredPairs(np.array([0, 1, 2]), np.array([1, 2, 3]), np.array([3.0, 2.0, 1.0]))
    cluster, _ = agglomerate(np.arange(4), links, lambda left, _: left * 0 + 1.0, 0.0, claims, links.take([]))
    assert cluster.tolist() == [0, 0, 2, 2]


def test_a_large_blank_cluster_takes_in_small_ones_of_only_one_value():
    values = np.r_[np.zeros(30, np.int64), [1, 2] * 5]
    links = ScoredPairs(np.zeros(10, np.int64), np.arange(30, 40), np.linspace(2, 1, 10))
    claims, start = Claims.of_records([values, 0 * values]), np.r_[np.zeros(30, np.int64), np.arange(30, 40)]
    cluster, _ = agglomerate(np.arange(40), links, lambda left, _: left * 0 + 1.0, 0.0, claims, links.take([]), start)
    assert values[cluster == 0].tolist() == [0] * 30 + [1] * 5
