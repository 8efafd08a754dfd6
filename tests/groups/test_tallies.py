from collections import Counter
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lshe_spark.clustering.curve import DRAWS
from lshe_spark.clustering.draws import kept_links
from lshe_spark.engines import seam
from lshe_spark.engines.local import LocalFrame
from lshe_spark.groups.counts import adding_up, whole_numbers
from lshe_spark.groups.sums import summed_shares
from lshe_spark.groups.tallies import APPEARING, JOINT, PATTERNS, SHARES, Grid, keys_for
from tests.clustering.forests import CURVE, forest_of, joined, link_rows, random_links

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


def by_key(adds):
    return {int(keys_for(tally, np.array(code))): amount for (tally, code), amount in adds.items()}


@given(RECORDS)
@settings(deadline=None, derandomize=True, max_examples=50)
def test_an_entity_adds_to_each_count_what_the_slow_twin_says(records):
    assert dict(zip(*GRID.tally(part(records), np.ones(1)), strict=True)) == pytest.approx(by_key(slowly(records)))


@pytest.mark.parametrize(("seed", "batch"), [(0, 1000), (1, 16)])
def test_the_sums_of_each_draw_are_those_of_counting_its_entities(seed, batch, monkeypatch):
    monkeypatch.setattr(seam, "BATCH_ROWS", batch)
    links, cells = random_links(60, seed), np.random.default_rng(seed).integers((3, 2), size=(60, 2))
    marks = SimpleNamespace(frame=LocalFrame.of(pa.table([range(60), *cells.T], ["node", "group", "list"])))
    forest, kept = forest_of(60, links), kept_links(CURVE, link_rows(links))[1]
    _, drawn = summed_shares(GRID, marks, forest.records, forest.rows, CURVE)
    for draw in range(0, DRAWS, 9):
        entities = joined(range(60), np.array(links, object)[kept[:, draw]]).subsets()
        expected = by_key(sum((slowly(cells[list(each)].tolist()) for each in entities), Counter()))
        assert drawn.at(np.array(list(expected)))[:, draw] == pytest.approx(list(expected.values()), abs=1e-4)
    assert drawn.at(keys_for(SHARES, np.arange(3))).sum(axis=0) == pytest.approx(60 - kept.sum(axis=0), abs=1e-4)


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
