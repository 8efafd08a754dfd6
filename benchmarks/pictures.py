"""Draw the pictures of the report and the review page, from a review of generated people. It needs chromium.

python -m benchmarks.pictures
"""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright
from pyarrow import csv

import lshe_spark
from benchmarks.pages import DOCS, FIRST_SEED
from benchmarks.sheets import answer
from lshe_spark.synthetic.people import generate_people

# The sheets of the guide.
_SHEETS = (("round1", "size", 200), ("round2", "size", 200), ("cards1", "entities", 150), ("cards2", "entities", 50))


def main(folder: Path) -> None:
    os.chdir(folder)  # so that the pages name the sheets as a user would
    table = generate_people(5000, FIRST_SEED)
    csv.write_csv(table.drop_columns(["entity_id"]), "people.csv")
    settings: dict[str, Any] = {"id_column": "record_id", "quiet": True}
    for name, kind, size in _SHEETS:
        sheet = Path("sheets", f"{name}.csv")
        lshe_spark.review("people.csv", "sheets", out=sheet, **(settings | {kind: size}))
        answer(sheet, table)
    lshe_spark.estimate("people.csv", "sheets", out="results", **settings)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for page, picture, height in (("results/report", "report", 620), ("sheets/round2", "review", 630)):
            tab.set_viewport_size({"width": 960, "height": height})
            tab.goto((folder / f"{page}.html").as_uri())
            tab.screenshot(path=DOCS / f"{picture}.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
