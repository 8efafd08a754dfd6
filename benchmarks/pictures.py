"""Draw the pictures of the report and the review page, from a review of generated people. It needs chromium.

python -m benchmarks.pictures
"""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

import lshe_spark
from benchmarks.pages import DOCS, FIRST_SEED
from benchmarks.sheets import answer
from lshe_spark.synthetic.people import generate_people


def main(folder: Path) -> None:
    os.chdir(folder)  # so that the pages name the sheets as a user would
    table, sheets = generate_people(5000, FIRST_SEED), list[Path]()
    records = table.drop_columns(["entity_id"])
    settings: dict[str, Any] = {"id_column": "record_id", "quiet": True}
    for name, kind in (("round1", "size"), ("round2", "size"), ("cards", "entities")):
        lshe_spark.review(records, sheets, out=f"{name}.csv", **(settings | {kind: 200}))
        sheets.append(Path(f"{name}.csv"))
        answer(sheets[-1], table)
    lshe_spark.estimate(records, sheets, out=folder, **settings)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for page, picture, height in (("report", "report", 850), ("round2", "review", 540)):
            tab.set_viewport_size({"width": 960, "height": height})
            tab.goto((folder / f"{page}.html").as_uri())
            tab.screenshot(path=DOCS / f"{picture}.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
