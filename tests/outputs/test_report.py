import re
import subprocess
import sys
from dataclasses import replace

import pytest

import lshe_spark
from lshe_spark.core.notices import Notice
from lshe_spark.estimator.paper import PaperEstimate
from lshe_spark.estimator.trust import NOT_MEASURED
from lshe_spark.outputs.report.conclusions import next_action
from lshe_spark.outputs.report.page import render_report
from lshe_spark.outputs.report.tables import flattened, size_ranges, steps
from lshe_spark.outputs.result.result import Result
from lshe_spark.synthetic.people import generate_people
from tests.conftest import write_csv

HOSTILE = '<img src=x onerror="alert(1)"> $\\frac{'
SERIES = [
    {"time": "2026-03-02T02:00:00Z", "estimate": 690.0, "low": 680, "high": 700},
    {"time": "2026-03-01T03:00:00+01:00", "estimate": 650.0, "low": 640, "high": 660},
    {"time": "2026-03-03", "estimate": 700.0, "low": 690, "high": 714},
]
EMPTY = Result(
    records=0,
    estimate=0.0,
    standard_error=0.0,
    interval=(0.0, 0.0),
    trusted=True,
    notices=(),
    estimator="corrected",
    uncertainty={},
    lshe=None,
    candidate_pairs=0,
    components=0,
    component_sizes={},
    columns={},
    sampler={},
    matcher={},
    engine="local",
    components_engine="single-task",
    seed=7,
    version="1.2.3",
)
FULL = replace(
    EMPTY,
    records=1000,
    estimate=700.4,
    standard_error=6.0,
    interval=(690.0, 714.0),
    uncertainty={
        "standard_errors": {"cards": 5.0, "sampler": 3.3, "new_records": 1.0},
        "parts": {"components": 720, "measured": -16.6, "unseen": -3.0},
        "assumptions": ["Labels."],
        "advice": "answer about 90 cards. Run: lshe review 'a b.csv' --entities 90 --out cards1.csv",
        "next_step": "cards",
    },
    answers={
        "given": 400,
        "asked_again": 30,
        "disagreed": 4,
        "error_rate": 0.012,
        "error_rate_interval": [0.004, 0.03],
    },
    lshe=PaperEstimate(705.0, 2.0, 0.9),
    candidate_pairs=4000,
    components=720,
    component_sizes={1: 440, 2: 280},
    columns={"used": ["name", HOSTILE], "left_out": {HOSTILE: "constant"}},
    sampler={"shingle_length": 3, "hashes_per_band": 4, "bands": 32, "weighting": "none", "pairs_per_record": 30.0},
    matcher={
        "matches": 100,
        "non_matches": 200,
        "precision": 0.9999,
        "recall": 0.91,
        "match_scores": [0] * 14 + [10] * 10,
        "non_match_scores": [20] * 10 + [0] * 14,
        "field_importance": {"name": 0.7, HOSTILE: 0.3, **{f"c{place}": 0.0 for place in range(30)}},
    },
    audited=True,
    entity_audit={
        "cards": 60,
        "found_by_search": 9,
        "withheld": 7,
        "withheld_found": 6,
        "uncovered": 0.05,
        "precision": 0.98,
        "precision_interval": [0.95, 0.99],
        "recall": 0.97,
        "recall_interval": [0.93, 0.99],
    },
    input={"fingerprint": "0123abcd", "files": [{"name": HOSTILE * 9, "delimiter": "\t"}]},
    sources={
        "records": {"حلب": 600, HOSTILE: 400},
        "entities": {"حلب": 600, HOSTILE: 400},
        "overlap": [
            {"sources": ["حلب", HOSTILE], "entities": 280, "estimate": 290.2, "interval": [280, 300]},
            {"sources": ["حلب"], "entities": 440, "estimate": 410.2, "interval": [400, 420]},
        ],
    },
    diagnostics={"accepted_pairs": 280, "threshold": {"scores": [-1, 0, 1], "counts": [600, 715, 800]}},
)
UNMEASURED = {"trusted": False, "notices": (NOT_MEASURED,), "audited": False, "entity_audit": None}


def text_of(page):
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.DOTALL).split())


@pytest.fixture(scope="module")
def page():
    return render_report(FULL, SERIES)


def test_the_steps_add_up_from_the_records_to_the_estimate():
    assert steps(FULL) == [("clusters", -280, 720), ("links", -17, 703), ("missed", -3, 700)]
    paper = replace(FULL, estimator="paper", uncertainty={}, audited=False)
    assert steps(paper) == [("clusters", -280, 720), ("formula", -20, 700)]


@pytest.mark.parametrize(
    ("changes", "said"),
    [({}, "measured by the cards"), ({"entity_audit": None}, "measured by the labels"), (UNMEASURED, "not measured")],
)
def test_the_missed_duplicates_are_credited_to_what_measured_them(changes, said):
    assert f"Missed duplicates, {said}" in text_of(render_report(replace(FULL, diagnostics={}, **changes)))


def test_only_a_trusted_count_with_no_warning_is_to_be_published():
    doubt = (Notice("drift", "Mind."),)
    doubted = [replace(FULL, notices=doubt), replace(FULL, trusted=False, notices=doubt), replace(FULL, **UNMEASURED)]
    assert next_action(FULL).text.startswith("Publish the count")
    assert [next_action(each).text[:16] for each in doubted] == [
        "Deal with the wa",
        "Ask whoever made",
        "Before anyone us",
    ]


