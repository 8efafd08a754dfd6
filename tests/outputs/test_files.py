import dataclasses
import json
import shutil
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lshe_spark
from lshe_spark import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.outputs.files.model_file import load_model
from lshe_spark.outputs.report.page import render_report
from lshe_spark.synthetic.people import generate_people
from tests.conftest import Case, write_csv


def test_the_folder_holds_the_result_and_each_records_component(people, people_result, people_out):
    assert {path.name for path in people_out.iterdir()} == {
        "result.json",
        "model.json",
        "entities",
        "links",
        "report.html",
        "written-by-lshe.json",
    }
    assert json.loads((people_out / "result.json").read_text()) == people_result.to_dict()
    entities = pq.read_table(people_out / "entities").to_pydict()
    assert sorted(entities["record_id"]) == sorted(people.records["record_id"].to_pylist())
    assert Counter(Counter(entities["component"]).values()) == people_result.component_sizes


def test_a_stored_model_gives_the_same_result(people, people_result, people_out):
    assert people.estimate(model=people_out / "model.json") == people_result


def test_labels_beyond_those_that_trained_a_stored_model_do_not_count_twice(people, tmp_path, monkeypatch):
    monkeypatch.setattr("lshe_spark.matcher.trainer.MOST_EXAMPLES", 400)
    assert people.estimate(out=tmp_path) == people.estimate(model=tmp_path)


def test_a_model_in_format_1_counts_a_new_table_with_no_labels():
    """The stored file must never be regenerated: it stands for the models that users keep."""
    case = Case.of(generate_people(800, seed=2))
    result = case.estimate(labels=None, model=Path(__file__).parent.parent / "released" / "model_v1.json")
    assert result.interval[0] <= case.truth <= result.interval[1]
    assert result.estimate == pytest.approx(case.truth, rel=0.02)
    assert result.lshe is None


def test_a_count_of_free_text_can_be_written(tmp_path):
    """Such a table always gets the search for neighbours, which the result and the model both record."""
    people = generate_people(100, seed=2).drop_columns(["record_id", "entity_id"]).to_pylist()
    texts = pa.table({"text": [" ".join(filter(None, row.values())) for row in people]})
    lshe_spark.estimate(write_csv(texts, tmp_path / "texts.csv"), out=tmp_path / "out", quiet=True)
    assert json.loads((tmp_path / "out" / "result.json").read_text())["sampler"]["neighbours"] is True


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "later release"),
        ({"weights": [1.0]}, "damaged"),
        ({"held_out": [1.0]}, "damaged"),
        ({"format": "other"}, "not a model"),
    ],
)
def test_a_model_that_cannot_be_used_is_refused(people_result, people_out, tmp_path, change, message):
    (tmp_path / "model.json").write_text(json.dumps({**json.loads((people_out / "model.json").read_text()), **change}))
    with pytest.raises(InputError, match=message):
        load_model(str(tmp_path / "model.json"))


def test_a_failed_run_leaves_the_earlier_files_and_a_good_one_replaces_them(
    people, people_result, people_out, tmp_path
):
    out = shutil.copytree(people_out, tmp_path / "out")
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    with pytest.raises(InputError):
        people.estimate(people.records[:100], out=out)
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before
    people.estimate(people.records[:100], labels=None, model=out / "model.json", out=out)
    assert len(pq.read_table(out / "entities")) == json.loads((out / "result.json").read_text())["records"] == 100


def test_a_users_own_entities_folder_is_not_replaced(people, tmp_path):
    (tmp_path / "entities").mkdir()
    with pytest.raises(InputError, match="not written by lshe"):
        people.estimate(out=tmp_path)


def test_the_report_shows_the_count_and_keeps_users_text_as_text(people_result):
    columns = {"used": ["<script>alert(1)</script>"], "left_out": {}}
    page = render_report(dataclasses.replace(people_result, columns=columns, trusted=False))
    assert f"{people_result.estimate:,.0f} entities in 800 records" in page
    assert "Do not rely" in page
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


def test_the_result_gives_each_records_entity(people_result, people_out):
    assert people_result.entities().to_dict("list") == pq.read_table(people_out / "entities").to_pydict()


def test_the_card_shows_the_count_and_its_charts_and_keeps_users_text_as_text(people_result):
    card = dataclasses.replace(people_result, notices=(Notice("markup", "<b>name</b>"),), trusted=False)._repr_html_()
    assert f"{people_result.estimate:,.0f} entities in 800 records" in card
    assert card.count("data:image/svg+xml") == 2
    assert "Do not rely" in card
    assert "&lt;b&gt;name" in card
    assert "Trusted:" not in card
    trusted = people_result._repr_html_()
    assert ("Do not rely" in trusted, "Trusted:</b> yes" in trusted) == (False, True)


@pytest.mark.slow
def test_a_model_carries_what_the_labels_showed_to_a_table_with_none(tmp_path):
    """On the prior alone, the second count is 11% too low."""
    first, second = (Case.of(generate_people(3000, seed, mean_size=3, noise=2)) for seed in (1, 2))
    first.estimate(out=tmp_path)
    result = second.estimate(labels=None, model=tmp_path)
    assert result.estimate == pytest.approx(second.truth, rel=0.04)
    assert result.interval[0] <= second.truth <= result.interval[1]
