import json
import math
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark import InputError, LsheError
from lshe_spark.engines import locks
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.outputs.result.provenance import without_secrets
from lshe_spark.recount.alerts import broken_limits
from lshe_spark.recount.config import Limits, read_recount_config
from lshe_spark.recount.history import Change, History, read_history
from tests.conftest import ROOT, write_csv
from tests.recount.site import Site

STORED = ROOT / "tests" / "released" / "history_v1"


@pytest.fixture
def site(people_result, people_out, tmp_path, capsys):
    return Site(tmp_path, people_out / "model.json", capsys)


@pytest.mark.slow
def test_each_changed_table_adds_an_entry_and_an_unchanged_one_is_not_counted(site, people, monkeypatch):
    site.configure('out = "latest"')
    first, second = site.recount(people.records[:600]), site.recount(people.records)
    direct = people.estimate(labels=None, model=site.folder / "model.json")
    assert (second["estimate"], second["low"], second["high"]) == (direct.estimate, *direct.interval)
    assert (first["change"], second["fingerprint"]) == (None, direct.input["fingerprint"])
    assert second["change"] == {
        "entities": pytest.approx(second["estimate"] - first["estimate"]),
        "records": 200,
        "noise": pytest.approx(1.96 * math.hypot(first["standard_error"], second["standard_error"]), abs=0.01),
        "exceeds_noise": True,
        "same_method": True,
    }
    assert second["settings"]["id_column"] == "record_id"
    assert {"total", "sampling", "clustering"} <= second["seconds"].keys()
    assert "2 recounts" in (site.folder / "latest" / "report.html").read_text()

    with monkeypatch.context() as patch:
        patch.delattr("lshe_spark.recount.tonight.count_judged")
        assert site.recount(people.records.take(list(range(799, -1, -1)))) == {**second, "unchanged": True}
    shutil.rmtree(site.folder / "latest")
    assert site.recount() == {**second, "unchanged": True}
    assert json.loads((site.folder / "latest" / "result.json").read_text())["estimate"] == direct.estimate

    site.configure("seed = 1")
    assert (
        "+0 records\nMethod:       the model, answers, cards, settings, columns" in site.run("recount", site.config)[1]
    )
    assert not lshe_spark.history(site.config)[2]["change"]["exceeds_noise"]
    assert sorted(os.listdir(site.history)) == [f"recount-00000{number}.json" for number in (1, 2, 3)]


def test_a_broken_limit_is_recorded_and_fails_the_retry_too(site, people):
    site.configure('[limits]\nrecords_change = 0.2\ndrift = ["size"]')
    site.recount(people.records)
    assert site.recount(people.records[:300], status=1)["broken_limits"] == [
        "records_change: the number of records changed by 62.50%, and the limit is 20.00%",
        "drift: the records number 300, against 800",
    ]
    status, out, err = site.run("recount", site.config)
    assert (status, len(read_history(str(site.history)))) == (1, 2)
    assert "Nothing has changed since recount 2" in out
    assert "Recount 2 breaks its limits" in err
    assert site.recount(people.records[:1], status=1)["drift"] == {"size": ["the records number 1, against 800"]}


@pytest.mark.parametrize(
    ("limits", "broken"),
    [
        ({}, []),
        ({"entities_change": 0.25, "records_change": 0.1, "interval_width": 0.1, "unchanged_days": 2}, []),
        ({"entities_change": 0.24}, ["entities_change"]),
        ({"entities_gained": 95, "entities_lost": 0}, []),
        ({"entities_gained": 94}, ["entities_gained"]),
        ({"records_change": 0.09}, ["records_change"]),
        ({"interval_width": 0.09}, ["interval_width"]),
        ({"unchanged_days": 1.9}, ["unchanged_days"]),
        ({"drift": ["gaps"]}, ["drift"]),
        ({"drift": ["scores"]}, []),
    ],
)
def test_each_limit_holds_to_its_figure(limits, broken):
    figures = {"records": 900, "estimate": 500, "low": 475, "high": 525, "drift": {"gaps": ["many"]}, "trusted": True}
    entry = replace(read_history(str(STORED))[0], change=Change(100, -100, 5, True, True), **figures)
    now = datetime.fromisoformat(entry.time) + timedelta(days=2)
    assert [each.split(":")[0] for each in broken_limits(entry, Limits(**limits), now)] == broken
    assert broken_limits(replace(entry, trusted=False), Limits(**limits), now)[-1].startswith("trusted")


