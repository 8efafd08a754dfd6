"""Time lshe and Splink side by side, from CSV to clusters and their count, each as a whole process.

    python -m benchmarks.speed RECORDS [TOOL ...] [--repeats N] [--traffic] [--write]

Ours is `lshe estimate --out`, which writes the clusters, with given labels and `--random-matches`. The repeats take
turns, and the median run is shown.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.large_tables import FOLDER, Files, files
from benchmarks.pages import FIRST_SEED, markdown, show

TOOLS = {
    "local": "lshe, local",
    "unlabelled": "lshe, local, no labels",
    "duckdb": "Splink on DuckDB",
    "spark": "lshe on Spark",
    "splink-spark": "Splink on Spark",
}
_GB = 1e9


@dataclass(frozen=True)
class Run:
    """`memory` is the peak of all the processes together, and `driver` of the first. `tasks` is Spark's log."""

    seconds: float
    memory: int
    driver: int
    result: dict[str, Any]
    stages: dict[str, float]
    tasks: list[dict[str, Any]]

    @property
    def shuffled(self) -> int:
        return sum(task["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Bytes Written"] for task in self.tasks)

    @property
    def collected(self) -> int:
        return sum(task["Task Metrics"]["Result Size"] for task in self.tasks)


def _command(tool: str, table: Files, out: Path) -> list[str]:
    if tool in ("duckdb", "splink-spark"):
        return ["-m", "benchmarks.splink_count", str(table.records), tool.removeprefix("splink-")]
    labels = [] if tool == "unlabelled" else ["--labels", str(table.labels), "--random-matches"]
    engine = ["spark", "--components=graphframes"] if tool == "spark" else ["local"]
    inputs = [str(table.records), *labels, "--id-column", "record_id", "--out", str(out), "--json"]
    return ["-m", "lshe_spark", "estimate", *inputs, "--engine", *engine]


def _tasks(events: Path) -> list[dict[str, Any]]:
    lines = (line for log in events.rglob("events_*") for line in log.read_text().splitlines())
    ended = (json.loads(line) for line in lines if '"SparkListenerTaskEnd"' in line[:40])
    return [task for task in ended if "Task Metrics" in task]


def measure(tool: str, table: Files, traffic: bool, more: Sequence[str] = ()) -> Run:
    with (
        tempfile.TemporaryDirectory() as name,
        open(Path(name, "out"), "w+") as out,
        open(Path(name, "log"), "w+") as log,
    ):
        logging = " ".join(f"-Dspark.eventLog.{each}" for each in ("enabled=true", "compress=false", f"dir={name}"))
        logging += f" {os.environ.get('JAVA_TOOL_OPTIONS', '')}"
        environment = {**os.environ, **({"JAVA_TOOL_OPTIONS": logging} if tool == "spark" and traffic else {})}
        started, memory, driver = time.monotonic(), 0, 0
        command = [sys.executable, *_command(tool, table, Path(name, "result")), *more]
        process = psutil.Popen(command, stdout=out, stderr=log, env=environment)
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [each.memory_info().rss for each in (process, *process.children(recursive=True))]
                memory, driver = max(memory, sum(sizes)), max(driver, sizes[0])
            time.sleep(0.25 if tool.endswith("spark") else 0.05)
        seconds, progress, printed = time.monotonic() - started, Path(log.name).read_text(), Path(out.name).read_text()
        if process.returncode:
            raise SystemExit(f"{TOOLS[tool]} failed:\n{progress[-3000:]}")
        stages = {stage: float(taken) for stage, taken in re.findall(r"^(\w+).*: ([\d.]+) s$", progress, re.MULTILINE)}
        result = json.loads(printed[printed.index("{") :])
        return Run(seconds, memory, driver, result, stages, _tasks(Path(name)))


def _row(tool: str, run: Run, truth: int) -> list[str]:
    ends = run.result.get("interval")
    interval = " to ".join(f"{end / truth - 1:+.2%}" for end in ends) if ends else "none"
    error = f"{run.result['estimate'] / truth - 1:+.2%}"
    return [TOOLS[tool], f"{run.seconds:.1f}", f"{run.memory / _GB:.2f}", error, interval]


def _stages(runs: dict[str, Run], records: int) -> str:
    ours = {tool: run for tool, run in runs.items() if tool in ("local", "spark")}
    names = dict.fromkeys(stage for run in reversed(ours.values()) for stage in run.stages)
    rows = [[f"{stage}, s", *(run.stages.get(stage, "") for run in ours.values())] for stage in names]
    facts = {
        "Imports and clean-up, s": lambda run: f"{run.seconds - sum(run.stages.values()):.1f}",
        "Candidate pairs a record": lambda run: f"{run.result['candidate_pairs'] / records:.1f}",
        "Shuffled bytes a record": lambda run: f"{run.shuffled / records:,.0f}" if run.shuffled else "",
        "Sent to the driver, MB": lambda run: f"{run.collected / 1e6:,.0f}" if run.shuffled else "",
        "Driver's Python, peak GB": lambda run: f"{run.driver / _GB:.2f}" if run.result["engine"] == "spark" else "",
    }
    rows += [[fact, *cells] for fact, cell in facts.items() if any(cells := list(map(cell, ours.values())))]
    return markdown([f"{records:,} records", *map(TOOLS.get, ours, ours)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("records", type=int)
    parser.add_argument("tools", nargs="*", default=list(TOOLS), help=", ".join(TOOLS))
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    parser.add_argument("--folder", type=Path, default=FOLDER)
    parser.add_argument("--traffic", action="store_true", help="count the bytes that Spark moves, which slows it")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    table = files(options.folder, options.records, options.seed)
    subprocess.run([sys.executable, "-m", "lshe_spark", "demo", "--quiet"], check=True, capture_output=True)  # compiles
    turns = [{tool: measure(tool, table, options.traffic) for tool in options.tools} for _ in range(options.repeats)]
    runs = {
        tool: sorted((turn[tool] for turn in turns), key=lambda run: run.seconds)[len(turns) // 2] for tool in turns[0]
    }
    header = [f"{options.records:,} records", "Seconds", "Peak GB", "Error", "95% interval"]
    show(
        f"speed {options.records}", markdown(header, (_row(*each, table.truth) for each in runs.items())), options.write
    )
    # The docs give the stages of the larger tables alone.
    in_docs = "spark" in runs and options.records > 1_000_000
    show(f"stages {options.records}", _stages(runs, options.records), options.write and in_docs)


if __name__ == "__main__":
    main()