def test_the_page_of_a_real_count_has_the_whole_next_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(generate_people(100, seed=1).drop_columns(["entity_id"]), "people.csv")
    lshe_spark.estimate("people.csv", id_column="record_id", out="out", quiet=True)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<pre>lshe review people.csv --id-column record_id</pre>" in page


def test_a_table_of_groups_adds_up_and_rounds_each_group_as_every_other_table_does():
    """Sixty groups of 11.4 entities show as 11 each. The page has forty of them, and the terminal fifty."""
    figure = {"records": 16, "estimate": 11.4, "interval": [9, 14]}
    groups = [{"by": {"town": f"t{number}"}, **figure} for number in range(60)]
    result = replace(EMPTY, records=960, estimate=684.0, interval=(670.0, 700.0), groups=groups)
    result = replace(result, uncertainty={"advice": ""}, columns={"left_out": {}})
    page, printed = text_of(render_report(result)), " ".join(str(result).split())
    assert "t39 11 9 to 14 16 The other 20 228 320 Rounding 16 Total 684 670 to 700 960" in page
    assert "t49 16 11 9 to 14 The other 10 160 114 Rounding 20 Total 960 684 670 to 700" in printed


def test_large_sizes_are_grouped_and_no_record_is_lost():
    sizes = {1: 9, 5: 1, 6: 2, 10: 1, 11: 1, 4000: 1}
    expected = [(1, 1, 9, 9), (5, 5, 1, 5), (6, 10, 3, 22), (11, 11, 1, 11), (4000, 4000, 1, 4000)]
    assert size_ranges(sizes) == expected


def test_nested_input_becomes_rows_in_which_a_tab_can_be_seen():
    described = {"a": {"b": 1}, "files": [{"name": "x", "delimiter": "\t"}], "none": None, "list": ["p", "q"]}
    assert list(flattened(described)) == [("a.b", "1"), ("files 1", "name: x; delimiter: '\\t'"), ("list", "p, q")]


@pytest.mark.parametrize(
    "expected",
    [
        "700 entities in 1,000 records 95% interval: 690 to 714",
        "within 1.9% of the truth, and a person has checked 60 entities",
        "lshe review &#39;a b.csv&#39; --entities 90 --out cards1.csv",
        "7 known duplicates were left off the cards, and the reviewer found 6",
        "About 5.0% of the records have come or changed",
        "It takes 90.0% of the true pairs to have been found",
        "allows for about 1.2% of the 400 answers being wrong (0.4% to 3.0%)",
        "Precision 98.0% 95.0% to 99.0% Recall 97.0%",
        "It is 658 at &minus;0.5 and 758 at +0.5",
        "1. حلب 600",
        "20 more",
        "3 recounts",
        "Input fingerprint 0123abcd",
        "--shingle-length 3 --hashes-per-band 4 --bands 32",
        "--seed 7",
        "lshe-spark 1.2.3",
    ],
)
def test_the_page_gives_the_evidence(page, expected):
    assert expected in text_of(page)


def test_without_cards_the_matching_is_judged_by_the_labelled_pairs():
    text = text_of(render_report(replace(FULL, diagnostics={}, entity_audit=None)))
    assert "Precision over 99.9% Recall 91.0%" in text


def test_the_same_result_gives_the_same_page(page):
    assert render_report(FULL, SERIES) == page


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({"trusted": False}, "Do not rely on this count"),
        ({"estimator": "paper"}, "too narrow to defend"),
        (
            {"entity_audit": None, "notices": (Notice("note", "Mind."),)},
            "nobody has checked a sample of the entities, but read the warning first",
        ),
    ],
)
def test_the_verdict_follows_the_result(changes, verdict):
    text = text_of(render_report(replace(FULL, diagnostics={}, matcher={"matches": 1, "non_matches": 1}, **changes)))
    assert verdict in text
    assert ("very likely" in text) == ("entity_audit" in changes)


def test_tables_of_no_record_and_of_one_have_a_page():
    assert "0 entities in 0 records" in render_report(EMPTY)
    one = replace(EMPTY, records=1, estimate=1.0, interval=(1.0, 1.0), components=1, component_sizes={1: 1})
    assert "1 entity in 1 record 95% interval: 1 to 1" in text_of(render_report(one, SERIES[:1]))


def test_a_real_report_holds_no_records_values(people, people_result):
    text = text_of(render_report(people_result))
    values = {value for name in ("surname", "street", "phone") for value in people.records[name].to_pylist()}
    assert not [value for value in values if len(value) > 7 and value.lower() in text.lower()]
    assert steps(people_result)[-1].reached == round(people_result.estimate)


def test_matplotlib_is_not_imported_until_a_report_is_written():
    check = "import sys, lshe_spark.outputs.report.page; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_in_a_browser_the_page_loads_nothing_shows_its_charts_and_fits_a_phone(page, tab, tmp_path):
    path, requested = tmp_path / "report.html", []
    path.write_text(page, encoding="utf-8")
    tab.on("request", lambda request: requested.append(request.url))
    tab.goto(path.as_uri())
    assert [url for url in requested if not url.startswith("data:")] == [path.as_uri()]
    assert tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 2
    assert HOSTILE in tab.inner_text("#sources")
    for width in (375, 1280):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
