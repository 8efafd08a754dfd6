"""How soon the live page shows the next pair, and the count after an answer. The truth answers. It needs chromium.

python -m benchmarks.review_latency 324074
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click
import numpy as np
from playwright.sync_api import Page, sync_playwright
from pyarrow import csv

from benchmarks.pages import DOCS, FIRST_SEED
from lshe_spark.synthetic.people import generate_people

# By the page's own clock: when each key went down, and when each number of answers was first shown and counted.
_WATCH = """
window.times = { pressed: [], answers: [], counted: [] };
addEventListener("keydown", (event) => times.pressed.push(event.timeStamp), true);
new MutationObserver(() => {
  const panel = document.querySelector(".lshe-pair") && document.querySelector(".lshe-count");
  for (const kind of panel ? ["answers", "counted"] : [])
    while (times[kind].length < panel.dataset[kind]) times[kind].push(performance.now());
}).observe(document.body, { childList: true, subtree: true });
"""


def _answer(tab: Page, entity: dict[str, str], answers: int, pause: float) -> None:
    tab.evaluate(f"() => {{ {_WATCH} }}")
    for number in range(1, answers + 1):
        tab.wait_for_selector(".lshe-pair")
        tab.wait_for_timeout(1000 * pause)
        left, right = tab.locator(".lshe-pair thead th").all_inner_texts()[1:]
        tab.keyboard.press("s" if entity[left] == entity[right] else "d")
        tab.wait_for_selector(f'[data-answers="{number}"]')
    tab.wait_for_selector(f'[data-counted="{answers}"]')
    tab.wait_for_selector(".lshe-pair")


@click.command()
@click.argument("records", type=int)
@click.option("--answers", default=250)
@click.option("--pause", default=1.0, help="Seconds spent reading each pair.")
@click.option("--pictures", is_flag=True, help="Draw the pictures of a pair and of a card in docs/ at the end.")
def main(records: int, answers: int, pause: float, pictures: bool) -> None:
    table = generate_people(records, FIRST_SEED)
    entity = dict(zip(table["record_id"].to_pylist(), table["entity_id"].to_pylist(), strict=True))
    words = [sys.executable, "-m", "lshe_spark", "review", "people.csv", "--id-column", "record_id"]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        csv.write_csv(table.drop_columns(["entity_id"]), Path(folder) / "people.csv")
        environment = {**os.environ, "BROWSER": "true"}
        with subprocess.Popen(words, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as review:
            try:
                assert review.stdout is not None
                link = review.stdout.readline().split()[-1]
                tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                tab.set_viewport_size({"width": 1000, "height": 560})
                tab.set_default_timeout(600_000)
                tab.goto(link)
                _answer(tab, entity, answers, pause)
                times = tab.evaluate("times")
                print(f"Of {len(set(entity.values())):,} people: {tab.inner_text('.lshe-count div')}")
                if pictures:
                    tab.screenshot(path=DOCS / "live.png")
                    tab.set_viewport_size({"width": 1400, "height": 560})
                    tab.click("#cards")
                    tab.wait_for_selector("#drawn .drawn")
                    tab.screenshot(path=DOCS / "card.png")
            finally:
                review.terminate()
    for name, kind in (("next pair", "answers"), ("count", "counted")):
        waits = (np.array(times[kind]) - times["pressed"]) / 1000
        print(
            "{}: median {:.2f} s, 95% within {:.2f} s, at most {:.2f} s".format(
                name, *np.quantile(waits, [0.5, 0.95, 1])
            )
        )


if __name__ == "__main__":
    main()
