"""What users stored with release 0.2.0 opens whole. That release wrote `v2/`, which is never written again.

Its records are generated people, and `truth.csv` answered its sheets.
"""

import json
import shutil
from contextlib import ExitStack
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import lshe_spark
from lshe_spark.clerical_review.live.plan import Request
from lshe_spark.clerical_review.live.session import open_review
from lshe_spark.cli import main
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from tests.released.surface import keys_of, missing
from tests.reviewer import read_sheet

SETTINGS = {"id_column": "record_id", "exclude": ["list", "region"], "quiet": True}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("v2"), tmp_path / "v2")


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def column_of(folder, name):
    table = pq.read_table(folder / "entities")
    return dict(zip(table["record_id"].to_pylist(), table[name].to_pylist(), strict=True))


def test_a_model_finds_the_components_that_it_found(stored):
    model, out = stored / "audited" / "model.json", stored / "again"
    lshe_spark.estimate(stored / "records.csv", stored / "sheets", model=model, out=out, **SETTINGS)
    assert column_of(out, "component") == column_of(stored / "audited", "component")
    lshe_spark.estimate(stored / "records.csv", stored / "sheets", model=out, out=out, **SETTINGS)  # in today's format
    assert column_of(out, "component") == column_of(stored / "audited", "component")


@pytest.mark.parametrize(("answers", "folder"), [("sheets", "audited"), ("live", "live")])
def test_every_answer_still_counts_and_those_of_an_audit_too(stored, answers, folder):
    before = result_in(stored / folder)
    result = lshe_spark.estimate(stored / "records.csv", stored / answers, **SETTINGS)
    assert result.answers["given"] == before["answers"]["given"]
    assert before["interval"][0] <= result.estimate <= before["interval"][1]


def test_a_live_review_resumes_with_its_answers_and_its_chart(stored):
    answers = read_sheet(stored / "live" / "answers.csv")
    with ExitStack() as stack:
        settings = Settings(out=str(stored / "live"), **SETTINGS)
        status = open_review(stack, str(stored / "records.csv"), settings, Request(), Progress(True)).status()
    assert status.answers == len(answers) == 230
    assert len(status.counts.trail) > 2
    assert read_sheet(stored / "live" / "answers.csv") == answers


def test_a_result_with_groups_is_replaced_by_one_with_all_its_keys_and_columns(stored):
    out, files = stored / "result", ("groups.csv", "overlap_draws.csv")
    before = {name: set(read_sheet(out / name)[0]) for name in files}
    settings = {**SETTINGS, "exclude": ["region"], "source_column": "list", "by": ["region"]}
    result = lshe_spark.estimate(stored / "records.csv", stored / "labels.csv", out=out, **settings)
    today = [*keys_of("grouped", result.to_dict()), *(f"grouped.groups.{key}" for key in result.groups[0])]
    assert missing("grouped.", today) == set()
    assert all(before[name] <= set(read_sheet(out / name)[0]) for name in files)


def test_a_recount_goes_on_from_its_history_and_state_with_the_same_entity_ids(stored):
    site = stored / "recount"
    before, entries = column_of(site / "latest", "entity_id"), lshe_spark.history(site / "history")
    shutil.rmtree(site / "latest")  # so that the IDs can come only from the state
    (site / "next_night.csv").replace(site / "people.csv")
    with pytest.raises(SystemExit, match="1"):  # nothing has measured the missed duplicates, so it is not trusted
        main(["recount", str(site / "recount.toml")])

    *earlier, tonight = lshe_spark.history(site / "history")
    assert (earlier, tonight["number"]) == (entries, 4)
    assert missing("entry.", keys_of("entry", tonight)) == set()
    assert tonight["change"]["breakdown"]["added_records"] == 15
    assert "lshe review" in tonight["advice"]
    after = column_of(site / "latest", "entity_id")
    kept = [after[record] == before[record] for record in before.keys() & after.keys()]
    assert sum(kept) >= 0.97 * len(kept)  # the night edits four records, and may merge others
    assert set(pq.read_table(site / "state" / "events")["recount"].to_pylist()) == {1, 2, 3, 4}
