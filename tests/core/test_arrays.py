"""Sorting and finding, against NumPy and dictionaries."""

import numpy as np
import pytest

from lshe_spark.core.arrays import Places, distinct_hashes, find, hash_order, may_repeat

LONGS = np.iinfo(np.int64)


def longs(kind, size):
    rng = np.random.default_rng(size)
    hashes = rng.integers(LONGS.min, LONGS.max, size, endpoint=True)
    small, extremes = rng.integers(-50, 50, size), rng.choice([LONGS.min, -1, 0, LONGS.max], size)
    return {"hashes": hashes, "repeats": rng.choice(hashes, size), "small": small, "extremes": extremes}[kind]


@pytest.mark.parametrize("size", [0, 1, 2, 3, 1000, 30_000])
@pytest.mark.parametrize("kind", ["hashes", "repeats", "small", "extremes"])
def test_sorting_and_finding_longs(kind, size):
    keys = longs(kind, size)
    assert np.array_equal(hash_order(keys), np.argsort(keys, kind="stable"))
    assert all(map(np.array_equal, distinct_hashes(keys), np.unique(keys, return_index=True, return_inverse=True)))
    known = np.unique(keys[::2])
    places = {key: place for place, key in enumerate(known.tolist())}
    assert find(known, keys).tolist() == [places.get(key, -1) for key in keys.tolist()]


@pytest.mark.parametrize("size", [0, 1, 2, 500, 30_000])
@pytest.mark.parametrize("kind", ["hashes", "repeats", "small", "extremes"])
def test_each_long_is_found_at_its_first_place(kind, size):
    keys = longs(kind, size)
    first = {key: place for place, key in reversed(list(enumerate(keys[::2].tolist())))}
    for wanted in (keys, keys[::7]):  # more than there are keys, and fewer
        assert Places(keys[::2]).of(wanted).tolist() == [first.get(key, -1) for key in wanted.tolist()]


@pytest.mark.parametrize("size", [0, 1, 60, 30_000])
@pytest.mark.parametrize("kind", ["repeats", "small", "extremes"])
def test_every_long_that_repeats_is_flagged_and_no_other(kind, size):
    keys = longs(kind, size)
    _, place, counts = np.unique(keys, return_inverse=True, return_counts=True)
    assert np.array_equal(may_repeat(keys), counts[place] > 1)
