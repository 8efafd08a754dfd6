"""Time each command and the Python calls on generated people, on the local engine.

python -m benchmarks.commands RECORDS ... [--write]

A command is timed as a whole process. A Python call is timed in a process that has counted before, as in a notebook.
"""

import argparse
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import lshe_spark
from benchmarks.large_tables import FOLDER, Files, files
from benchmarks.pages import FIRST_SEED, markdown, show

_NEW = 0.01  # of the records, which arrive for the second recount and are looked up
_TABLE = "people.csv --id-column record_id --labels labels.csv --random-matches --engine local"
_CONFIG = """
records = "people.csv"
id_column = "record_id"
model = "results/model.json"
history = "history"
state = "state"
out = "latest"
engine = "local"
"""
_BEFORE_THE_ARRIVALS = {
    "`estimate`": f"estimate {_TABLE}",
    "`estimate --out`": f"estimate {_TABLE} --out results",
    "`estimate --out --deduplicated`": f"estimate {_TABLE} --out clean --deduplicated",
    "`review`, a sheet of 200 pairs": f"review {_TABLE} --size 200 --out pairs.csv",
    "`review`, a sheet of 100 cards": f"review {_TABLE} --entities 100 --out cards.csv",
    "`explain`": "explain results 0",
    "`verify`": "verify results",
    "`match`, of 1% more records": "match results new.csv --out matches.csv",
    "`recount`, the first": "recount recount.toml",
}
_AFTER_THE_ARRIVALS = {
    "`recount`, with 1% more records": "recount recount.toml",
    "`recount`, with no change": "recount recount.toml",
    "`history`": "history recount.toml",
}


def _seconds(work: Callable[[], object]) -> float:
    started = time.monotonic()
    work()
    return time.monotonic() - started


def _run(folder: Path, arguments: str) -> None:
    command = [sys.executable, "-m", "lshe_spark", *shlex.split(arguments)]
    if (done := subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)).returncode:
        raise SystemExit(f"lshe {arguments} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


def _python_calls(records: pd.DataFrame, labels: pd.DataFrame, new: pd.DataFrame) -> dict[str, float]:
    settings: dict[str, Any] = {"id_column": "record_id", "random_matches": True, "engine": "local", "quiet": True}
    estimate = partial(lshe_spark.estimate, records, labels, **settings)
    result = estimate()
    calls: dict[str, Callable[[], object]] = {
        "`estimate()`, on a pandas DataFrame": estimate,
        "`result.entities()`": result.entities,
        "`result.deduplicated()`": result.deduplicated,
        "`result.match()`": partial(result.match, new, quiet=True),
    }
    return {name: _seconds(call) for name, call in calls.items()}


def timings(table: Files) -> dict[str, float]:
    records, labels = (pd.read_csv(file, dtype=str) for file in (table.records, table.labels))
    old, new = records[: -round(_NEW * len(records))], records[-round(_NEW * len(records)) :]
    labels = labels[labels["left_id"].isin(old["record_id"]) & labels["right_id"].isin(old["record_id"])]
    in_python = _python_calls(old, labels, new)  # first, so that the kernels are compiled
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("recount.toml").write_text(_CONFIG)
        for file, rows in (("people.csv", old), ("labels.csv", labels), ("new.csv", new)):
            rows.to_csv(folder / file, index=False)
        before = {title: _seconds(partial(_run, folder, each)) for title, each in _BEFORE_THE_ARRIVALS.items()}
        records.to_csv(folder / "people.csv", index=False)
        after = {title: _seconds(partial(_run, folder, each)) for title, each in _AFTER_THE_ARRIVALS.items()}
    return before | after | in_python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("records", nargs="+", type=int)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    by_size = [timings(files(FOLDER, records, FIRST_SEED)) for records in options.records]
    header = ["Seconds", *(f"{records:,} records" for records in options.records)]
    rows = ([title, *(f"{each[title]:.1f}" for each in by_size)] for title in by_size[0])
    show("commands", markdown(header, rows), options.write)


if __name__ == "__main__":
    main()
