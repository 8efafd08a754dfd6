"""Bands over whole values: the kernel against plain Python, and the choice among them."""

import random

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.core.hashing import GOLDEN, mixed
from lshe_spark.sampler.values import GAP, band_keys, choose_value_bands, value_hashes


def texts(*records):
    return pa.array(["\x1f".join(each) for each in records])


def slow_hash(value):
    state = GAP
    for byte in value.encode():
        state = (state + byte) * int(GOLDEN) % 2**64
    return mixed(state)


@pytest.mark.parametrize("columns", [1, 4])
def test_value_hashes_agree_with_the_slow_twin_in_any_slice_or_chunks(columns):
    rng = random.Random(columns)
    records = [["".join(rng.choices("abé語 ", k=rng.randrange(5))) for _ in range(columns)] for _ in range(300)]
    expected = np.array([list(map(slow_hash, record)) for record in records]).T
    whole = texts(*records)
    assert np.array_equal(value_hashes(whole), expected)
    assert np.array_equal(value_hashes(whole[7:90]), expected[:, 7:90])
    assert np.array_equal(value_hashes(pa.chunked_array([whole[:100], whole[100:]])), expected)
    assert np.array_equal(expected == GAP, np.array(records).T == "")
    assert len(set(expected.ravel())) == len({value for record in records for value in record})


def test_a_key_survives_a_swap_and_a_gap_has_none():
    hashes = value_hashes(texts(["ann", "lee", "x"], ["lee", "ann", "y"], ["ann", "ray", "x"], ["ann", "", "x"]))
    own, swapped, other, with_gap = band_keys(hashes, (0, 1))
    assert own == swapped != other != with_gap == GAP


def test_one_value_in_two_columns_gives_two_keys():
    hashes = value_hashes(texts(["ann", "ann"]))
    assert band_keys(hashes, (0,)) != band_keys(hashes, (1,))


def chosen(records, price=0.003, budget=15):
    """Names and birth dates are each common. A match keeps both, and has a new address."""
    rng = np.random.default_rng(1)
    people = [
        [f"name{name}", f"day{day}", f"home{at}"] for at, (name, day) in enumerate(rng.integers(400, size=(4000, 2)))
    ]
    matches = texts(*people[:200]), texts(*([name, day, "moved"] for name, day, _ in people[:200]))
    return choose_value_bands(texts(*people), records, matches, np.full(200, 1 / 200), price, budget, 4, 0.2)


def test_two_common_values_are_banded_together_and_a_column_that_finds_nothing_is_not():
    found = chosen(100_000)
    assert found.bands[0] == (0, 1)
    assert all(2 not in band for band in found.bands)
    assert found.missed.mean() < 0.05


def test_no_band_is_bought_beyond_the_budget_or_the_price():
    assert chosen(100_000, budget=1).pairs_per_record <= 1
    for found in (chosen(100_000, budget=0.01), chosen(100_000, price=10)):
        assert (found.bands, found.pairs_per_record, found.missed.min()) == ([], 0, 1)
