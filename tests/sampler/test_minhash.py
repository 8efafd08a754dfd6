import random
import re
import zlib

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.core.hashing import salt
from lshe_spark.records.shingles import SLOTS, Sets, codes, shingle, words
from lshe_spark.sampler import minhash


def slow_shingles(text, length):
    padded = [f" {field} ".ljust(length) for field in text.split("\x1f") if field]
    return {field[start : start + length] for field in padded for start in range(len(field) - length + 1)}


@pytest.mark.parametrize("length", [1, 2, 3, 5])
def test_shingles_are_characters_and_agree_with_the_slow_twin(length):
    rng = random.Random(length)
    texts = ["".join(rng.choices("abé語😀 \x1f", k=rng.randrange(14))) for _ in range(200)] + ["a", ""]
    sets = shingle(pa.array(texts), length)
    fast = [set(sets.tokens[start:stop]) for start, stop in zip(sets.offsets, sets.offsets[1:], strict=False)]
    slow = [slow_shingles(text, length) for text in texts]
    assert [len(each) for each in fast] == [len(each) for each in slow]
    assert [len(each & fast[0]) for each in fast] == [len(each & slow[0]) for each in slow]


def test_words_part_letters_from_digits_and_ignore_leading_zeros():
    sets = words(pa.array(["gc161 07", "7\x1fgc 161"]))
    assert sets.offsets.tolist() == [0, 3, 6]
    assert set(sets.tokens[:3]) == set(sets.tokens[3:])


def slow_codes(text):
    return set(re.findall(r"[0-9]+(?:[^0-9 \x1f](?=$|[ \x1f]))?", text))


def test_codes_are_numbers_with_their_single_letters_and_agree_with_the_slow_twin():
    rng = random.Random(1)
    texts = ["".join(rng.choices("012abé \x1f", k=rng.randrange(12))) for _ in range(200)]
    assert slow_codes("flat 1a 22 high st\x1f3rd 4b") == {"1a", "22", "3", "4b"}
    sets = codes(pa.array(texts))
    fast, slow = list(map(set, np.split(sets.tokens, sets.offsets[1:-1]))), list(map(slow_codes, texts))
    assert [len(one & other) for one in fast for other in fast] == [len(one & other) for one in slow for other in slow]


def overlapping_pairs(pairs, size, shared, seed=0):
    """Sets 2i and 2i + 1 hold `size` tokens each, `shared` of them in common."""
    rng = np.random.default_rng(seed)
    rows = []
    for _ in range(pairs):
        tokens = rng.choice(1 << 22, 2 * size - shared, replace=False)
        rows += [np.sort(tokens[:size]), np.sort(tokens[size - shared :])]
    return Sets(np.concatenate(rows).astype(np.int32), np.arange(2 * pairs + 1) * size)


@pytest.mark.parametrize(("size", "shared"), [(3, 1), (6, 4), (40, 10), (40, 35), (600, 400), (20, 0), (20, 20)])
def test_one_permutation_agreement_tracks_jaccard(size, shared):
    signatures = minhash.one_permutation(overlapping_pairs(400, size, shared), 128, 128, salt(1, "test"))
    assert (signatures[::2] == signatures[1::2]).mean() == pytest.approx(shared / (2 * size - shared), abs=0.012)


def test_densified_bins_borrow_independently():
    """Copying a neighbouring bin, as older schemes do, makes runs of equal hashes and a far larger variance."""
    signatures = minhash.one_permutation(overlapping_pairs(1000, 3, 2), 256, 256, salt(1, "test"))
    agreement = (signatures[::2] == signatures[1::2]).mean(axis=1)
    assert np.quantile(abs(agreement - 0.5), 0.68) == pytest.approx(np.sqrt(0.25 / 256), rel=0.2)


def test_weighted_agreement_tracks_weighted_jaccard():
    sets = overlapping_pairs(300, 12, 6)
    weights = np.array([0.05 + zlib.crc32(token.tobytes()) % 7 for token in sets.tokens], dtype=np.float32) ** 2
    roots = np.ones(SLOTS, np.float32)
    roots[sets.tokens] = np.sqrt(weights)
    signatures = minhash.weighted(sets, roots, 400, salt(1, "test"))
    weight = dict(zip(sets.tokens, weights, strict=True))
    rows = [set(row) for row in sets.tokens.reshape(-1, 12)]
    expected = [
        sum(map(weight.get, a & b)) / sum(map(weight.get, a | b)) for a, b in zip(rows[::2], rows[1::2], strict=True)
    ]
    errors = (signatures[::2] == signatures[1::2]).mean(axis=1) - expected
    assert abs(errors.mean()) < 0.004
    assert errors.std() < 0.027 < np.std(expected) / 3


def test_short_records_get_the_hashes_that_their_walks_would_give():
    texts = pa.array([f"{number * 7919:x} " * (number % 9) for number in range(300)])
    together = minhash.one_permutation(shingle(texts, 3), 150, 128, np.uint64(2**64 - 5))
    alone = [
        minhash.one_permutation(shingle(texts[row : row + 1], 3), 150, 128, np.uint64(2**64 - 5)) for row in range(300)
    ]
    assert np.array_equal(together, np.vstack(alone))


def test_a_weighted_signature_is_the_least_of_its_tokens_own(monkeypatch):
    sets = shingle(pa.array(["a", "", "ann lee", "robert de niro", "ab"]), 3)
    roots, state = np.random.default_rng(1).uniform(0.1, 1, SLOTS).astype(np.float32), salt(1, "test")
    alone = minhash.weighted(sets._replace(offsets=np.arange(len(sets.tokens) + 1)), roots, 77, state)
    expected = [each.min(axis=0) if len(each) else [minhash.EMPTY] * 77 for each in np.split(alone, sets.offsets[1:-1])]
    monkeypatch.setattr(minhash, "_MOST_TIMES", 1)
    assert np.array_equal(minhash.weighted(sets, roots, 77, state), expected)
