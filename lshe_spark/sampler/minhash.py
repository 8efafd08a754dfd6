"""MinHash signatures. In both schemes a longer signature begins with the shorter one."""

import numpy as np

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import GOLDEN, mix, mixed
from lshe_spark.core.kernels import inlined, kernel
from lshe_spark.records.shingles import Sets, renumbered

EMPTY = -1  # every hash of a record with no shingles
_PLACE_BITS = 16  # of an arrival, below its time
_EARLY = 4.5  # arrivals that a light record expects for each hash, so that it has none one time in 90
_WEIGHED = 1_000  # records that show how light one can be
_NEVER = 2**31 - 1
# Its quantiles, which are quicker than a logarithm.
_EXPONENTIAL = -np.log((np.arange(1 << 16) + 0.5) / (1 << 16)).astype(np.float32)
_BIN_BITS = 15  # 64 bands of at most 64 hashes need 12
_WALK_COST = 100  # a step of a walk costs about as much as comparing this many visits
_VISITS_PER_RECORD = 200  # in a smaller batch, working out the visits costs more than it saves


@inlined
def _bin_of(value: np.uint64, bins: int) -> int:
    return np.int64(((value >> np.uint64(32)) * np.uint64(bins)) >> np.uint64(32))  # type: ignore[return-value]


@kernel
def _first_visits(permutation: np.uint64, visits: Array) -> None:
    """By bin and place: the step at which the place's walk first comes to the bin, then the bin, in one number."""
    bins, places = visits.shape
    for place in range(places):
        donor, walk, visited = place, mix(permutation ^ np.uint64(place + 1)), 0
        while visited < bins:
            if visits[donor, place] == EMPTY:
                visits[donor, place] = (visited << _BIN_BITS) | donor
                visited += 1
            walk += GOLDEN
            donor = _bin_of(mix(walk), bins)


@kernel
def _one_permutation(
    sets: Sets, permutation: np.uint64, visits: Array, least: Array, winner: Array, first: Array, out: Array
) -> None:
    """A short record's walks would be long, so it takes the first of its bins' `visits` instead, if there are any."""
    (tokens, offsets), bins, places = sets, len(winner), len(first)
    short = int(np.sqrt(_WALK_COST * bins)) if visits.shape[1] else 0
    for row in range(len(out)):
        size = offsets[row + 1] - offsets[row]
        for place in range(bins):
            winner[place] = EMPTY
        for place in range(places):
            first[place] = _NEVER
        for entry in range(offsets[row], offsets[row + 1]):
            token = tokens[entry]
            value = mix(permutation + np.uint64(token) * GOLDEN)
            filled = np.uint64(_bin_of(value, bins))
            if winner[filled] == EMPTY or value < least[filled]:
                least[filled], winner[filled] = value, token
            if size <= short:
                for place in range(places):
                    first[place] = min(first[place], visits[filled, place])
        if size > short:
            for place in range(places):
                donor, walk = place, mix(permutation ^ np.uint64(place + 1))
                while winner[donor] == EMPTY:
                    walk += GOLDEN
                    donor = _bin_of(mix(walk), bins)
                first[place] = donor
        if size:
            for place in range(places):
                out[row, place] = winner[np.uint64(first[place] & ((1 << _BIN_BITS) - 1))]


def one_permutation(sets: Sets, hashes: int, bins: int, state: np.uint64) -> Array:
    """Densified one-permutation hashing with optimal densification (Shrivastava 2017).

    One permutation fills `bins` hashes, and further hashes take further permutations. An empty bin
    borrows from the first filled bin on a random walk of its own, which all records share.
    Two sets agree on a hash with probability |A and B| / |A or B|.
    """
    records, parts = len(sets.offsets) - 1, []
    for first in range(0, hashes, bins):
        permutation, places = mixed(int(state) + first), min(bins, hashes - first)
        visits = np.full((bins, places * (bins * places < _VISITS_PER_RECORD * records)), EMPTY, np.int32)
        _first_visits(permutation, visits)
        parts.append(np.full((records, places), EMPTY, np.int32))
        scratch = np.empty(bins, np.uint64), np.empty(bins, np.int32), np.empty(places, np.int32)
        _one_permutation(sets, permutation, visits, *scratch, parts[-1])
    return np.hstack(parts) if len(parts) > 1 else parts[0]


