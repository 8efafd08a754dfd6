import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.matcher.feature_names import OF_A_COLUMN
from lshe_spark.matcher.features import COSINE, FIELD_FEATURES, RECORD_FEATURES, Comparer
from lshe_spark.matcher.training import OPEN, Examples, Matches, train
from lshe_spark.records.normalise import record_texts
from lshe_spark.records.rarity import count_rarity
from lshe_spark.records.shingles import shingle
from lshe_spark.synthetic.people import FIELDS, generate_people

FOUND_ANYWHERE, EDIT, EXACT, NUMBERS = map(
    OF_A_COLUMN.index, ("found_in_other_record", "edit_likeness", "equal", "number_likeness")
)


@pytest.fixture(scope="module")
def texts():
    table = generate_people(300, seed=2)
    return record_texts([table[name] for name in FIELDS])


def by_field(one, other):
    texts = record_texts([pa.array(values) for values in zip(one, other, strict=True)])
    features = Comparer(texts, count_rarity(texts)).features(np.array([0]), np.array([1]))[0]
    return features[:RECORD_FEATURES], features[RECORD_FEATURES:].reshape(-1, FIELD_FEATURES)


def test_cosine_agrees_with_the_slow_twin(texts):
    rarity, sets = count_rarity(texts), shingle(texts, 3)
    vectors = sets.matrix(rarity.weights[sets.tokens].astype(float))
    products = (vectors @ vectors.T).toarray()
    left, right = np.random.default_rng(1).integers(len(texts), size=(2, 2000))
    expected = products[left, right] / np.sqrt(products[left, left] * products[right, right])
    assert Comparer(texts, rarity).features(left, right)[:, COSINE] == pytest.approx(expected, abs=1e-5)


def test_features_are_bounded_symmetric_and_independent_of_the_batch(texts):
    rarity = count_rarity(texts)
    left, right = np.random.default_rng(1).integers(len(texts), size=(2, 500))
    features = Comparer(texts, rarity).features(left, right)
    assert features.min() >= 0
    assert features.max() <= 1 + 1e-6
    assert np.array_equal(features, Comparer(texts, rarity).features(right, left))
    for pair in range(20):
        alone = Comparer(texts.take([left[pair], right[pair]]), rarity).features(np.array([0]), np.array([1]))
        assert np.array_equal(alone[0], features[pair])


def test_swapped_fields_are_found():
    record, fields = by_field(["Ada", "Lovelace"], ["Lovelace", "Ada"])
    assert record[COSINE] == pytest.approx(1)
    assert fields[:, FOUND_ANYWHERE] == pytest.approx([1, 1])
    assert fields[:, EXACT].tolist() == [0, 0]


def test_two_gaps_do_not_agree():
    assert not by_field(["Ada", ""], ["Ada", "NA"])[1][1].any()


def test_dates_and_numbers_are_compared_as_such():
    fields = by_field(["01/02/1990", "1999", "1999", "smith"], ["1990-02-01", "2000", "1099", "smtih"])[1]
    assert fields[0, NUMBERS] == 1
    assert fields[1, NUMBERS] == 0.5 > 0.05 > fields[2, NUMBERS]
    assert fields[3, EDIT] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("one", "other", "differs"),
    [
        ("Flat 1A, High St", "Flat 1B, High St", True),
        ("Flat 1, 20 High St", "Flat 2, 20 High St", True),
        ("Flat 1A, High St", "Flat 1a High Street", False),
        ("Flat 1, 20 High St", "20 High St", False),
        ("555 1234", "555 1235", False),
    ],
)
def test_worded_values_have_another_number_if_each_has_one_that_the_other_lacks(one, other, differs):
    assert by_field([one], [other])[1][0, OF_A_COLUMN.index("other_number")] == differs


def cloud(rng, count, first, second):
    features = np.zeros((count, RECORD_FEATURES + FIELD_FEATURES), dtype=np.float32)
    features[:, :2] = rng.normal([first, second], 0.04, (count, 2))
    return features


def trained(features, match, pool, sampled=False):
    fields = (features.shape[1] - RECORD_FEATURES) // FIELD_FEATURES
    no_stand_ins = Examples(features[:0], match[:0])
    sample = Matches(match & sampled, are_random=True, records=len(pool))
    return train(Examples(features, match), sample, no_stand_ins, pool, np.full(len(pool), OPEN), fields)


def test_with_few_labels_the_candidates_move_the_boundary_out_of_a_crowd():
    """The labelled non-matches are all easy. A crowd of look-alikes lies just on their side of the boundary."""
    rng = np.random.default_rng(1)
    features, match = np.vstack([cloud(rng, 15, 0.9, 0.9), cloud(rng, 15, 0.02, 0.02)]), np.arange(30) < 15
    look_alikes = cloud(rng, 3000, 0.2, 0.2)
    plain, taught = (trained(features, match, pool) for pool in (look_alikes[:0], look_alikes))
    before, after = ((look_alikes @ fit.weights + fit.intercept).mean() for fit in (plain, taught))
    assert after < before - 0.3
    assert taught.mined_non_matches > 2000
    assert (taught.held_out[match] > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_boundary_rises_with_the_look_alikes_that_a_larger_table_has(seed):
    """True and false pairs are normal, 4 deviations apart. The best boundary is ln(false / true) / 4 past halfway."""
    rng = np.random.default_rng(seed)

    def pairs(count, place):
        features = np.zeros((count, RECORD_FEATURES + FIELD_FEATURES), dtype=np.float32)
        features[:, 0] = rng.normal(0.5 + 0.1 * place, 0.1, count)
        return features

    features, match = np.vstack([pairs(1000, 2), pairs(1000, -2)]), np.arange(2000) < 1000
    for false_for_each_true in (1, 30):
        fit = trained(features, match, np.vstack([pairs(2000, 2), pairs(2000 * false_for_each_true, -2)]), sampled=True)
        boundary = (-fit.intercept / fit.weights[0] - 0.5) / 0.1
        assert boundary == pytest.approx(np.log(false_for_each_true) / 4, abs=0.35)


def test_held_out_scores_have_not_seen_their_labels():
    rng = np.random.default_rng(1)
    noise, match = rng.random((120, RECORD_FEATURES + 20 * FIELD_FEATURES), dtype=np.float32), np.arange(120) < 60
    fit = trained(noise, match, noise[:0])
    assert ((noise @ fit.weights + fit.intercept > 0) == match).mean() > 0.8
    assert ((fit.held_out > 0) == match).mean() < 0.62
