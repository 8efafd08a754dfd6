"""What users stored with release 0.3.0 opens whole. That release wrote `v3/`, which is never written again.

Its records are generated people, and `truth.csv` answered its sheets and cards. The folder's own path was replaced
by `/data` wherever a file named it.

- `sheets/` has two sheets of pairs, one of them an audit, and one of cards. `carded/` is the count from all three.
- `result/` is the count from `labels.csv` and `overrides.csv`.
- `live/` is a finished live review, with pairs and cards.
- `recount/` has run for two nights, with the model of `carded/`. `next_night.csv` is the third night's table.
"""

import json
import shutil
import zlib
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark.clerical_review.live.plan import Request
from lshe_spark.clerical_review.live.session import open_review
from lshe_spark.cli import main
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.inspection.verify import verify
from tests.inspection.test_explore import apply, exploring, join
from tests.reviewer import read_sheet

SETTINGS = {"id_column": "record_id", "exclude": ["region"], "quiet": True}
TRUE_COUNT = 208


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("v3"), tmp_path / "v3")


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


def entity_ids(folder):
    return pd.read_parquet(folder / "entities").set_index("record_id")["entity_id"]


def clusters(entity_of_record):
    return {frozenset(members) for members in entity_of_record.groupby(entity_of_record).groups.values()}


def test_a_model_finds_nearly_all_the_entities_that_it_found(stored):
    lshe_spark.estimate(stored / "records.csv", model=stored / "carded/model.json", out=stored / "again", **SETTINGS)
    before, after = clusters(entity_ids(stored / "carded")), clusters(entity_ids(stored / "again"))
    assert len(before & after) >= 0.97 * len(before)


@pytest.mark.parametrize(("answers", "folder"), [("sheets", "carded"), ("live", "live")])
def test_every_answer_and_card_still_counts(stored, answers, folder):
    before = result_in(stored / folder)
    result = lshe_spark.estimate(stored / "records.csv", stored / answers, out=stored / "again", **SETTINGS)
    assert result.answers["given"] == before["answers"]["given"]
    assert result.entity_audit["cards"] == before["entity_audit"]["cards"]
    assert result.interval[0] <= TRUE_COUNT <= result.interval[1]
    assert before["interval"][0] <= result.estimate <= before["interval"][1]

    was, now = (pd.read_csv(stored / each / "entity_audit.csv", index_col="record_id") for each in (folder, "again"))
    assert now["found_size"].to_dict() == was["found_size"].to_dict()
    assert now["weight"].to_dict() == pytest.approx(was["weight"].to_dict())


def test_a_live_review_resumes_with_its_answers_and_cards(stored):
    files = [stored / "live" / name for name in ("answers.csv", "answered_cards.csv")]
    before = list(map(read_sheet, files))
    with ExitStack() as stack:
        settings = Settings(out=str(stored / "live"), **SETTINGS)
        review = open_review(stack, str(stored / "records.csv"), settings, Request(), Progress(True))
        review.finish()
        review.advance()
        result = review.status().result
    assert (result.answers["given"], result.entity_audit["cards"]) == (40, 35)
    assert list(map(read_sheet, files)) == before


def test_overrides_still_join_and_split_when_a_result_is_replaced(stored):
    out, overrides = stored / "result", stored / "overrides.csv"
    lshe_spark.estimate(stored / "records.csv", stored / "labels.csv", overrides=overrides, out=out, **SETTINGS)
    entity = entity_ids(out)
    assert [entity[row["left_id"]] == entity[row["right_id"]] for row in read_sheet(overrides)] == [True, False]
    assert not (out / "deduplicated").exists()


