import random
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.core.arrays import column
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.pairs import PAIRS, label_components
from lshe_spark.engines.local import LocalFrame
from lshe_spark.records.normalise import record_texts
from lshe_spark.sampler import tuning
from lshe_spark.sampler.bands import KEYS, WINDOW, Sampler, bucket_pairs
from lshe_spark.synthetic.people import FIELDS, generate_people


def sampled(texts, sampler):
    """The candidate pairs, by position."""
    nodes = nodes_of(pa.array([str(row) for row in range(len(texts))]))
    keys = LocalFrame.of(pa.table({"node": nodes, "text": texts})).map(sampler.band_keys, KEYS)
    pairs = keys.map_groups("key", bucket_pairs, PAIRS, lone=False).collect()
    position = dict(zip(nodes, range(len(nodes)), strict=True))
    ends = zip(column(pairs, "left"), column(pairs, "right"), strict=True)
    return {tuple(sorted((position[left], position[right]))) for left, right in ends}


def people_texts(records):
    table = generate_people(records, seed=3)
    return record_texts([table[name] for name in FIELDS])


@pytest.mark.parametrize(
    ("size", "shared", "hashes", "bands"),
    [(3, 2, 4, 16), (3, 1, 2, 16), (8, 5, 4, 32), (60, 40, 4, 16), (60, 20, 2, 8), (300, 200, 5, 24)],
)
def test_pairs_are_reported_on_the_s_curve_even_when_most_bins_are_empty(size, shared, hashes, bands):
    """Each field is one letter, which padded is one shingle, so the Jaccard similarity is known."""
    rng, texts = random.Random(size), []
    for _ in range(1500):
        letters = [chr(code) for code in rng.sample(range(0x10000, 0x10FFFF), 2 * size - shared)]
        texts += ["\x1f".join(letters[:size]), "\x1f".join(letters[size - shared :])]
    found = sampled(pa.array(texts), Sampler(3, hashes, bands, None, seed=1))
    reported = np.mean([(row, row + 1) in found for row in range(0, len(texts), 2)])
    assert reported == pytest.approx(1 - (1 - (shared / (2 * size - shared)) ** hashes) ** bands, abs=0.05)


BOTH_KINDS = pytest.mark.parametrize(
    "sampler", [Sampler(3, 4, 1, None, 1), Sampler(3, 4, 0, None, 1, [(0, 1)])], ids=["characters", "values"]
)


@BOTH_KINDS
@pytest.mark.parametrize("copies", [300, 3000])
def test_a_crowded_bucket_costs_linear_work_and_stays_connected(sampler, copies):
    pairs = np.array(list(sampled(pa.array(["the same\x1ftext"] * copies), sampler)))
    assert len(pairs) <= WINDOW * copies
    assert len(set(label_components(copies, *pairs.T))) == 1


@BOTH_KINDS
def test_blank_records_are_not_paired(sampler):
    assert sampled(pa.array(["\x1f", "\x1f", "ann\x1flee", "ann\x1flee"]), sampler) == {(2, 3)}


def test_a_band_of_values_pairs_the_records_that_agree_in_all_its_columns():
    records = [("ann", "1990", "x"), ("ann", "1990", "y"), ("ann", "1991", "z"), ("bo", "", "z"), ("bo", "", "w")]
    texts = pa.array(map("\x1f".join, records))
    assert sampled(texts, Sampler(3, 1, 0, None, 1, [(0, 1)])) == {(0, 1)}
    assert sampled(texts, Sampler(3, 1, 0, None, 1, [(0, 1), (2,)])) == {(0, 1), (2, 3)}


@pytest.mark.parametrize("weighting", ["none", "rarity"])
def test_more_bands_never_lose_a_pair(weighting):
    texts = people_texts(1000)
    rarity = tuning.rarity_for(tuning.Shingling(3, weighting), texts)
    found = [sampled(texts, Sampler(3, 2, bands, rarity, seed=1)) for bands in (1, 2, 7, 63, 64, 70)]
    assert all(fewer < more for fewer, more in pairwise(found))


@pytest.mark.parametrize("weighting", ["none", "rarity"])
def test_a_choice_made_on_a_hundredth_of_the_table_keeps_to_the_budget(weighting):
    texts, shingling = people_texts(60_000), tuning.Shingling(3, weighting)
    sample, matches = texts[:600], np.linspace(0.3, 0.9, 100)
    rarity = tuning.rarity_for(shingling, sample)

    def choice(records):
        neighbours = tuning.neighbour_counts(shingling, rarity, sample, records)
        forecasts = tuning.forecast(shingling, matches, neighbours, tuning.HASHES_PER_BAND, tuning.BANDS)
        return tuning.choose(forecasts, 1.0, tuning.price_of_pairs(records, 10), budget=10)

    (small, _, _), (large, recall, _) = choice(600), choice(60_000)
    assert large.hashes_per_band > small.hashes_per_band
    assert recall > 0.5
    assert len(sampled(texts, Sampler(3, large.hashes_per_band, large.bands, rarity, seed=1))) <= 10 * len(texts)
