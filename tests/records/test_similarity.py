"""The test of whether records that share something are strangers."""

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.records.normalise import record_texts
from lshe_spark.records.rarity import SHINGLE_LENGTH, count_rarity
from lshe_spark.records.shingles import shingle
from lshe_spark.records.similarity import Strangers, cosines
from lshe_spark.synthetic.people import FIELDS, generate_people


def texts_of(people):
    return record_texts([people[name] for name in FIELDS]).to_pylist()


def are_strangers(random, *groups):
    random = pa.array(random)
    group = np.repeat(np.arange(len(groups)), [len(each) for each in groups])
    texts = pa.array([text for each in groups for text in each])
    return Strangers(random, count_rarity(random)).test_groups(group, texts).of_strangers.tolist()


def test_cosines_are_those_of_the_weighted_shingles():
    texts = pa.array(["ann lee", "anne lee", "tom day", "ann day", ""])
    rarity, (tokens, offsets) = count_rarity(texts), shingle(texts, SHINGLE_LENGTH)
    vectors = np.array([np.isin(np.unique(tokens), each) for each in np.split(tokens, offsets[1:-1])], float)
    vectors *= rarity.weights[np.unique(tokens)]
    vectors[:-1] /= np.linalg.norm(vectors[:-1], axis=1, keepdims=True)
    left, right = np.divmod(np.arange(25), 5)
    assert cosines(texts, left, right, rarity) == pytest.approx((vectors @ vectors.T).ravel(), abs=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_group_of_random_people_is_told_from_one_person(seed):
    random, one_person = texts_of(generate_people(400, seed)), texts_of(generate_people(30, seed, mean_size=1e9))
    assert are_strangers(random, random[:30], one_person, random[:1]) == [True, False, False]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_strangers_are_told_from_copies_where_half_of_all_pairs_agree(seed):
    sexes = np.random.default_rng(seed).choice(["f", "m"], 400).tolist()
    assert are_strangers(sexes, sexes[:100], ["f"] * 100) == [True, False]


def test_a_few_records_cannot_show_who_is_a_stranger():
    random = texts_of(generate_people(20, 1))
    assert are_strangers(random, random) == [False]
