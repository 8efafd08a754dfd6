"""How the total's correction is shared among groups and lists, from counts that are written out here."""

import numpy as np
import pytest

from lshe_spark.clustering.curve import DRAWS
from lshe_spark.estimator.entity_audit import WeightedCards
from lshe_spark.groups.corrections import CardParts, change_for_each_duplicate, corrected
from lshe_spark.groups.tallies import JOINT, PATTERNS, SHARES, Grid, Tally, keys_for, split_keys


def clusters(grid, cells):
    """Return the parts of clusters, each given as the cells of its records."""
    rows = np.repeat(np.arange(len(cells)), list(map(len, cells)))
    return grid.parts(rows, np.concatenate(cells), np.ones(len(rows)), len(cells))


def shared_out(grid, cells, missed, no_repeats=0, cards=None):
    """Correct clusters whose links are certain to a total that is lower by about `missed`."""
    plain = grid.tally(clusters(grid, cells), np.ones(len(cells)))
    records = np.bincount(np.concatenate(cells), minlength=grid.groups * grid.lists).reshape(grid.groups, grid.lists)
    total = len(cells) - missed * np.r_[1, np.linspace(0.5, 1.5, DRAWS)]
    drawn = Tally(plain.keys, np.repeat(plain.values[:, None], DRAWS, axis=1))
    return corrected(
        grid, plain, drawn, change_for_each_duplicate(grid, plain, records, no_repeats), total, cards, 1
    ), total


def test_missed_duplicates_fall_half_like_those_that_were_found_and_half_like_the_records():
    # The first group has all 90 of the duplicates, which weigh 90 / (2 * 90 + 20). The rest is shared evenly.
    found, _ = shared_out(Grid(2, 1), [[0, 0]] * 90 + [[0]] * 20 + [[1]] * 200, missed=40)
    assert found.at(keys_for(SHARES, np.arange(2)))[:, 0] == pytest.approx([110 - 40 * 0.725, 200 - 40 * 0.275])


def test_in_every_draw_the_groups_and_the_patterns_add_up_to_the_total():
    rng = np.random.default_rng(1)
    found, total = shared_out(Grid(3, 2), [rng.integers(6, size=rng.integers(1, 4)) for _ in range(300)], missed=20)
    tallies, codes = split_keys(found.keys)
    for tally in (SHARES, PATTERNS, JOINT):
        assert found.values[tallies == tally].sum(axis=0) == pytest.approx(total)
    in_both_lists = found.values[(tallies == JOINT) & (codes & 0b11 == 0b11)].sum(axis=0)
    assert in_both_lists == pytest.approx(found.at(keys_for(PATTERNS, np.array([0b11])))[0])


def test_between_lists_with_no_repeats_a_missed_duplicate_adds_to_the_overlap():
    found, _ = shared_out(Grid(1, 2), [[0]] * 100 + [[1]] * 100 + [[0, 1]] * 50, missed=10, no_repeats=0b11)
    assert found.at(keys_for(PATTERNS, np.array([0b01, 0b10, 0b11])))[:, 0] == pytest.approx([90, 90, 60])


def test_cards_put_the_missed_duplicates_in_the_group_where_they_were_found():
    # Each card stands for 4 records. Half of the second group's have a duplicate, so it has 100 entities fewer.
    grid, drawn = Grid(2, 1), [[0]] * 100 + [[1]] * 100
    entities, nothing_mended = clusters(grid, drawn[:150] + [[1, 1]] * 50), Tally(np.zeros(0, np.int64), np.zeros(0))
    sample = WeightedCards(np.full(200, 4.0), np.full(200, 0.25))
    cards = CardParts(sample, np.ones(200), entities, clusters(grid, drawn), nothing_mended)
    found, _ = shared_out(grid, [[0]] * 400 + [[1]] * 400, missed=100, cards=cards)
    assert found.at(keys_for(SHARES, np.arange(2)))[:, 0] == pytest.approx([400, 300], abs=6)
