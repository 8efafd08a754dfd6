"""lshe explain, and result.explain."""

import json
import shutil
from dataclasses import replace
from itertools import combinations, pairwise

import pandas as pd
import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark import InputError
from lshe_spark.cli import main
from lshe_spark.engines.local import LocalFrame
from lshe_spark.inspection.explanation import Link
from lshe_spark.inspection.job import opened_result
from lshe_spark.outputs.files.out_folder import ENTITY_ROWS
from lshe_spark.outputs.tables.links import LINK_ROWS
from tests.outputs.delivered import HOSTILE, SETTINGS

QUIET = {"quiet": True}


def printed(capsys, *words):
    main(["explain", *map(str, words), "--quiet"])
    return capsys.readouterr().out


def longest_chain(delivered):
    """Return two records of one entity that no link joins directly."""
    links = delivered.table("links").query("kept")
    direct = {frozenset(pair) for pair in zip(links["left_id"], links["right_id"], strict=True)}
    members = delivered.table("entities").groupby("entity_id")["record_id"].agg(list)
    return next(pair for each in members for pair in combinations(each, 2) if frozenset(pair) not in direct)


def put_apart(explainer, delivered, record_id):
    """Return the explainer of a result in which the record stands alone, and no link is listed."""
    moved = delivered.table("entities")
    moved.loc[moved["record_id"] == record_id, "entity_id"] = 1
    entities = LocalFrame.of(pa.Table.from_pandas(moved, ENTITY_ROWS))
    return replace(explainer, entities=entities, links=LocalFrame.of(LINK_ROWS.empty_table()))


def test_the_chain_leads_from_one_record_to_the_other_and_each_score_adds_up(delivered, capsys):
    one, other = longest_chain(delivered)
    said = json.loads(printed(capsys, delivered.out, one, other, "--json"))
    links, stored = said["links"], delivered.table("links")
    assert (said["same_entity"], links[0]["left_id"], links[-1]["right_id"]) == (True, one, other)
    assert len(links) > 1
    assert all(first["right_id"] == second["left_id"] for first, second in pairwise(links))
    scores = {frozenset(row[:2]): row[2] for row in stored[["left_id", "right_id", "score"]].itertuples(index=False)}
    for link in links:
        assert link["intercept"] + sum(link["contributions"].values()) == pytest.approx(link["score"], abs=1e-6)
        assert link["score"] == pytest.approx(scores[frozenset((link["left_id"], link["right_id"]))], abs=1e-5)
    assert said["records"][0]["values"]["a.note"] == HOSTILE
    assert delivered.result.explain(one, other).to_dict() == said


def test_the_text_shows_the_values_but_nothing_that_a_terminal_would_act_on(delivered, capsys):
    one, other = longest_chain(delivered)
    for text in (printed(capsys, delivered.out, one, other), printed(capsys, delivered.out, one)):
        assert ("=1+1" in text, "\x1b" in text, other in text) == (True, False, True)


def test_a_link_is_explained_by_its_columns_alone_and_first_in_words(delivered, capsys):
    link = delivered.table("links").query("kept and label.isna()").iloc[0]
    text = printed(capsys, delivered.out, link["left_id"], link["right_id"])
    added = delivered.result.explain(link["left_id"], link["right_id"]).pair.contributions
    assert list(added) == delivered.result.columns["used"]
    assert f"are the same entity. Joined mainly because {max(added, key=added.get)}" in text.splitlines()[0]


def test_a_link_that_goes_against_its_probability_was_decided_by_an_earlier_recount():
    links = [Link("1", "2", 0.1, 0.1, {}, kept, 0.6) for kept in (True, False)]
    assert [each.standing.split(",")[0] for each in links] == ["kept", "not kept as at the last recount"]


def test_records_that_are_apart_get_the_reason(delivered):
    entities, links = delivered.table("entities").set_index("record_id")["entity_id"], delivered.table("links")
    refused = links.query("label == 0").iloc[0]
    true_pairs = (
        pair for ids in delivered.truth.groupby(delivered.truth).groups.values() for pair in combinations(ids, 2)
    )
    with opened_result(str(delivered.out), (), QUIET) as (_, _, explainer):
        assert explainer.pair(refused["left_id"], refused["right_id"]).reason.code == "answer"
        for pair in [pair for pair in true_pairs if entities[pair[0]] != entities[pair[1]]]:
            explanation = explainer.pair(*pair)
            assert not explanation.same_entity
            assert explanation.pair.score > 0 or explanation.reason.code in ("scored_too_low", "answer")
        nearest = explainer.entity(refused["left_id"]).near_misses
        assert [each.chance for each in nearest] == sorted((each.chance for each in nearest), reverse=True)
        with pytest.raises(InputError, match="No record has the ID 'nobody'"):
            explainer.entity("nobody")


def test_a_pair_that_nothing_proposed_was_never_sampled(delivered):
    """Two alike records are put apart, in a result whose sampler has no bands and so cannot have proposed them."""
    link = delivered.table("links").query("kept and score > 1 and label.isna()").iloc[0]
    with opened_result(str(delivered.out), (), QUIET) as (_, _, explainer):
        apart = put_apart(explainer, delivered, link["left_id"])
        sampler = {**explainer.result["sampler"], "bands": 0, "value_bands": [], "neighbours": False}
        unsampled = replace(apart, result={**explainer.result, "sampler": sampler})
        assert unsampled.pair(link["left_id"], link["right_id"]).reason.code == "never_sampled"


def test_a_rule_and_a_split_by_linkage_are_named(delivered, tmp_path):
    members = delivered.table("entities").groupby("entity_id")["record_id"].agg(list)
    one, other = next(each for each in members if len(each) == 2)
    overrides = pd.DataFrame({"left_id": [one], "right_id": [other], "label": [0]})
    result = lshe_spark.estimate(delivered.records, overrides=overrides, out=tmp_path, **SETTINGS)
    assert result.explain(one, other).reason.code == "rule"

    # A record that is put apart from its entity, though the sampler paired them, is what linkage would leave.
    with opened_result(str(delivered.out), (), QUIET) as (_, _, explainer):
        links = delivered.table("links").query("kept and score > 0")
        sizes = members.map(len)[links["left_entity_id"]].to_numpy()
        first, second = links[sizes > 2].query("label.isna()").iloc[0, :2]
        apart = put_apart(explainer, delivered, first)
        assert apart.pair(first, second).reason.code == "split_by_linkage"


def test_a_table_that_has_changed_is_refused_and_one_that_has_moved_can_be_named(delivered, tmp_path):
    moved = shutil.copy(delivered.records, tmp_path / "moved.csv")
    with opened_result(str(delivered.out), (str(moved),), QUIET) as (_, _, explainer):
        assert explainer.entity("1").records[0].record_id == "1"
    pd.read_csv(moved, dtype=str)[1:].to_csv(moved, index=False)
    advice = "changed since .* If a recount .* recounts/latest"
    with pytest.raises(InputError, match=advice), opened_result(str(delivered.out), (str(moved),), QUIET):
        pass


@pytest.mark.spark
def test_spark_gives_the_same_explanation(delivered, spark):
    pair = longest_chain(delivered)
    with opened_result(str(delivered.out), (), {"engine": "spark", "components": "single-task", **QUIET}) as opened:
        assert opened[2].pair(*pair) == delivered.result.explain(*pair)
