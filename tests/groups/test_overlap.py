import re
import shutil

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.generated.casualties import generate_casualties
from lshe_spark import LsheError
from tests.conftest import ROOT
from tests.groups.conftest import listed, without_repeats

LISTS = ["in_A", "in_B", "in_C", "in_D"]


def test_the_patterns_add_up_and_the_draws_agree_with_their_intervals(deaths_result):
    overlap, draws = deaths_result.sources["overlap"], deaths_result.overlap_draws()
    assert sum(row["estimate"] for row in overlap) == pytest.approx(deaths_result.estimate, abs=1e-6)
    assert list(draws) == ["draw", "governorate", *LISTS, "entities"]
    assert draws["entities"].min() > 0
    totals = draws.groupby("draw")["entities"].sum()
    assert len(totals) == 100
    assert totals.between(*deaths_result.interval).mean() > 0.85
    assert totals.std() > deaths_result.standard_error / 2
    for row in overlap:
        own = draws[(draws[LISTS] == [name[-1] in row["sources"] for name in LISTS]).all(axis=1)]
        assert row["interval"][0] <= own["entities"].sum() / 100 <= row["interval"][1]


def test_the_capture_recapture_example_runs(deaths_result, deaths_out, tmp_path, monkeypatch):
    shutil.copytree(deaths_out, tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "groups.md").read_text(), re.DOTALL)[-1], names)
    assert deaths_result.estimate < names["low"] < names["high"] < 1.5 * deaths_result.estimate


def test_many_lists_have_estimates_but_no_draws(people):
    records = people.records.append_column("shop", [[f"shop {row % 20}" for row in range(800)]])
    result = people.estimate(records, source_column="shop", engine="local")
    assert sum(row["estimate"] for row in result.sources["overlap"]) == pytest.approx(result.estimate)
    with pytest.raises(LsheError, match="2 to 14 source lists"):
        result.overlap_draws()


@pytest.mark.slow
def test_lists_with_no_repeats_are_kept_so_and_narrow_the_interval():
    widths = []
    for seed in (1, 2):
        case = listed(without_repeats(generate_casualties(1200, seed)), seed)
        plain, told = (case.estimate(source_column="source", no_repeats=each, engine="local") for each in (None, "*"))
        widths.append([np.ptp(each.interval) for each in (plain, told)])
        assert told.sources["entities"] == told.sources["records"]
        assert not any("contradict" in warning for warning in told.warnings)
        for name, records in told.sources["records"].items():
            listed_there = sum(row["estimate"] for row in told.sources["overlap"] if name in row["sources"])
            assert listed_there == pytest.approx(records, abs=1)
    plain, told = np.sum(widths, axis=0)
    assert told < plain


def test_records_that_plainly_repeat_are_warned_of_and_not_trusted(people):
    records = pa.concat_tables(
        [people.records, people.records.set_column(0, "record_id", [[f"c{at}" for at in range(800)]])]
    )
    records = records.append_column("list", [["x"] * 800 + ["y"] * 800])
    result = people.estimate(records, source_column="list", no_repeats="x", engine="local")
    assert not result.trusted
    assert re.match(r"The labels contradict --no-repeats.*\(\d+ in x\)", result.warnings[0])
    assert re.match(r"--no-repeats keeps apart records.*\(\d+ in x\)", result.warnings[1])
