import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import csr_matrix

from lshe_spark.records.normalise import record_texts
from lshe_spark.records.rarity import count_rarity
from lshe_spark.sampler import neighbours
from lshe_spark.sampler.vectors import coincidence, spelling
from lshe_spark.synthetic.people import FIELDS, generate_people


@pytest.mark.parametrize("view", [spelling, coincidence])
def test_batched_scans_find_what_brute_force_finds(view, monkeypatch):
    monkeypatch.setattr(neighbours, "_RECORDS_AT_ONCE", 40)
    people = generate_people(400, seed=4)
    texts = record_texts([people[name] for name in FIELDS])
    component = np.random.default_rng(1).integers(250, size=400)
    records = pa.table({"node": np.arange(400), "text": texts, "component": component})
    rarity = count_rarity(texts)
    index = neighbours.Index.of(view, records[:60], rarity, 400)
    found = pa.concat_tables(index.search(records[first : first + 90]) for first in range(0, 400, 90))
    hits = neighbours.closest(found.sort_by("query"))
    backwards = index.search(records.take(np.arange(400)[::-1]))
    assert hits.equals(backwards.sort_by("query"))

    tokens, offsets, weights = view(texts, rarity)
    vectors = csr_matrix((weights, np.unique(tokens, return_inverse=True)[1], offsets))
    cosines = (vectors[:60] @ vectors.T).toarray()
    for query in range(60):
        best = [cosines[query, component == each].max() for each in set(component) - {component[query]}]
        found = hits.filter(hits["left"].to_numpy() == query)["cosine"].to_pylist()
        assert sorted(found) == pytest.approx(sorted(value for value in best if value > 0)[-neighbours.NEIGHBOURS :])
