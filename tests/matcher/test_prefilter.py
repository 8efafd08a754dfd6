import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.core.hashing import GOLDEN
from lshe_spark.graph import edges
from lshe_spark.matcher.prefilter import rough_features
from lshe_spark.records.normalise import FIELD_SEPARATOR, record_texts
from lshe_spark.synthetic.people import FIELDS, generate_people
from tests.conftest import Case


def sketch(value):
    data = value.encode()
    windows = (int.from_bytes(data[max(end - 3, 0) : end], "big") for end in range(1, len(data) + 1))
    return {window * int(GOLDEN) % 2**64 >> 56 for window in windows}


def slow_features(left, right):
    ones, others = ([sketch(value) for value in text.split(FIELD_SEPARATOR)] for text in (left, right))
    whole, other_whole, features = set().union(*ones), set().union(*others), []
    for one, other in zip([*ones, whole], [*others, other_whole], strict=True):
        if not (one and other):
            features += [0] * 5
            continue
        found = max(len(one & other_whole) / len(one), len(other & whole) / len(other))
        both = len(one & other)
        features += [2 * both / (len(one) + len(other)), both / min(len(one), len(other)), 1, one == other, found**2]
    return features[:-3]


def test_the_rough_features_are_those_of_plain_sets():
    people = generate_people(200, seed=2, mean_size=3, noise=3).sort_by("entity_id")
    texts = record_texts([people[name] for name in FIELDS])
    pairs = pa.table({"left_text": texts[:-1], "right_text": texts[1:]})
    slow = [slow_features(*pair.values()) for pair in pairs.to_pylist()]
    assert rough_features(pairs) == pytest.approx(np.array(slow, dtype=float), abs=1e-6)


@pytest.mark.slow
def test_the_screen_loses_few_pairs_and_leaves_the_count(monkeypatch):
    case = Case.of(generate_people(3000, seed=2, mean_size=2))
    plain, fitted, fit = case.estimate(), [], edges.Screen.fit
    monkeypatch.setattr(edges, "SCREENED_FROM", 0)
    monkeypatch.setattr(edges.Screen, "fit", lambda *given: fitted.append((fit(*given), *given)) or fitted[0][0])
    screened = case.estimate()
    [(screen, sample, scores)] = fitted
    assert screen.passes(sample)[scores < 0].mean() < 0.2
    assert 0.99 < screened.diagnostics["accepted_pairs"] / plain.diagnostics["accepted_pairs"] <= 1
    assert screened.estimate == pytest.approx(plain.estimate, abs=plain.standard_error / 2)
