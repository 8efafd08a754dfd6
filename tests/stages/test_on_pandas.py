"""The public stages on the local engine."""

import json
from collections import Counter

import pandas as pd
import pytest

import lshe_spark
from lshe_spark import InputError, stages
from tests.conftest import ROOT


def pairs_of(*rows, **more):
    return pd.DataFrame(list(rows), columns=["left_id", "right_id"]).assign(**more)


def clusters(components):
    return sorted(map(sorted, components.groupby("component")["record_id"].agg(list)))


def test_the_stages_in_a_row_give_what_a_count_with_their_model_gives(people, records, model, edges, tmp_path):
    model.save(tmp_path)
    result = people.estimate(model=tmp_path, estimator="paper", **model.sampler)
    # In a count, a label overrules the SVM.
    labelled = {frozenset(map(int, pair)): label for *pair, label in people.labels.to_pandas().to_numpy()}
    matches = [int(labelled.get(frozenset(pair), match)) for *pair, _, match in edges.to_numpy()]
    components = stages.components(records, edges.assign(match=matches))
    assert len(edges) == result.candidate_pairs
    assert list(components["record_id"]) == list(records["record_id"])
    assert clusters(components) == clusters(result.entities().astype({"record_id": int}))
    assert Counter(components["component"].value_counts()) == result.component_sizes


def test_fit_gives_the_model_of_a_count(people, records, people_result, people_out, tmp_path):
    stages.fit(records, people.labels, random_matches=True, quiet=True).save(tmp_path / "new" / "m.json")
    assert json.loads((tmp_path / "new" / "m.json").read_text()) == json.loads((people_out / "model.json").read_text())
    alone = json.loads((people_out / "model.json").read_text())["sampler"]["alone"]
    assert stages.load(people_out).sampler == {**alone, "seed": people_result.seed}
    assert alone["bands"] > 0


def test_a_loaded_model_gives_the_same_signatures_in_any_row_order(records, model, signed, tmp_path):
    model.save(tmp_path / "m.json")
    renamed = records.rename(columns={"record_id": "id"})[::-1]
    again = stages.signatures(renamed, stages.load(tmp_path / "m.json"), id_column="id")
    pd.testing.assert_frame_equal(again[::-1], signed)
    assert set(map(len, signed["band_keys"])) == {model.sampler["bands"]}


def test_the_sampler_can_be_overridden_and_is_chosen_for_a_model_that_has_none(records, model):
    blank = pd.DataFrame({"record_id": [0]})
    keys = stages.signatures(pd.concat([blank, records]), model, bands=3)["band_keys"]
    assert list(map(len, keys)) == [0] + [3] * len(records)
    released = stages.load(ROOT / "tests" / "released" / "model_v1.json")
    assert released.sampler is None
    assert len(stages.candidate_pairs(stages.signatures(records, released))) > 100


def test_keys_of_the_users_own():
    keys = {"c": ["ayr", "lee"], "a": ["ayr", "ayr"], "b": ["lee", None, ""], "d": [None, ""], "e": None, "f": []}
    found = stages.candidate_pairs(pd.DataFrame({"record_id": list(keys), "band_keys": list(keys.values())}))
    assert found.to_numpy().tolist() == [["a", "c"], ["b", "c"]]


def test_the_users_own_pairs_keep_their_rows_order_index_and_columns(records, model, edges):
    (one, other, score), stranger = edges[edges["match"]].to_numpy()[0, :3], edges[~edges["match"]].to_numpy()[0, :3]
    own = pairs_of((other, one), stranger[:2], (one, other), (one, other), rule=["x", 1, None, 2.5], score="old")
    found = stages.score(own.set_axis([7, 7, 3, 1]), records, model)
    assert list(found) == ["left_id", "right_id", "rule", "score", "match"]
    assert (list(found.index), list(found["rule"])) == ([7, 7, 3, 1], ["x", 1, None, 2.5])
    assert list(found["score"]) == [score, stranger[2], score, score]
    assert list(found["match"]) == [True, False, True, True]


@pytest.mark.parametrize("flag", [{"match": [True, True, True, False, None]}, {"label": [1, 1, 1, 0, 0]}])
def test_components_take_only_the_matches_and_keep_every_record(flag):
    edges = pairs_of((2, 1), (2, 3), (4, 4), (3, 4), (4, 5), **flag)
    assert clusters(stages.components(pd.DataFrame({"record_id": range(1, 6)}), edges)) == [[1, 2, 3], [4], [5]]


def test_the_estimate_by_hand():
    """One pair, found with chance 0.5, stands for two pairs. So two of the three lone records are one entity."""
    found = stages.lshe(pd.DataFrame({"component": list("aabcd")}), 0.5)
    assert (found.estimate, found.standard_error) == pytest.approx((3, 2**0.5))


def test_empty_frames_pass_through(records, model):
    signed = stages.signatures(records[:0], model)
    edges = stages.score(stages.candidate_pairs(signed), records[:0], model)
    assert (list(edges), len(edges)) == (["left_id", "right_id", "score", "match"], 0)
    assert stages.lshe(stages.components(records[:0], edges), 0.9).estimate == 0
    assert stages.lshe(stages.components(records, pairs_of()), 0.9).estimate == len(records)


MISTAKES = {
    "no column 'id'.*id_column": lambda records, model: stages.signatures(records, model, id_column="id"),
    "The model names 'surname'": lambda records, model: stages.signatures(records.drop(columns="surname"), model),
    "must be a Spark or pandas DataFrame": lambda records, model: stages.signatures(model, records),
    "must come from stages.fit": lambda records, _: stages.signatures(records, {}),
    "has no setting 'by'": lambda records, model: stages.signatures(records, model, by="sex"),
    "no column 'band_keys'": lambda records, _: stages.candidate_pairs(records),
    "must hold a list": lambda records, _: stages.candidate_pairs(records.assign(band_keys=1)),
    "no column 'left_id'": lambda records, model: stages.score(records, records, model),
    "pairs name IDs .* such as '-5'": lambda records, model: stages.score(pairs_of((1, -5)), records, model),
    "edges name IDs .* such as '-5'": lambda records, _: stages.components(records, pairs_of((-5, 1))),
    "edges have no ID": lambda records, _: stages.components(records, pairs_of((1, None))),
    "must be true or false": lambda records, _: stages.components(records, pairs_of((1, 2), match=0.7)),
    "repeat another's ID": lambda records, _: stages.components(pd.concat([records] * 2), pairs_of()),
    "no column 'component'": lambda records, _: stages.lshe(records, 0.9),
    "over 0 and at most 1": lambda records, _: stages.lshe(records, 90),
    "nothing to train on": lambda records, _: stages.fit(records[:1]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_gets_a_clear_error(records, model, message):
    with pytest.raises(InputError, match=message):
        MISTAKES[message](records, model)


def test_results_give_rows_that_can_be_appended(people_result, records):
    rows = [each.to_pandas() for each in (people_result, lshe_spark.estimate(records[:1], id_column="record_id"))]
    assert rows[0].dtypes.equals(rows[1].dtypes)
    expected = [[800, people_result.estimate, *people_result.interval], [1, 1, 1, 1]]
    assert pd.concat(rows)[["records", "estimate", "low", "high"]].to_numpy().tolist() == expected
