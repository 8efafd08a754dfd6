"""A run that is killed at any step leaves no mixture of two results, and the next run clears what it left."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

from lshe_spark import InputError, LsheError
from lshe_spark.engines import locks
from lshe_spark.engines.access import RecordAccess
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.outputs.files.model_file import load_model
from lshe_spark.outputs.files.out_folder import out_folder, stored_result
from tests.conftest import ROOT
from tests.deployment.stores import copy_tree


class Killed(BaseException):
    pass


def contents(folder, hidden=False):
    found = {}
    for child in (LocalPlace(folder) if isinstance(folder, Path) else folder).children():
        if hidden or not child.name.startswith("."):
            found[child.name] = contents(child, hidden) if child.is_folder() else child.read()
    return found


@pytest.fixture
def publish(people_result, people_out, monkeypatch):
    monkeypatch.setattr("lshe_spark.outputs.files.out_folder.render_report", lambda result, *_: str(result))
    model = replace(load_model(str(people_out)), intercept=9.0)

    def write(folder, meanwhile=lambda: None):
        with out_folder(str(folder)) as out:
            (out.staging / "entities").make_folder()
            for name in ("part-0.parquet", "part-1.parquet"):
                (out.staging / "entities" / name).write(b"new")
            meanwhile()
            out.publish(replace(people_result, records=1), model, RecordAccess())

    return write


def file_by_file(source, target):
    """How an object store renames: it copies each file, and then deletes it."""
    if source.is_folder():
        target.make_folder()
        for child in source.children():
            child.move_to(target / child.name)
    else:
        target.write(source.read())
    source.remove()


def kill_at_every_step(publish, earlier, parent, monkeypatch):
    """Publishes over a copy of `earlier` in `parent`, again and again, and lives one step longer each time."""
    publish(parent / "new")
    old, new, survivors, kind = contents(earlier), contents(parent / "new"), [], type(parent)
    for last in itertools.count():
        copy_tree(earlier, folder := parent / str(last))
        steps = itertools.count()

        def mortal(operation, steps=steps, last=last):
            def step(*arguments):
                if next(steps) >= last:  # and so is every later step: nothing is tidied
                    raise Killed
                return operation(*arguments)

            return step

        with monkeypatch.context() as patch:
            for name in ("move_to", "write", "remove", "make_folder"):
                patch.setattr(kind, name, mortal(getattr(kind, name)))
            try:
                publish(folder)
                break
            except Killed:
                pass
        assert "result.json" not in (left := contents(folder)) or left in (old, new)
        with monkeypatch.context() as patch:
            patch.setattr(locks, "_is_gone", lambda _: True)
            with out_folder(str(folder)):
                pass
        survivors.append([old, new].index(contents(folder, hidden=True)))
    assert survivors == sorted(survivors)
    assert survivors.count(0) > 15
    assert contents(folder, hidden=True) == new


@pytest.mark.parametrize("move", [LocalPlace.move_to, file_by_file])
def test_a_kill_at_any_step_leaves_one_whole_result(publish, people_out, tmp_path, monkeypatch, move):
    monkeypatch.setattr(LocalPlace, "move_to", move)
    kill_at_every_step(publish, LocalPlace(people_out), LocalPlace(tmp_path), monkeypatch)


def test_a_run_that_was_paused_until_its_claim_lapsed_publishes_nothing(publish, people_out, tmp_path, monkeypatch):
    def another_run():
        with monkeypatch.context() as patch:
            patch.setattr(locks, "LAPSE_SECONDS", -1)
            with out_folder(str(tmp_path / "out")):
                pass

    with pytest.raises(LsheError, match="paused for so long"):
        publish(shutil.copytree(people_out, tmp_path / "out"), another_run)
    assert contents(tmp_path / "out", hidden=True) == contents(people_out)


def test_a_full_disk_keeps_the_earlier_result(publish, people_out, tmp_path, monkeypatch):
    def full(source, target, rename=LocalPlace.move_to):
        if source.name == "report.html" and source.parent.name not in ("out", ".lshe-previous"):
            raise OSError(28, "No space left on device")
        rename(source, target)

    monkeypatch.setattr(LocalPlace, "move_to", full)
    with pytest.raises(LsheError, match="No space left on device"):
        publish(shutil.copytree(people_out, tmp_path / "out"))
    assert contents(tmp_path / "out", hidden=True) == contents(people_out)


def test_a_result_in_format_1_is_read_and_a_later_one_is_not_replaced(publish, tmp_path):
    """The stored file must never be regenerated: it stands for the results that users keep."""
    text = (ROOT / "tests" / "released" / "result_v1.json").read_text()
    (tmp_path / "result.json").write_text(text)
    assert stored_result(LocalPlace(tmp_path))["records"] == 800
    (tmp_path / "result.json").write_text(text.replace('"schema_version": 1', '"schema_version": 99'))
    with pytest.raises(InputError, match="later release"):
        publish(tmp_path)


def test_a_result_keeps_every_key_of_format_1_but_the_probe_and_the_audit(people_result):
    stored = json.loads((ROOT / "tests" / "released" / "result_v1.json").read_text())
    assert set(stored) - set(people_result.to_dict()) == {"probe", "audit"}


def test_a_claim_lapses_with_its_process_or_with_time_and_not_before(tmp_path):
    script = "import sys; from lshe_spark.engines import files, locks\n"
    script += "with locks.claimed_folder(files.LocalPlace(sys.argv[1]), 'job') as own: print(own, flush=True); input()"
    elsewhere = [tmp_path / f"job-{'0' * 12}-{number}-{'0' * 12}" for number in (1, 2)]
    for folder, age in zip(elsewhere, (locks.LAPSE_SECONDS - 60, locks.LAPSE_SECONDS + 60), strict=True):
        folder.mkdir()
        (folder / "_alive").touch()
        os.utime(folder / "_alive", (time.time() - age,) * 2)

    def after_a_run():
        with locks.claimed_folder(LocalPlace(tmp_path), "job"):
            pass
        return set(map(str, tmp_path.iterdir()))

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ROOT}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as owner:
        own = owner.stdout.readline().strip()
        assert after_a_run() == {own, str(elsewhere[0])}
        owner.kill()
    assert after_a_run() == {str(elsewhere[0])}


def test_what_is_left_of_a_claim_holds_no_lock_and_lapses_by_its_files(tmp_path):
    """The folders' own times are all recent, as an object store says they are."""
    empty, old, recent = (tmp_path / f".lshe-lock-{'0' * 12}-{number}-{'0' * 12}" for number in range(3))
    empty.mkdir()
    for folder, age in ((old, locks.LAPSE_SECONDS + 60), (recent, 0)):
        (folder / "stage").mkdir(parents=True)
        (folder / "stage" / "part").touch()
        os.utime(folder / "stage" / "part", (time.time() - age,) * 2)
    with locks.locked(LocalPlace(tmp_path)):
        pass
    assert list(tmp_path.iterdir()) == [recent]


def test_the_lock_lets_one_in_at_a_time(tmp_path):
    (tmp_path / "count").write_text("0")

    def add(_):
        with locks.locked(LocalPlace(tmp_path)):
            count = int((tmp_path / "count").read_text())
            time.sleep(0.01)
            (tmp_path / "count").write_text(str(count + 1))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add, range(18)))
    assert contents(tmp_path, hidden=True) == {"count": b"18"}
