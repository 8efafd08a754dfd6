"""links/, the clustering and the record of the run."""

import hashlib
import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

import lshe_spark
from lshe_spark import InputError
from lshe_spark.clerical_review.commands import command
from lshe_spark.cli import lshe
from lshe_spark.core.settings import Settings
from lshe_spark.outputs.result.provenance import repeat_command
from tests.outputs.delivered import SETTINGS


def test_the_kept_links_are_what_holds_the_entities_together(delivered):
    entities, links = delivered.table("entities").set_index("record_id"), delivered.table("links")
    kept = links[links["kept"]]
    ends = [entities.index.get_indexer(kept[end]) for end in ("left_id", "right_id")]
    count, cluster = connected_components(coo_matrix((kept["kept"], ends), shape=(900, 900)), directed=False)
    assert count == entities["entity_id"].nunique() == len(set(zip(cluster, entities["entity_id"], strict=True)))
    assert (kept["chance"] > 0.5).all()
    weakest = kept.groupby("left_entity_id")["chance"].min()
    assert entities["weakest_link"].tolist() == entities["entity_id"].map(weakest).fillna(1.0).tolist()


def test_the_other_links_are_near_misses_between_entities_and_no_pair_comes_twice(delivered):
    links = delivered.table("links")
    missed = links[~links["kept"]]
    assert missed["label"].isna().any()
    assert (missed["left_entity_id"] != missed["right_entity_id"]).all()
    assert len({frozenset(pair) for pair in zip(links["left_id"], links["right_id"], strict=True)}) == len(links)


def test_writing_the_entities_changes_neither_them_nor_the_count(delivered):
    unwritten = lshe_spark.estimate(delivered.records, delivered.labels, engine="local", **SETTINGS)
    assert unwritten == delivered.result
    entities = unwritten.entities().sort_values("record_id", ignore_index=True)
    assert entities.equals(delivered.table("entities"))

    def pairs(*names):
        sizes = entities.assign(truth=delivered.truth[entities["record_id"]].to_numpy()).value_counts(list(names))
        return (sizes * (sizes - 1)).sum()

    assert pairs("truth", "entity_id") > 0.95 * max(pairs("entity_id"), pairs("truth"))


def test_the_result_records_its_settings_and_checksums_that_sha256sum_gives(delivered):
    run = json.loads((delivered.out / "result.json").read_text())["input"]["run"]
    assert run == delivered.result.input["run"]
    for name, path in (("records", delivered.records), ("model", delivered.out / "model.json")):
        assert run["checksums"][name] == hashlib.sha256(Path(path).read_bytes()).hexdigest()
    words = shlex.split(repeat_command(run))
    given = lshe.commands["estimate"].make_context("estimate", words[2:]).params
    assert (given["records"], given["labels"]) == ((delivered.records,), (delivered.labels,))
    assert (given["bands"], given["exclude"], given["deduplicated_csv"]) == ("2", "a.note", True)


def test_tables_in_memory_are_recorded_without_their_values(people_result):
    run = people_result.input["run"]
    assert (run["records"], run["settings"]["labels"], repeat_command(run)) == (None, [None], None)


def test_a_later_run_removes_what_it_does_not_write_and_spares_the_users_own(delivered, tmp_path):
    out = shutil.copytree(delivered.out, tmp_path / "out")
    settings = {"id_column": "id", "quiet": True, "engine": "local", "out": out}
    (tmp_path / "one.csv").write_text("id,name\n1,Ann\n")
    lshe_spark.estimate(tmp_path / "one.csv", **settings)
    assert not list(out.glob("deduplicated*"))
    assert len(delivered.table("links", out)) == 0
    (out / "deduplicated.csv").write_text("mine")
    with pytest.raises(InputError, match=r"deduplicated\.csv was not written by lshe"):
        lshe_spark.estimate(tmp_path / "one.csv", deduplicated_csv=True, **settings)
    assert (out / "deduplicated.csv").read_text() == "mine"


def test_a_run_removes_neither_its_own_input_nor_a_report_that_is_the_users(delivered, tmp_path):
    out = shutil.copytree(delivered.out, tmp_path / "out")
    with pytest.raises(InputError, match=r"deduplicated\.csv is an input"):
        lshe_spark.estimate(out / "deduplicated.csv", out=out, quiet=True)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match=r"report\.html was not written by lshe"):
        lshe_spark.estimate(out / "deduplicated.csv", out=tmp_path, quiet=True)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_column_that_is_named_like_the_version_column_keeps_a_header_of_its_own(tmp_path):
    records = pd.DataFrame({"name": ["Ann Lee", "Bo Diaz"], "format_version": ["a", "b"]})
    records.to_csv(tmp_path / "people.csv", index=False)
    lshe_spark.estimate(tmp_path / "people.csv", out=tmp_path, deduplicated_csv=True, quiet=True)
    header = (tmp_path / "deduplicated.csv").read_text("utf-8-sig").splitlines()[0]
    assert header == "entity_id,name,format_version_2,record_count,format_version"


def test_advice_leaves_out_the_flags_that_need_a_folder():
    settings = Settings(out="results", deduplicated=True, examples=True, seed=4)
    assert command("review", "people.csv", settings) == "lshe review people.csv --seed 4"


def test_the_clustering_obeys_overrides_and_rules_and_links_shows_the_overrides(delivered, tmp_path):
    links, entities = delivered.table("links"), delivered.table("entities").set_index("record_id")
    links = links[links["kept"] & links["label"].isna()]
    one_in_each = links.drop_duplicates("left_entity_id")[:40]
    split, parted = one_in_each[::2], one_in_each[1::2]
    assert len(parted) > 10
    lone = entities.index[~entities["entity_id"].duplicated(keep=False)][:2]
    overrides = pd.DataFrame(
        [*zip(split["left_id"], split["right_id"], [0] * len(split), strict=True), (*lone, 1)],
        columns=["left_id", "right_id", "label"],
    )
    records = pd.read_csv(delivered.records, dtype=str, keep_default_na=False)
    codes = {**dict.fromkeys(parted["left_id"], "a"), **dict.fromkeys(parted["right_id"], "b")}
    records["code"] = records["record_id"].map(codes).fillna("")
    settings = {**SETTINGS, "exclude": "a.note,code", "must_agree": "code", "overrides": overrides, "out": tmp_path}
    entity = lshe_spark.estimate(records, delivered.labels, **settings).entities().set_index("record_id")["entity_id"]

    together = entity[overrides["left_id"]].to_numpy() == entity[overrides["right_id"]].to_numpy()
    assert together.tolist() == (overrides["label"] == 1).tolist()
    assert pd.Series(codes).groupby(entity).nunique().max() == 1
    shown = delivered.table("links", tmp_path).query("override")
    assert sorted(zip(shown["label"], shown["kept"], shown["chance"], strict=True)) == [
        *[(0, False, 0.0)] * len(split),
        (1, True, 1.0),
    ]


def test_a_folder_that_is_named_like_a_table_is_not_made_silently(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("one.csv").write_text("id,name\n1,Ann\n")
    for out, warned in (("db.people", True), ("db.people", False), ("./db.other", False)):
        result = lshe_spark.estimate("one.csv", id_column="id", quiet=True, out=out)
        assert any("--out-tables db.people" in warning for warning in result.warnings) == warned
    with pytest.raises(InputError, match="Leave out --engine local"):
        lshe_spark.estimate("one.csv", engine="local", out_tables="db.people")