def test_a_result_is_replaced_by_one_with_all_its_tables_and_columns(stored):
    def columns():
        tables = {name: pd.read_parquet(out / name) for name in ("entities", "links", "deduplicated")}
        files = {name: pd.read_csv(out / name) for name in ("deduplicated.csv", "entity_audit.csv", "groups.csv")}
        return {(name, column) for name, rows in (tables | files).items() for column in rows.columns}

    out = stored / "carded"
    before = columns()
    lshe_spark.estimate(
        stored / "records.csv", stored / "sheets", by=["region"], deduplicated_csv=True, out=out, **SETTINGS
    )
    assert before - columns() == {("links", "carried")}


def test_stored_links_still_explain_an_entity(stored, capsys):
    first, second = min(sorted(each) for each in clusters(entity_ids(stored / "carded")) if len(each) == 2)
    main(["explain", str(stored / "carded"), first, second, "--json"])
    explained = json.loads(capsys.readouterr().out)
    assert (explained["same_entity"], explained["reason"]["code"], len(explained["links"])) == (True, "linked", 1)


def test_a_stored_result_can_be_corrected_and_counted_again(stored):
    out = stored / "carded"
    one, other = sorted(min(each) for each in clusters(entity_ids(out)) if len(each) == 1)[:2]
    with exploring(out) as session:
        join(session, one, other)
        apply(session)
    assert frozenset((one, other)) in clusters(entity_ids(out))


def test_a_stored_result_is_held_to_its_checksums_but_is_not_counted_again(stored):
    [said] = verify(str(stored / "result"), (), {"quiet": True})
    assert ("from an earlier release" in said, "match their checksums" in said) == (True, True)
    (stored / "labels.csv").write_text("left_id,right_id,label\n")
    changed, said = verify(str(stored / "result"), (), {"quiet": True})
    assert (changed.endswith("which holds the labels, has changed."), "match their checksums" in said) == (True, False)


def test_an_override_that_a_state_had_set_aside_stays_aside(stored):
    """The state is given the hash that 0.3.0 kept for a stale override: the pair's key, its verdict and the bit 2."""
    site = stored / "recount"
    [snapshot] = (site / "state").glob("snapshot-*")
    one, other = entity_ids(site / "latest").drop_duplicates().index[:2]
    keys = pair_keys(nodes_of(pa.array([one])), nodes_of(pa.array([other]))) ^ 1 ^ 2
    np.savez(snapshot / "arrays.npz", keys=keys, texts=keys, stale=np.array([True]))
    document = json.loads((snapshot / "state.json").read_text())
    document["checksums"]["arrays.npz"] = zlib.crc32((snapshot / "arrays.npz").read_bytes())
    (snapshot / "state.json").write_text(json.dumps(document))
    (site / "fix.csv").write_text(f"left_id,right_id,label\n{one},{other},1\n")
    (site / "recount.toml").write_text(f'overrides = "fix.csv"\n{(site / "recount.toml").read_text()}')
    main(["recount", str(site / "recount.toml")])
    assert result_in(site / "latest")["input"]["lapsed"]["overrides"] == 1
    assert entity_ids(site / "latest")[[one, other]].nunique() == 2


def test_a_recount_goes_on_from_its_history_and_state_with_the_same_entity_ids(stored):
    site = stored / "recount"
    before, entries = entity_ids(site / "latest"), lshe_spark.history(site / "history")
    for folder in ("latest", "entities"):  # so that the IDs can come only from the state
        shutil.rmtree(site / folder)
    (site / "next_night.csv").replace(site / "people.csv")
    main(["recount", str(site / "recount.toml")])

    *earlier, tonight = lshe_spark.history(site / "history")
    assert (earlier, tonight["number"]) == (entries, 3)
    assert tonight["change"]["breakdown"]["added_records"] == 12
    truth = pd.read_csv(site / "next_truth.csv")["entity_id"].nunique()
    assert tonight["estimate"] == pytest.approx(truth, rel=0.05)
    before, after = before.align(entity_ids(site / "latest"), join="inner")
    assert (before == after).mean() >= 0.97  # the night edits three records, and may merge others
    assert set(pd.read_parquet(site / "state" / "events")["recount"]) == {1, 2, 3}
