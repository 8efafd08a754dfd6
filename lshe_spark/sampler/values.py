"""Bands over whole values, and the choice among them.

In a large table a surname and a date of birth are each common, and someone who has moved is spelt less like herself
than like her new neighbours. The two values together are still rare, so they make a small bucket that holds the match.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, distinct_hashes, find
from lshe_spark.core.hashing import GOLDEN, mix, mixed, utf8_bytes
from lshe_spark.core.kernels import kernel
from lshe_spark.records.normalise import FIELD_SEPARATOR

GAP = 0  # the hash of an empty value, and the key of a band that has one
_SEPARATOR = ord(FIELD_SEPARATOR)
_MOST_COLUMNS = 10  # that are tried, which makes 55 bands to choose from

Band = tuple[int, ...]  # the places of its columns


class ValueBands(NamedTuple):
    """The chosen `bands`, the `pairs_per_record` that they cost, and each example's chance of being `missed`."""

    bands: list[Band]
    pairs_per_record: float
    missed: Array


@kernel
def _hash_fields(data: Array, bounds: Array, hashes: Array) -> None:
    for row in range(len(bounds) - 1):
        field, state = 0, np.uint64(GAP)
        for place in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            if data[place] == _SEPARATOR:
                hashes[field, row] = mix(state)
                field, state = field + 1, np.uint64(GAP)
            else:
                state = (state + np.uint64(data[place])) * GOLDEN
        hashes[field, row] = mix(state)


def value_hashes(texts: pa.Array | pa.ChunkedArray) -> Array:
    """Return a hash of each value, with a row for each column. There must be at least one text."""
    hashes = np.empty((texts[0].as_py().count(FIELD_SEPARATOR) + 1, len(texts)), np.uint64)
    _hash_fields(*utf8_bytes(texts), hashes)
    return hashes


def band_keys(hashes: Array, band: Band) -> Array:
    """Return each record's key in the band, or GAP. The values are added, so two that are swapped give the same key."""
    values = hashes[list(band)]
    keys = values.sum(axis=0, dtype=np.uint64) + mixed(sum(1 << place for place in band))
    return np.where((values != GAP).all(axis=0), keys.view(np.int64), GAP)


def _bucket_mates(sample_keys: Array, wanted: Array, scale: float) -> Array:
    """Estimate how many other records of the table share each wanted key, which is a sampled record's."""
    keys, _, bucket = distinct_hashes(sample_keys)
    sampled = np.r_[np.bincount(bucket), 1][find(keys, wanted)]
    return np.where(wanted == GAP, 0, sampled - 1) * scale


def _pairs_per_record(mates: Array, scale: float, window: int) -> float:
    """Return what a band costs. A record has half a pair for each mate, until its bucket is crowded.

    One sampled mate says little about the size of a bucket, so such a record is not taken to be in a crowded one.
    """
    pairs = np.where(mates > scale, np.minimum(mates / 2, window), mates / 2)
    return min(float(pairs.mean()), window)


def _bands_to_try(sample: Array) -> list[Band]:
    """Return the columns that have most distinct values, each by itself and with each of the others."""
    distinct = np.array([len(distinct_hashes(values.view(np.int64))[0]) for values in sample])
    places = sorted(np.argsort(-distinct, kind="stable")[:_MOST_COLUMNS].tolist())
    return [*combinations(places, 1), *combinations(places, 2)]


def choose_value_bands(
    sample: pa.Array,
    records: int,
    matches: Sequence[pa.Array],
    weights: Array,
    price: float,
    budget: float,
    window: int,
    key_cost: float,
) -> ValueBands:
    """Add one band at a time, taking that which buys most recall for its cost, while that is over the `price`.

    `matches` has the two texts of each example of a match, and the `weights` of the examples add up to 1. The price is
    in recall for each pair a record, and a band costs `key_cost` beyond its pairs. In a crowded bucket a record is
    paired with only `window` others on each side.
    """
    sampled, left, right = map(value_hashes, (sample, *matches))
    scale, bands = (records - 1) / max(len(sample) - 1, 1), _bands_to_try(sampled)
    pairs, found = np.empty(len(bands)), np.empty((len(bands), len(weights)))
    for place, band in enumerate(bands):
        keys, one, other = (band_keys(hashes, band) for hashes in (sampled, left, right))
        mates, mates_of_match = np.split(_bucket_mates(keys, np.r_[keys, one], scale), [len(keys)])
        pairs[place] = _pairs_per_record(mates, scale, window)
        found[place] = ((one == other) & (one != GAP)) * 2 * window / np.maximum(mates_of_match, 2 * window)

    chosen, missed = list[int](), np.ones(len(weights))
    while True:
        worth = np.round((found * (missed * weights)).sum(axis=1) / (pairs + key_cost), 9)
        worth[chosen] = 0
        worth[pairs + pairs[chosen].sum() > budget] = 0
        if worth[best := int(worth.argmax())] <= price:
            return ValueBands([bands[place] for place in chosen], float(pairs[chosen].sum()), missed)
        chosen.append(best)
        missed = missed * (1 - found[best])
