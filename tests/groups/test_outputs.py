import csv
import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from lshe_spark import InputError, LsheError
from lshe_spark.cli import main
from lshe_spark.outputs.files.group_files import group_files
from lshe_spark.outputs.report.page import render_report
from tests.conftest import write_csv
from tests.groups.conftest import BY

HOSTILE = ['=HYPERLINK("x")', "<script>alert(1)</script>", "a\x1b[2J\nb", "007", "{{ 7 * 7 }}"]


def renamed(result, name, values):
    return replace(
        result, groups=[{**row, "by": {name: each}} for row, each in zip(result.groups, values, strict=False)]
    )


def test_the_files_and_the_frames_hold_the_result(deaths_result, deaths_out):
    assert json.loads((deaths_out / "result.json").read_text())["groups"] == deaths_result.groups
    for name, frame in (("groups", deaths_result.group_table()), ("overlap_draws", deaths_result.overlap_draws())):
        written = pd.read_csv(deaths_out / f"{name}.csv")
        assert set(written.pop("format_version")) == {1}
        pd.testing.assert_frame_equal(written, frame, check_dtype=False)
    assert deaths_result.group_table()["low"].tolist() == [row["interval"][0] for row in deaths_result.groups]


def test_values_stay_text(deaths_result):
    result = renamed(deaths_result, "estimate", HOSTILE)
    header, *rows = csv.reader(group_files(result)["groups.csv"].decode("utf-8-sig").splitlines(keepends=True))
    assert len(set(header)) == len(header)
    assert [row[0] for row in rows] == ["'" + HOSTILE[0], *HOSTILE[1:3], "'007", HOSTILE[4]]
    assert [float(row[header.index("estimate")]) for row in rows] == [row["estimate"] for row in result.groups]
    page = render_report(result)
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert HOSTILE[4] in page
    assert "\x1b" not in str(result)


def test_a_series_keeps_missing_months_in_their_place(deaths_result):
    result = renamed(deaths_result, "died:month", ["2012-11", "2012-12", "2013-02", None])
    page = render_report(replace(result, input={"periods": {"died:month": "month"}}))
    assert [f'<circle cx="{place}%"' in page for place in ("12.50", "37.50", "62.50", "87.50")] == [1, 1, 0, 1]
    assert "With no date" in page


def test_the_command_prints_a_table_and_logs_no_value(deaths, deaths_result, tmp_path, capsys):
    files = write_csv(deaths.records, tmp_path / "r.csv"), write_csv(deaths.labels, tmp_path / "l.csv")
    flags = "--random-matches --id-column record_id --source-column source --by governorate --engine local".split()
    main(["estimate", files[0], "--labels", files[1], *flags])
    printed, row = capsys.readouterr(), deaths_result.groups[0]
    line = next(line for line in printed.out.splitlines() if row["by"]["governorate"] in line)
    assert "{:.0f} to {:.0f}".format(*row["interval"]) in line
    assert row["by"]["governorate"] not in printed.err


def test_a_recount_keeps_its_groups_and_notices_when_only_they_change(
    people, people_result, people_out, tmp_path, capsys
):
    config = tmp_path / "recount.toml"
    settings = {"records": "r.csv", "model": str(people_out / "model.json"), "history": "history", "engine": "local"}
    settings |= {"id_column": "record_id", "by": "region", "exclude": "region"}
    config.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items()))
    entries = []
    for north in (300, 300, 500):
        write_csv(people.records.append_column("region", [["N"] * north + ["S"] * (800 - north)]), tmp_path / "r.csv")
        main(["recount", str(config), "--json"])
        entries.append(json.loads(capsys.readouterr().out))
    found = [(each["number"], each["unchanged"], each["groups"][0]["records"]) for each in entries]
    assert found == [(1, False, 300), (1, True, 300), (2, False, 500)]


@pytest.mark.slow
def test_an_earlier_runs_files_go_and_the_users_own_stay(deaths, deaths_result, deaths_out, tmp_path):
    out = shutil.copytree(deaths_out, tmp_path / "out")
    plain = deaths.estimate(exclude="source", engine="local", out=out)
    assert not list(out.glob("*.csv"))
    with pytest.raises(LsheError, match="Count again with by="):
        plain.group_table()
    (out / "groups.csv").write_text("mine")
    with pytest.raises(InputError, match=r"groups\.csv was not written by lshe"):
        deaths.estimate(**BY, engine="local", out=out)
    assert (out / "groups.csv").read_text() == "mine"
    assert json.loads((out / "result.json").read_text())["groups"] is None
