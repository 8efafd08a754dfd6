"""MinHash signatures. In both schemes a longer signature begins with the shorter one."""

import numpy as np

from lshe_spark.method.arrays import Array, kernel
from lshe_spark.method.hashing import GOLDEN, mix
from lshe_spark.method.shingles import Sets

EMPTY = -1  # every hash of a record with no shingles


@kernel
def _bin_of(value: np.uint64, bins: int) -> int:
    return np.int64(((value >> np.uint64(32)) * np.uint64(bins)) >> np.uint64(32))  # type: ignore[return-value]


@kernel
def _one_permutation(tokens: Array, offsets: Array, hashes: int, bins: int, state: np.uint64) -> Array:
    signatures = np.full((len(offsets) - 1, hashes), EMPTY, dtype=np.int32)
    least = np.empty(bins, dtype=np.uint64)
    winner = np.empty(bins, dtype=np.int32)
    for row in range(len(signatures)):
        if offsets[row] == offsets[row + 1]:
            continue
        for first in range(0, hashes, bins):
            permutation = mix(state + np.uint64(first))
            winner[:] = EMPTY
            for token in tokens[offsets[row] : offsets[row + 1]]:
                value = mix(permutation + np.uint64(token) * GOLDEN)
                place = _bin_of(value, bins)
                if winner[place] == EMPTY or value < least[place]:
                    least[place], winner[place] = value, token
            for place in range(min(bins, hashes - first)):
                donor, walk = place, mix(permutation ^ np.uint64(place + 1))
                while winner[donor] == EMPTY:
                    walk += GOLDEN
                    donor = _bin_of(mix(walk), bins)
                signatures[row, first + place] = winner[donor]
    return signatures


def one_permutation(sets: Sets, hashes: int, bins: int, state: np.uint64) -> Array:
    """Densified one-permutation hashing with optimal densification (Shrivastava 2017).

    One permutation fills `bins` hashes, and further hashes take further permutations. An empty bin
    borrows from the first filled bin on a random walk of its own, which all records share.
    Two sets agree on a hash with probability |A and B| / |A or B|.
    """
    return _one_permutation(sets.tokens, sets.offsets, hashes, bins, state)


@kernel
def _arrival_times(vocabulary: Array, weights: Array, first: int, hashes: int, state: np.uint64) -> Array:
    times = np.empty((len(vocabulary), hashes), dtype=np.float32)
    for index in range(len(vocabulary)):
        stream = mix(state + np.uint64(vocabulary[index]) * GOLDEN)
        for place in range(hashes):
            uniform = ((mix(stream + np.uint64(first + place) * GOLDEN) >> np.uint64(11)) + 0.5) / 2.0**53
            times[index, place] = -np.log(uniform) / weights[index]
    return times


@kernel
def _earliest(entries: Array, offsets: Array, vocabulary: Array, times: Array) -> Array:
    signatures = np.full((len(offsets) - 1, times.shape[1]), EMPTY, dtype=np.int32)
    least = np.empty(times.shape[1], dtype=np.float32)
    for row in range(len(signatures)):
        least[:] = np.inf
        signature = signatures[row]
        for entry in entries[offsets[row] : offsets[row + 1]]:
            token, arrivals = vocabulary[entry], times[entry]
            for place in range(len(least)):
                earlier = arrivals[place] < least[place]
                signature[place] = token if earlier else signature[place]
                least[place] = arrivals[place] if earlier else least[place]
    return signatures


def weighted(sets: Sets, weights: Array, hashes: int, state: np.uint64) -> Array:
    """Weighted MinHash: tokens race with exponential clocks whose rates are their weights.

    `weights` has one value for each entry of `sets.tokens`, the same wherever a token recurs.
    Two sets agree on a hash with probability weight(A and B) / weight(A or B).
    """
    vocabulary, first_use, entries = np.unique(sets.tokens, return_index=True, return_inverse=True)
    step = 64  # hashes at a time, which keeps the table of arrival times small
    blocks = []
    for first in range(0, hashes, step):
        times = _arrival_times(vocabulary, weights[first_use], first, min(step, hashes - first), state)
        blocks.append(_earliest(entries, sets.offsets, vocabulary, times))
    return np.hstack(blocks)
