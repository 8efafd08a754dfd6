"""The docs' examples run, and their links lead somewhere."""

import json
import re
import runpy
import shlex
import shutil
import textwrap
from collections import deque
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import pandas as pd
import pytest

import lshe_spark
from benchmarks.stopping import answering
from lshe_spark.clerical_review.live.plan import Request
from lshe_spark.clerical_review.live.session import open_review
from lshe_spark.cli import lshe, main
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.synthetic.people import generate_people
from tests.conftest import ROOT, write_csv
from tests.reviewer import Reviewer

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return map(textwrap.dedent, re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("lshe ")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def review_live(records, table):
    """The command serves until it is stopped, and clerical_review/test_page.py answers it in a browser."""
    with ExitStack() as stack:
        review = open_review(stack, records, Settings(out="people-review"), Request(), Progress(quiet=True))
        deque(islice(answering(review, table), 31), 0)


@pytest.mark.slow
def test_the_worked_example_runs_as_it_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "conf", "conf")
    for line in "".join(blocks(ROOT / "docs" / "guide.md", "sh")).splitlines():
        program, *words = shlex.split(line)
        if program == "lshe":
            main(words)
        else:
            runpy.run_path(str(ROOT / words[0]))["main"](words[1:], standalone_mode=False)
    printed, result = capsys.readouterr().out, json.loads(Path("results/result.json").read_text())
    truth, later = (int(each.replace(",", "")) for each in re.findall(r"records of ([\d,]+) people", printed))
    assert printed.count("DO NOT RELY") == 1
    assert result["trusted"]
    assert abs(result["estimate"] - truth) < 4 * result["entity_audit"]["standard_error"]
    assert len(pd.read_parquet("results/deduplicated")) == result["clustering"]["entities"]
    assert "The result is confirmed" in printed
    change = lshe_spark.history("conf/recount.toml")[-1]["change"]
    assert abs(change["entities"] - (later - truth)) <= 2 * change["noise"]


@pytest.mark.slow
def test_the_walk_through_leads_to_an_audited_count_and_a_recount(people, tmp_path, monkeypatch, capsys):
    reviewer, printed = Reviewer(generate_people(800, seed=1), tmp_path), []
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "conf", "conf")
    write_csv(people.records, "people.csv")
    write_csv(people.labels, "labels.csv")
    for page in (PAGES[0], ROOT / "docs" / "review.md", ROOT / "docs" / "recount.md"):
        for words in commands(page):
            if words[0] == "review" and {"--size", "--entities"}.isdisjoint(words):
                review_live(words[1], reviewer.table)
                continue
            main(words)
            printed.append(capsys.readouterr().out)
            if words[0] == "review":
                reviewer.answer(words[-1])
        for block in blocks(page, "python"):
            exec(block, {})
            assert capsys.readouterr().out
    *_, counted, recounted, history = printed
    assert "Cards:        100 answered" in counted
    for text in (counted, recounted, history):
        low, high = map(int, re.search(r"(\d+) to (\d+)", text).groups())
        assert low <= reviewer.truth <= high


def test_every_command_in_the_docs_is_well_formed():
    found = [words for page in PAGES for words in commands(page)]
    assert len(found) >= 9
    for name, *arguments in found:
        lshe.commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor
