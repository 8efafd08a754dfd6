"""What only a very large table meets, brought about in a small one."""

import pyarrow as pa
import pytest

from lshe_spark import InputError, LsheError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.graph.forest import Grower
from tests.conftest import answer, entities

COLLIDING = ["21707089\u4e00", "23044323\u6d12"]  # found by a birthday search
ENGINES = ["local", pytest.param("spark", marks=pytest.mark.spark)]


@pytest.fixture
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


def renamed(table, names, *columns):
    for name in columns:
        ids = [names.get(str(each), str(each)) for each in table[name].to_pylist()]
        table = table.set_column(table.column_names.index(name), name, pa.array(ids))
    return table


@pytest.mark.parametrize("engine", ENGINES, indirect=True)
def test_two_ids_with_one_hash_keep_their_own_labels_and_entities(people, engine, tmp_path):
    assert len(set(nodes_of(pa.array(COLLIDING)))) == 1
    matches = [row for row in people.labels.to_pylist() if row["label"] == 1]
    pairs = [matches[0], matches[-1]]
    names = {str(pair["left_id"]): name for pair, name in zip(pairs, COLLIDING, strict=True)}
    records, labels = renamed(people.records, names, "record_id"), renamed(people.labels, names, "left_id", "right_id")
    result = people.estimate(records, labels=labels, random_matches=True, engine=engine, out=tmp_path)
    found = dict(zip(*map(entities(tmp_path).get, ("record_id", "entity_id")), strict=True))
    assert set(found) == set(records["record_id"].to_pylist())
    assert [found[name] for name in COLLIDING] == [found[str(pair["right_id"])] for pair in pairs]
    assert found[COLLIDING[0]] != found[COLLIDING[1]]
    assert result.estimate == pytest.approx(people.truth, rel=0.05)


def test_an_id_that_repeats_is_refused_beside_one_that_collides(people):
    records = people.records[:3].set_column(0, "record_id", pa.array([*COLLIDING, COLLIDING[1]]))
    with pytest.raises(InputError, match=f"1 of the records repeat another's ID, such as '{COLLIDING[1]}'"):
        people.estimate(records, labels=None)


def with_copies(people, copies):
    crowd = people.records.take([5] * copies).set_column(0, "record_id", pa.array(f"c{n}" for n in range(copies)))
    return pa.concat_tables([renamed(people.records, {}, "record_id"), crowd])


def test_a_crowd_of_copies_is_one_entity_with_few_pairs_and_few_edges(
    people, people_result, people_out, monkeypatch, tmp_path
):
    edges, grow = [], Grower.__call__
    monkeypatch.setattr(Grower, "__call__", lambda *given: edges.append(len(given[-1])) or grow(*given))
    result = people.estimate(with_copies(people, 5000), model=people_out, real_values="*", out=tmp_path)
    found = entities(tmp_path)
    own = found["entity_id"][found["record_id"].index(str(people.records["record_id"][5]))]
    assert {each for name, each in zip(found["record_id"], found["entity_id"], strict=True) if name[0] == "c"} == {own}
    assert max(result.component_sizes) == found["component"].count(found["component"][-1]) > 5000
    assert result.estimate == pytest.approx(people.truth, rel=0.05)
    assert result.candidate_pairs < 5000 + 30 * len(people.records)
    assert 0 < sum(edges) < 2 * 5000


@pytest.mark.spark
def test_spark_counts_a_crowd_as_the_local_engine_does(people, people_result, people_out, spark):
    settings = {"model": people_out, "real_values": "*", "by": "birth_date:year"}
    here, there = (people.estimate(with_copies(people, 2500), engine=each, **settings) for each in ("local", "spark"))
    assert answer(there) == answer(here)


def test_spilling_to_disk_changes_nothing(people, people_result, monkeypatch):
    monkeypatch.setattr("lshe_spark.engines.spill.SPILL_BYTES", 1000)
    monkeypatch.setattr("lshe_spark.engines.local._ROWS_IN_PART", 100)
    assert answer(people.estimate()) == answer(people_result)


def test_a_folder_that_cannot_take_the_spill_is_named(people, monkeypatch, tmp_path):
    monkeypatch.setattr("lshe_spark.engines.spill.SPILL_BYTES", 1000)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(LsheError, match=r"Cannot write a temporary file in .*gone.* TMPDIR"):
        people.estimate()