@inlined
def _arrival(stream: np.uint64, wait: np.float32, place: int, exponential: Array) -> int:
    """Positive floats sort as their bits do. The last bits name the token, so a least time tells who won."""
    draw = mix(stream + np.uint64(place & ~3) * GOLDEN) >> np.uint64(16 * (place & 3))
    time = np.float32(exponential[draw & np.uint64(0xFFFF)] * wait)
    return time.view(np.int32) ^ np.int64(stream & np.uint64(0xFFF))  # type: ignore[return-value]


@kernel
def _early_arrivals(clocks: tuple[Array, Array, Array], hashes: int, limit: int, bounds: Array, early: Array) -> bool:
    """List each token's arrivals before the `limit`. False if `early` has too little room."""
    streams, waits, exponential = clocks
    used = np.uint64(0)
    for token in range(len(streams)):
        if np.int64(used) + hashes + 4 > len(early):
            return False
        stream, wait = streams[token], waits[token]
        for four in range(0, hashes, 4):
            for part in range(4):
                place = (four & ~3) | part
                time = _arrival(stream, wait, place, exponential)
                early[used] = (time << _PLACE_BITS) | place
                used += np.uint64((time < limit) & (place < hashes))
        bounds[token + 1] = used
    return True


@kernel
def _earliest(sets: Sets, clocks: tuple[Array, Array, Array], bounds: Array, early: Array, out: Array) -> None:
    (tokens, offsets), (streams, waits, exponential) = sets, clocks
    for row in range(len(out)):
        start, stop = np.uint64(offsets[row]), np.uint64(offsets[row + 1])
        for place in range(out.shape[1]):
            out[row, place] = _NEVER if stop > start else EMPTY
        for entry in range(start, stop):
            for index in range(bounds[tokens[entry]], bounds[tokens[entry] + np.uint32(1)]):
                hash_ = np.uint64(early[index] & ((1 << _PLACE_BITS) - 1))
                out[row, hash_] = min(out[row, hash_], early[index] >> _PLACE_BITS)
        for place in range(out.shape[1]):
            if out[row, place] == _NEVER:
                for entry in range(start, stop):
                    time = _arrival(streams[tokens[entry]], waits[tokens[entry]], place, exponential)
                    out[row, place] = min(out[row, place], time)


def weighted(sets: Sets, roots: Array, hashes: int, state: np.uint64) -> Array:
    """Weighted MinHash: tokens race with exponential clocks whose rates are their weights.

    `roots` has the square root of each slot's weight. Two sets agree on a hash with probability
    weight(A and B) / weight(A or B). Nearly every race is won early, so only the early arrivals are listed, and a race
    with none is run in full. The limit changes the time that this takes, and never the result.
    """
    vocabulary, entries = renumbered(sets.tokens)
    rates, firsts = roots[vocabulary].astype(np.float32) ** 2, sets.offsets[: _WEIGHED + 1]
    totals = np.diff(np.r_[0, np.cumsum(rates[entries[: firsts[-1]]], dtype=np.float64)][firsts])
    limit = np.float32(_EARLY / np.quantile(totals[totals > 0] if totals.any() else 1, 0.25))
    clocks = mix(state + vocabulary.astype(np.uint64) * GOLDEN), 1 / rates, _EXPONENTIAL
    bounds, room = np.zeros(len(vocabulary) + 1, np.uint64), hashes * (np.minimum(limit * rates, 1).sum() + 2) + 4
    while not _early_arrivals(
        clocks, hashes, int(limit.view(np.int32)), bounds, early := np.empty(int(room), np.int64)
    ):
        room *= 2
    signatures = np.empty((len(sets.offsets) - 1, hashes), np.int32)
    _earliest(Sets(entries, sets.offsets), clocks, bounds, early, signatures)
    return signatures
