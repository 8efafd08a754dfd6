"""The review notebook's widget, in a real Jupyter and a real browser."""

import json
import os
import subprocess
import sys
import time

import pytest

from tests.clerical_review.arabic import arabic_people
from tests.clerical_review.test_page import answer_by_keys, shown_ids
from tests.conftest import ROOT, write_csv
from tests.reviewer import Reviewer, read_sheet

PAUSE = 550  # milliseconds; the widget takes an answer within 500 of the last for a double click
CELLS = [
    "from tests.deployment.notebooks import run_notebook\n"
    "[review] = run_notebook('review', None, records='people.csv', id_column='record_id', folder='.')\n"
    "review",
    "print('counted', review.result.records)",
]


@pytest.fixture
def notebook(tmp_path):
    """The link to a notebook of CELLS."""
    nbformat = pytest.importorskip("nbformat")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = list(map(nbformat.v4.new_code_cell, CELLS))
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "review.ipynb")
    own = {name: str(tmp_path / "jupyter") for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")}
    environment = {**os.environ, **own, "JUPYTER_RUNTIME_DIR": str(tmp_path / "run"), "PYTHONPATH": str(ROOT)}
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    options += ["--ServerApp.jpserver_extensions=jupyter_lsp=False", "--LabApp.extension_manager=readonly"]
    with subprocess.Popen([sys.executable, "-m", "notebook", *options], cwd=tmp_path, env=environment) as process:
        try:
            described = tmp_path / "run" / f"jpserver-{process.pid}.json"
            while not (described.exists() and described.read_text().endswith("}")):
                assert process.poll() is None
                time.sleep(0.1)
            server = json.loads(described.read_text())
            yield f"{server['url']}notebooks/review.ipynb?token={server['token']}"
        finally:
            process.terminate()


def run_cell(tab, number):
    tab.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'")
    tab.evaluate(f"jupyterapp.shell.currentWidget.content.activeCellIndex = {number}")
    tab.evaluate("void jupyterapp.commands.execute('notebook:run-cell')")


@pytest.mark.slow
def test_the_widget_is_answered_by_keys_and_clicks_and_finishes(tab, notebook, tmp_path):
    reviewer = Reviewer(arabic_people(150, seed=2), tmp_path)
    write_csv(reviewer.records, tmp_path / "people.csv")
    tab.goto(notebook)
    run_cell(tab, 0)
    box, turn = tab.locator(".widget-text input"), iter(range(1, 100))

    def press(key):
        tab.wait_for_function(f"document.querySelector('.widget-text input')?.value === '{next(turn)}> '")
        tab.wait_for_timeout(PAUSE)
        box.press("End")
        box.press(key)

    answer_by_keys(tab, reviewer.entity, 1, 6, press)
    tab.wait_for_selector('[data-counted="6"]')
    seventh = shown_ids(tab)
    # Both clicks are sent before the next pair shows, so the second must answer nothing.
    tab.wait_for_function("document.querySelector('.widget-text input').value === '7> '")
    tab.wait_for_timeout(PAUSE)
    tab.get_by_role("button", name="Different").evaluate("button => { button.click(); button.click(); }")
    tab.wait_for_function("document.querySelector('.widget-text input').value === '8> '")
    tab.get_by_role("button", name="Undo").click()
    tab.wait_for_function("document.querySelector('.widget-text input').value === '9> '")
    assert (shown_ids(tab), len(read_sheet(tmp_path / "review" / "answers.csv"))) == (seventh, 6)
    tab.get_by_role("button", name="Finish").click()
    tab.wait_for_selector("text=The results are in")
    run_cell(tab, 1)
    tab.wait_for_selector(f"text=counted {len(reviewer.records)}")
    assert json.loads((tmp_path / "review" / "result.json").read_text())["answers"]["given"] == 6
