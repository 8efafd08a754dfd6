"""A run replaces or removes only what lshe wrote and nobody has changed, and shows the records to no new readers."""

import errno
import json
import os
import shutil
import stat
import time
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest

import lshe_spark
from lshe_spark import InputError
from lshe_spark.cli import main
from lshe_spark.engines.access import RecordAccess
from lshe_spark.engines.files import write_text
from lshe_spark.engines.places.local import LocalPlace
from tests.conftest import ROOT, write_csv
from tests.outputs.test_out_folder import contents

TABLE = "id,name,town\n1,Ann Lee,York\n"


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def count(tmp_path, monkeypatch):
    monkeypatch.setattr("lshe_spark.outputs.files.out_folder.render_report", lambda *_: "report")
    (tmp_path / "people.csv").write_text(TABLE)

    def run(records=tmp_path / "people.csv", **settings):
        settings = {"id_column": "id", "deduplicated_csv": True, "out": tmp_path / "out", "quiet": True, **settings}
        return lshe_spark.estimate(records, **settings)

    return run


def modes(*paths):
    """The modes of these files, and of the files in these folders."""
    files = [each for path in paths for each in (path, *path.rglob("*")) if each.is_file()]
    return {stat.S_IMODE(file.stat().st_mode) for file in files}


@pytest.mark.parametrize("name", ["model.json", "result.json", "report.html", "links/a.txt", "deduplicated.csv"])
def test_a_users_own_file_is_not_replaced(count, tmp_path, name):
    write_text(tmp_path / "out" / name, '{"schema_version": 1, "made by": "lshe-spark"}')
    before = contents(tmp_path / "out", hidden=True)
    with pytest.raises(InputError, match=f"{Path(name).parts[0]} was not written by lshe"):
        count()
    assert contents(tmp_path / "out", hidden=True) == before


@pytest.mark.parametrize("name", ["deduplicated.csv", "result.json", "entities/notes.txt", "links/part-00000.parquet"])
def test_what_was_changed_since_the_last_run_is_not_replaced(count, tmp_path, name):
    count()
    with (tmp_path / "out" / name).open("a") as file:
        file.write(" ")
    before = contents(tmp_path / "out", hidden=True)
    with pytest.raises(InputError, match=f"{Path(name).parts[0]} has been changed"):
        count()
    assert contents(tmp_path / "out", hidden=True) == before


def test_a_run_that_does_not_write_an_edited_file_leaves_it_and_removes_the_unedited(count, tmp_path):
    count()
    (tmp_path / "out" / "deduplicated.csv").write_text("edited")
    (tmp_path / "out" / "entities" / ".DS_Store").write_text("left by looking at the folder")
    for _ in range(2):
        count(deduplicated_csv=False)
    assert [path.read_text() for path in (tmp_path / "out").glob("deduplicated*")] == ["edited"]


@pytest.mark.parametrize("lost", ["written-by-lshe.json", "result.json", "entities"])
def test_a_folder_that_has_lost_a_file_is_written_again(count, tmp_path, lost):
    count()
    LocalPlace(tmp_path / "out" / lost).remove()
    count()
    assert (tmp_path / "out" / lost).exists()


@pytest.mark.parametrize("name", ["deduplicated.csv", "model.json", "report.html", "entities/notes.txt"])
def test_changes_to_a_folder_of_release_3_are_noticed_too(count, tmp_path, name):
    out = shutil.copytree(ROOT / "tests" / "released" / "v3" / "carded", tmp_path / "out")
    for path in out.rglob("*"):
        os.utime(path, (time.time() - 60,) * 2)
    (out / name).write_text("edited")
    with pytest.raises(InputError, match=f"{Path(name).parts[0]} has been changed"):
        count()


def test_polars_reads_the_tables_and_each_file_names_its_format(count, tmp_path):
    count()
    for name, rows in (("entities", 1), ("links", 0), ("deduplicated", 1)):
        assert len(pl.read_parquet(tmp_path / "out" / name)) == rows
        [file] = (tmp_path / "out" / name).iterdir()
        metadata = pq.read_metadata(file).metadata
        assert (metadata[b"lshe_format"], metadata[b"lshe_format_version"].isdigit()) == (f"lshe-{name}".encode(), True)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o644])
def test_the_deduplicated_table_is_as_readable_as_the_records(count, tmp_path, mode):
    (tmp_path / "people.csv").chmod(mode)
    count()
    assert modes(*(tmp_path / "out").glob("deduplicated*")) == {mode}
    assert modes(tmp_path / "out" / "result.json", tmp_path / "out" / "entities") == {0o644}


def test_the_least_readable_list_decides_and_so_does_a_closed_folder(count, tmp_path):
    (tmp_path / "closed").mkdir(0o700)
    (tmp_path / "closed" / "more.csv").write_text("id,name,town\n")
    count([tmp_path / "people.csv", tmp_path / "closed" / "more.csv"])
    assert modes(*(tmp_path / "out").glob("deduplicated*")) == {0o600}


def test_another_group_than_that_of_the_records_cannot_read_them(tmp_path):
    (records := tmp_path / "people.csv").touch(0o640)
    try:
        os.chown(records, -1, min({*os.getgroups(), 65534} - {records.stat().st_gid}))
    except PermissionError:
        pytest.skip("this user has only one group")
    RecordAccess([records]).write_text(LocalPlace(tmp_path / "sheet.csv"), TABLE)
    assert modes(tmp_path / "sheet.csv") == {0o600}


def test_a_rerun_keeps_the_users_chmod(count, tmp_path):
    count()
    for path in (tmp_path / "out").rglob("*"):
        path.chmod(0o750 if path.is_dir() else 0o640)
    count()
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "out").rglob("*")} == {0o750, 0o640}


def test_a_file_that_is_saved_again_keeps_the_users_chmod(tmp_path):
    (answers := tmp_path / "answers.csv").touch(0o600)
    write_text(answers, "label")
    assert modes(answers) == {0o600}


def test_sheets_pages_examples_and_the_state_of_private_records_are_private(people, tmp_path):
    records = Path(write_csv(people.records[:150], tmp_path / "people.csv"))
    records.chmod(0o600)
    settings = {"id_column": "record_id", "quiet": True}
    lshe_spark.review(records, size=5, out=tmp_path / "sheets" / "pairs.csv", **settings)
    lshe_spark.review(people.records[:150], entities=2, out=tmp_path / "sheets" / "cards.csv", **settings)
    lshe_spark.estimate(records, examples=True, out=tmp_path / "out", **settings)
    config = {"records": "people.csv", "model": "out", "history": "history", "state": "state", **settings}
    lines = [f"{key} = {json.dumps(value)}" for key, value in config.items()]
    (tmp_path / "recount.toml").write_text("\n".join([*lines, "limits.trusted = false"]))
    main(["recount", str(tmp_path / "recount.toml")])

    [snapshot] = (tmp_path / "state").glob("snapshot-*")
    assert len(list((tmp_path / "sheets").iterdir())) == 4
    assert modes(tmp_path / "sheets", tmp_path / "out" / "report.html", snapshot / "records") == {0o600}
    assert stat.S_IMODE(snapshot.stat().st_mode) == 0o700
    assert modes(tmp_path / "state" / "events", tmp_path / "history") == {0o644}
    assert len(pl.read_parquet(tmp_path / "state" / "events")) > 0


def test_a_mount_that_refuses_modes_and_times_takes_every_file(count, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    def another_device(*_):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    (tmp_path / "people.csv").chmod(0o600)
    for name, refusal in (("chmod", refuse), ("utime", refuse), ("rename", another_device)):
        monkeypatch.setattr(os, name, refusal)
    for _ in range(2):
        count()
    assert "Ann Lee" in (tmp_path / "out" / "deduplicated.csv").read_text()
