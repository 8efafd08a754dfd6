"""Seeded 64-bit hashes. Every random choice about a record is a hash of (seed, ID), never of a position."""

import hashlib
from typing import TypeVar

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, frozen
from lshe_spark.core.cells import in_one_chunk
from lshe_spark.core.kernels import inlined, kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 / golden ratio, SplitMix64's increment
Bits = TypeVar("Bits", np.uint64, Array)


@inlined
def mix(value: Bits) -> Bits:
    """Scramble 64 bits with the SplitMix64 finaliser, a bijection in which every input bit moves every output bit."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inlined
def hash_span(symbols: Array, start: int, stop: int, state: np.uint64) -> np.uint64:
    for position in range(start, stop):
        state = mix(state + GOLDEN + np.uint64(symbols[np.uint64(position)]))
    return state


def salt(seed: int, purpose: str) -> np.uint64:
    """Return a random state that is independent for each `purpose` to which the seed is put."""
    digest = hashlib.blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@kernel
def _decode(data: Array, bounds: Array, symbols: Array, offsets: Array) -> None:
    used = np.uint64(0)
    for row in range(len(bounds) - 1):
        for place in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
            byte = data[place]
            if byte < 0x80:
                symbols[used] = byte
            elif byte < 0xC0:
                used -= np.uint64(1)
                symbols[used] = (symbols[used] << 6) | (byte & 0x3F)
            else:
                symbols[used] = byte & (0x1F if byte < 0xE0 else 0x0F if byte < 0xF0 else 0x07)
            used += np.uint64(1)
        offsets[row + 1] = used


def utf8_bytes(texts: pa.Array | pa.ChunkedArray) -> tuple[Array, Array]:
    """Return the bytes of one or more texts, and the offset at which each starts."""
    if texts.type not in (pa.string(), pa.binary()) or getattr(texts, "num_chunks", 1) > 1:
        texts = texts.cast(pa.large_binary())
    texts = in_one_chunk(texts)
    _, bounds, data = texts.buffers()
    kind = np.int64 if texts.type == pa.large_binary() else np.int32
    offsets = np.frombuffer(bounds, kind, texts.offset + len(texts) + 1)[texts.offset :].astype(np.int64)
    return frozen(np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], np.uint8), offsets - offsets[0]


def code_points(texts: pa.Array | pa.ChunkedArray) -> tuple[Array, Array]:
    """Return all the characters of the texts end to end, and the offset at which each text starts."""
    data, bounds = utf8_bytes(texts) if len(texts) else (np.empty(0, np.uint8), np.zeros(1, np.int64))
    if data.max(initial=0) < 0x80:
        return data.astype(np.uint32), bounds
    symbols, offsets = np.empty(len(data), np.uint32), np.zeros(len(bounds), np.int64)
    _decode(data, bounds, symbols, offsets)
    return symbols[: offsets[-1]], offsets


@kernel
def _hash_texts(symbols: Array, offsets: Array, state: np.uint64, hashes: Array) -> None:
    for row in range(len(hashes)):
        hashes[row] = hash_span(symbols, offsets[row], offsets[row + 1], state)


def hash_texts(texts: pa.Array | pa.ChunkedArray, state: np.uint64) -> Array:
    hashes = np.empty(len(texts), np.uint64)
    _hash_texts(*code_points(texts), state, hashes)
    return hashes


def nodes_of(ids: pa.Array | pa.ChunkedArray) -> Array:
    """Return the long that stands for each record ID in the graph. It does not depend on the seed."""
    return hash_texts(ids, GOLDEN).view(np.int64)


def mixed(number: int) -> np.uint64:
    """Do what `mix` does, to a Python integer outside a kernel."""
    return mix(np.array([number % 2**64], np.uint64))[0]


@kernel
def _mix_both(first: Array, second: Array, state: np.uint64, hashes: Array) -> None:
    for row in range(len(first)):
        hashes[row] = mix(mix(np.uint64(first[row]) + state) + np.uint64(second[row]))


def _combine(first: Array, second: Array, state: np.uint64) -> Array:
    hashes = np.empty(len(first), np.uint64)
    _mix_both(frozen(first), frozen(second), np.uint64(state), hashes)
    return hashes


def pair_keys(left: Array, right: Array, state: np.uint64 = GOLDEN) -> Array:
    """Return one long for each unordered pair of nodes."""
    return _combine(np.minimum(left, right), np.maximum(left, right), state).view(np.int64)


def keys_of(pairs: pa.Table) -> Array:
    return pair_keys(column(pairs, "left"), column(pairs, "right"))


def draws(nodes: Array, state: np.uint64) -> Array:
    """Return a uniform random number from [0, 1) for each node."""
    return (_combine(nodes, nodes, state) >> np.uint64(11)) / 2.0**53
