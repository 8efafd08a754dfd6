"""The live page, as `lshe review` serves it to a real browser."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pyarrow as pa
import pytest

from tests.clerical_review.arabic import arabic_people
from tests.conftest import ROOT, write_csv
from tests.reviewer import Reviewer, read_sheet

MARKUP = '<img src="x.png" onerror="document.title=1">'


def serving(folder, *options):
    return started(folder, "review", "people.csv", "--id-column", "record_id", *options)


@contextmanager
def started(folder, *arguments):
    """The process and its link. Its browser only writes the link down."""
    environment = {**os.environ, "BROWSER": "sh -c 'echo $0 > opened' %s", "PYTHONPATH": str(ROOT)}
    words = [sys.executable, "-m", "lshe_spark", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test run in the background inherits an ignored Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(words, cwd=folder, env=environment, **pipes) as process:
        signal.signal(signal.SIGINT, before)
        try:
            link = re.search(r"http://127\.0\.0\.1:\d+/\S+", process.stdout.readline())
            assert link, process.stderr.read()
            yield process, link[0]
        finally:
            process.kill()


def shown_ids(tab):
    tab.wait_for_selector(".lshe-pair")
    return tab.locator(".lshe-pair thead th").all_inner_texts()[1:]


def read(tab):
    """Move the page's clock on by a second, and stop it there. A key that comes with no such pause is a double tap."""
    tab.evaluate("() => { const later = performance.now() + 1000; performance.now = () => later; }")


def read_and_press(tab, key):
    read(tab)
    tab.keyboard.press(key)


def double_tap(tab, key):
    """The second tap comes as soon as the page has changed, however busy the machine is."""
    again = "document.activeElement.dispatchEvent(new KeyboardEvent('keydown', { key, bubbles: true }))"
    watch = f"new MutationObserver((_, self) => (self.disconnect(), {again}))"
    tab.evaluate(f"key => {watch}.observe(byId('announcer'), {{ childList: true }})", key)
    read_and_press(tab, key)


def answer_by_keys(tab, entity, first, last, press):
    for number in range(first, last + 1):
        left, right = shown_ids(tab)
        press("s" if entity[left] == entity[right] else "d")
        tab.wait_for_selector(f'[data-answers="{number}"]')


def double_click(tab, button):
    """The next pair is on the screen before the second click, as it is with a slow hand."""
    before = shown_ids(tab)
    button.hover()
    for clicks in (1, 2):
        read(tab)
        tab.mouse.down(click_count=clicks)
        tab.mouse.up(click_count=clicks)
        tab.wait_for_function("() => typeof sending === 'undefined' || !sending")
        assert shown_ids(tab) != before


def status_of(link, path, method="GET", **headers):
    with closing(HTTPConnection(urlsplit(link).netloc)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def check_that_only_the_link_admits(link):
    own = urlsplit(link)
    assert status_of(link, own.path + "view")[0] == 200
    for refused in (
        status_of(link, "/view"),
        status_of(link, f"/{'0' * 32}/view"),
        status_of(link, own.path + "view", Host=f"elsewhere.test:{own.port}"),
        status_of(link, own.path + "undo", "POST", Origin="http://elsewhere.test"),
        status_of(link, own.path + "undo", "POST", Origin="null"),
    ):
        assert refused == (403, "Open the link that lshe review printed. It is new each time.")
    assert status_of(link, own.path + "undo")[0] == 405


@pytest.mark.slow
def test_from_the_first_question_through_a_kill_to_the_report(tab, tmp_path):
    reviewer, requested = Reviewer(arabic_people(150, seed=1), tmp_path), []
    write_csv(
        reviewer.records.append_column(MARKUP, pa.array([MARKUP] * len(reviewer.records))), tmp_path / "people.csv"
    )
    saved = tmp_path / "people-review" / "answers.csv"
    tab.on("request", lambda request: requested.append(request.url))

    with serving(tmp_path, "--reviewer", "Ann") as (process, first_link):
        tab.goto(first_link)
        answer_by_keys(tab, reviewer.entity, 1, 11, partial(read_and_press, tab))
        assert tab.locator(".lshe-pair td").first.evaluate("cell => getComputedStyle(cell).direction") == "rtl"
        assert tab.locator(".lshe-pair tr").last.locator("th, td").all_inner_texts() == [MARKUP] * 3
        assert tab.inner_text("#announcer").startswith("Records {} and {}.".format(*shown_ids(tab)))
        assert (tab.locator("img").count(), "audit" in tab.inner_text("body").lower()) == (0, False)
        last = read_sheet(saved)[-1]
        read_and_press(tab, "z")
        tab.wait_for_selector('[data-counted="10"][data-answers="10"]')
        assert shown_ids(tab) == [last["left_id"], last["right_id"]]
        double_click(tab, tab.locator("#unsure"))
        assert [row["label"] for row in read_sheet(saved)[10:]] == ["unsure"]
        read_and_press(tab, "z")
        tab.wait_for_selector(f'.lshe-pair th:text-is("{last["left_id"]}")')
        check_that_only_the_link_admits(first_link)
        assert (tmp_path / "opened").read_text().strip() == first_link
        process.kill()
        assert "your answers are saved" in tab.wait_for_selector("#failure").inner_text()
    before = read_sheet(saved)
    assert len(before) == 10

    with serving(tmp_path, "--reviewer", "بشير") as (process, link):
        tab.goto(link)
        answer_by_keys(tab, reviewer.entity, 11, 40, partial(read_and_press, tab))
        tab.set_viewport_size({"width": 360, "height": 700})
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360
        tab.click("#finish")
        assert "--labels people-review" in tab.wait_for_selector(".lshe-finished").inner_text()
        assert (tab.inner_text("h1"), tab.is_visible("#same")) == ("The review is finished", False)
        with tab.expect_popup() as opened:
            tab.click("text=Open the report")
        assert "Ann and بشير" in opened.value.inner_text("#reviewers")
        process.send_signal(signal.SIGINT)
        printed, logged = process.communicate()
    result = json.loads(saved.with_name("result.json").read_text())
    assert (process.returncode, read_sheet(saved)[:10]) == (0, before)
    assert f"Entities:     {result['estimate']:,.0f}" in printed
    assert result["answers"]["agreement"][0]["agreed"] == result["answers"]["agreement"][0]["pairs"] >= 3
    assert result["estimate"] == pytest.approx(reviewer.truth, rel=0.1)
    assert [name for name in reviewer.records["الاسم"].to_pylist() if name in printed + logged] == []
    assert [url for url in requested if not url.startswith((first_link, link))] == []