@pytest.mark.slow
@pytest.mark.parametrize("state", ["", 'state = "state"'])
def test_runs_at_once_add_each_table_once(site, people, state):
    site.configure(state)
    other = site.folder / "other.toml"
    other.write_text(site.config.read_text().replace("people.csv", "fewer.csv"))
    write_csv(people.records, site.folder / "people.csv")
    write_csv(people.records[:700], site.folder / "fewer.csv")
    script = (
        "import sys; from lshe_spark.cli import main; from lshe_spark.recount import job as r\n"
        "def waiting(folder, locked=r.locked): print(flush=True); input(); return locked(folder)\n"
        "r.locked = waiting; main(['recount', sys.argv[1]])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0, "cwd": ROOT}
    # With a state, a table that comes again after another is a change, so there each is given only once.
    configs = [site.config, other] if state else [site.config, site.config, other]
    runs = [subprocess.Popen([sys.executable, "-c", script, each], **pipes) for each in configs]
    for run in runs:  # all ask for the lock before any may have it
        run.stdout.readline()
    for run in runs:
        run.stdin.write(b"\n")
    assert [run.communicate() and run.returncode for run in runs] == [0] * len(runs)
    entries = lshe_spark.history(site.history)
    assert ([each["number"] for each in entries], {each["records"] for each in entries}) == ([1, 2], {700, 800})
    assert abs(entries[1]["change"]["records"]) == 100
    assert not state or entries[1]["state"]["full_count"] is None


def test_a_run_that_lost_the_lock_does_not_replace_the_entry_of_the_one_that_took_it(tmp_path, monkeypatch):
    history, (first, second) = History(LocalPlace(tmp_path)), read_history(str(STORED))
    with locks.locked(history.folder) as lost:
        monkeypatch.setattr(locks, "LAPSE_SECONDS", -1)
        with locks.locked(history.folder) as taken:
            history.append(first, taken)
        lost.make_folder()  # as writing to it does on HDFS and S3
        with pytest.raises(LsheError, match="paused for so long"):
            history.append(replace(second, number=1), lost)
    assert history.entries() == [first]


def test_a_warning_about_the_table_is_given_once_and_one_about_drift_every_night(site, people):
    blank = pa.Table.from_pylist([{**dict.fromkeys(people.records.column_names, ""), "record_id": "blank"}])
    first, second = (site.recount(pa.concat_tables([people.records[:size], blank])) for size in (300, 310))
    assert [notice["code"] for notice in second["notices"]] == ["drift", "blank_records"]
    assert (len(first["warnings"]), second["warnings"]) == (2, [second["notices"][0]["message"]])


def test_drift_is_named(site, people):
    phone = people.records.column_names.index("phone")
    changed = people.records.set_column(phone, "phone", pa.array([""] * 800)).append_column("email", [["a"] * 800])
    entry = site.recount(changed)
    assert entry["drift"]["columns"] == ["'email' is new, and is not compared"]
    assert entry["drift"]["gaps"][0].startswith("'phone' is empty in 100% of the records")
    assert entry["audited"] is False
    assert any("drifted" in each and "'phone'" in each for each in entry["warnings"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('model = "model.json"', "", "needs model ="),
        ('history = "history"', "history = 3", "needs history ="),
        ('history = "history"', 'history = "model.json"', "as a history"),
        ('"people.csv"', '"gone.csv"', "There is no file at"),
        ("quiet = true", "[limits]\nseed = 1", "There is no limit 'seed'"),
        ("quiet = true", "[limits]\nrecords_change = 1\nrecords-change = 1", "is given twice"),
        ("quiet = true", "[limits]\nrecords_change = true", "records_change is not valid"),
        ("quiet = true", '[limits]\ndrift = ["all"]', "'columns', 'gaps', 'scores' or 'size'"),
        ("quiet = true", "state = 5", "state must name a folder"),
        ("quiet = true", 'state = "model.json"', "as a state"),
        ("quiet = true", 'state = "state"\nestimator = "paper"', "needs the corrected estimator"),
        ("quiet = true", 'state = "file:///state"\nengine = "local"', "Only Spark can reach a state"),
        ("quiet = true", "limits = 5", "limits must be a TOML table"),
        ("quiet = true", "[limits]\nsources = 5", "Write [limits.sources] on a line"),
        ("quiet = true", "[limits.sources.named.a-b]\nentities-lost = -1", "sources.named.a-b.entities-lost is not"),
    ],
)
def test_a_bad_config_exits_with_2(site, old, new, message):
    site.config.write_text(site.config.read_text().replace(old, new))
    status, out, err = site.run("recount", site.config)
    assert (status, out) == (2, "")
    assert message in err


def test_a_limit_may_be_spelt_with_hyphens_and_a_lists_name_keeps_its_own(site):
    site.configure("[limits.sources]\nrecords-change = 0.1\n[limits.sources.named.a-b]\nentities-lost = 5")
    limits = read_recount_config(str(site.config)).limits.sources.of("a-b")
    assert (limits.records_change, limits.entities_lost) == (0.1, 5)


def test_the_history_keeps_no_credentials():
    given = {"master": "sc://host:443/;token=abc", "labels": ("s3a://key:a/b@bucket/a.csv", "abfss://box@site/a?.csv")}
    kept = {"master": "sc://host:443/", "labels": ["s3a://bucket/a.csv", "abfss://box@site/a?.csv"]}
    assert without_secrets(given) == kept


def test_a_history_in_format_1_is_printed_and_continued(site, people):
    """The stored files must never be regenerated: they stand for the histories that users keep."""
    shutil.copytree(STORED, site.history)
    assert site.recount(people.records)["change"]["records"] == 100
    status, out, _ = site.run("history", site.config)
    rows = [re.split(r"\s\s+", line.strip()) for line in out.splitlines()]
    assert (status, rows[0][:4]) == (0, ["#", "Time (UTC)", "Records", "Entities"])
    assert [(row[0], row[2]) for row in rows[1:]] == [("1", "600"), ("2", "700"), ("3", "800")]
    assert json.loads(site.run("history", site.history, "--json")[1]) == lshe_spark.history(site.history)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"format_version": 1', '"format_version": 3', "later release"), ('"low"', '"lo"', "damaged")],
)
def test_a_history_that_cannot_be_read_is_refused(site, old, new, message):
    with pytest.raises(InputError, match="There is no recount"):
        lshe_spark.history(site.history)
    last = Path(shutil.copytree(STORED, site.history), "recount-000002.json")
    last.write_text(last.read_text().replace(old, new))
    status, _, err = site.run("recount", site.config)
    assert (status, message in err) == (2, True)


@pytest.mark.slow
def test_the_crontab_runs_the_example_config_and_is_silent_unless_it_fails(people, people_result, people_out, tmp_path):
    shutil.copytree(ROOT / "conf", tmp_path / "conf")
    shutil.copytree(people_out, tmp_path / "results")
    config = tmp_path / "conf" / "recount.toml"  # this model was trained on random matches, so it needs no cards
    config.write_text(config.read_text().replace('labels = ["../sheets"]', ""))
    (tmp_path / ".venv").symlink_to(sys.prefix)
    crontab = (ROOT / "conf" / "crontab").read_text().replace("/srv/lshe", str(tmp_path))
    environment = {**dict(re.findall(r"^(\w+)=(.*)", crontab, re.M)), "PATH": "/usr/bin:/bin", "PYTHONPATH": str(ROOT)}
    command = crontab.splitlines()[-1].split(maxsplit=5)[5]

    def night(records):
        write_csv(records, tmp_path / "people.csv")
        done = subprocess.run(command, shell=True, env=environment, capture_output=True, text=True, check=False)
        return done.returncode, done.stdout + done.stderr

    assert night(people.records) == (0, "")
    status, mail = night(people.records[:500])
    assert (status, "records_change: the number of records changed by 37.50%" in mail) == (1, True)


def test_an_empty_table_is_not_recorded_and_a_new_column_is_a_change(site, people):
    site.recount(people.records)
    write_csv(people.records[:0], site.folder / "people.csv")
    status, _, err = site.run("recount", site.config)
    assert (status, "has no records" in err) == (2, True)
    entry = site.recount(people.records.append_column("note", pa.array(["x"] * 800)))
    assert (entry["number"], list(entry["drift"])) == (2, ["columns"])
