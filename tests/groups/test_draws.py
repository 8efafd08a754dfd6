"""The groups' draws and the imputed duplicates, from a few links that are written out here."""

import numpy as np
import pytest
from lshe_spark.groups.doubts import Doubts
from lshe_spark.groups.draws import Joins, correct
from lshe_spark.groups.imputed import impute, pool

from lshe_spark.groups.tallies import SHARES, Grid, keys_for

GRID = Grid(groups=2, lists=1)
EVEN, NONE = np.full((2, 1), 100.0), np.zeros((2, 1))


def single_records(cells, grid=GRID):
    return grid.parts(np.arange(len(cells)), np.array(cells), np.ones(len(cells)), len(cells))


def links(cells, chance, merged=False, stands_for=1.0):
    """Return links between two single records of one cell."""
    parts, each = single_records(cells), np.ones(len(cells))
    return Doubts(parts, parts, each * merged > 0, each * chance, each * stands_for)


def corrected(doubts, total, finds=NONE):
    imputed = impute(GRID, doubts, total.unseen, NONE, EVEN, finds, 0, 1)
    found = correct(GRID, doubts, np.ones(4), np.zeros(len(doubts.chance)), imputed, total, 1)
    rows = np.searchsorted(found.keys, keys_for(SHARES, np.arange(2)))
    return found.estimate[rows], found.draws[rows]


def test_each_group_loses_its_own_likely_duplicates_and_the_draws_follow_the_total():
    estimate, draws = corrected(links([0] * 60 + [1] * 20, 0.5), Joins(40, 30, 55, 0.01, 0.1))
    assert estimate == pytest.approx([-30, -10], abs=0.05)
    assert np.quantile(-draws.sum(axis=0), [0.025, 0.5, 0.975]) == pytest.approx([30, 40, 55], abs=0.5)
    assert draws[0].std() > draws[1].std() > 1


def test_false_merges_add_entities_and_a_total_that_an_audit_moved_moves_every_group():
    assert corrected(links([0] * 30 + [1] * 10, 0.9, merged=True), Joins(-4, -8, -1, 0.01, 0.1))[0] == pytest.approx(
        [3, 1], abs=0.05
    )
    assert corrected(links([0] * 60 + [1] * 20, 0.5), Joins(60, 50, 70, 0.01, 0.1))[0] == pytest.approx(
        [-45, -15], abs=0.05
    )


def test_unseen_duplicates_go_where_links_were_nearly_lost():
    """Each group is expected to have 4 of the 8 finds, so their rates are (8 + 1) / 5 and (0 + 1) / 5."""
    imputed = impute(GRID, links([0, 1], 0.5), 50.0, NONE, EVEN, np.array([[8.0], [0.0]]), 0, 1)
    assert np.bincount(imputed.cell, imputed.unseen) == pytest.approx([45, 5])


def test_a_partner_is_not_imputed_in_a_list_that_has_no_repeats():
    grid, cells = Grid(groups=1, lists=2), np.full((1, 2), 100.0)
    across = Doubts(single_records([0], grid), single_records([1], grid), np.zeros(1, bool), np.ones(1) / 2, np.ones(1))
    imputed = impute(grid, across, 10.0, 0 * cells, cells, 0 * cells, 0b11, 1)
    assert (imputed.senior.indices == 1 - imputed.cell).all()


def test_pooling_keeps_the_probes_total_and_gives_a_group_without_finds_a_share():
    doubts = links([0] * 4, 0.5, stands_for=11.0)
    shrunk, pooled = pool(GRID, doubts, EVEN)
    assert shrunk.joins.sum() + pooled.sum() == pytest.approx(doubts.joins.sum())
    assert pooled[1, 0] == pytest.approx(20 * 0.5 / 3)
