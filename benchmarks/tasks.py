"""How evenly Spark's work divides, between executors and between the tasks of a stage.

    python -m benchmarks.tasks [--records N] [--write]

Each executor is its own process, with one core. In the skewed table, a tenth of the records are copies of one.
"""

import argparse
import os
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyspark

from benchmarks.large_tables import FOLDER, Files, files
from benchmarks.pages import FIRST_SEED, markdown, show
from benchmarks.speed import Run, measure

_SHORTEST = 1_000  # milliseconds; a stage with no longer task holds nothing up
COLUMNS = ["Table", "Executors", "Seconds", "Busiest executor's share", "Longest task over its stage's median", "Error"]


def skewed(table: Files, folder: Path) -> Files:
    records = pyarrow.csv.read_csv(
        table.records, convert_options=pyarrow.csv.ConvertOptions(column_types={"birth_date": pa.string()})
    )
    copies = records.take(np.zeros(len(records) // 9, np.int64))
    copies = copies.set_column(0, "record_id", pa.array(len(records) + np.arange(len(copies))))
    both = pa.concat_tables([records, copies])
    pyarrow.csv.write_csv(both.take(np.random.default_rng(0).permutation(len(both))), folder / "records.csv")
    return replace(table, records=folder / "records.csv")


def _evenness(run: Run) -> list[str]:
    """The first stage, which only starts the workers, is left out."""
    by_executor, by_stage = defaultdict[str, int](int), defaultdict(list)
    for task in (each for each in run.tasks if each["Stage ID"]):
        taken = task["Task Metrics"]["Executor Run Time"]
        by_executor[task["Task Info"]["Executor ID"]] += taken
        by_stage[task["Stage ID"]].append(taken)
    worst = max(max(times) / median(times) for times in by_stage.values() if max(times) >= _SHORTEST)
    return [f"{max(by_executor.values()) / sum(by_executor.values()):.1%}", f"{worst:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    plain, rows = files(FOLDER, options.records, FIRST_SEED), []
    os.environ.update(SPARK_HOME=pyspark.__path__[0], SPARK_SCALA_VERSION="2.13", PYSPARK_PYTHON=sys.executable)
    os.environ["JAVA_TOOL_OPTIONS"] = "-Dspark.python.daemon.module=lshe_spark.worker_daemon"
    with tempfile.TemporaryDirectory() as folder:
        for name, table, executors in (
            ("plain", plain, 1),
            ("plain", plain, 2),
            ("skewed", skewed(plain, Path(folder)), 2),
        ):
            cluster = "--master", f"local-cluster[{executors},1,4096]", "--scratch", folder
            run = measure("spark", table, traffic=True, more=cluster)
            error = f"{run.result['estimate'] / table.truth - 1:+.2%}"
            rows.append([name, executors, f"{run.seconds:.0f}", *_evenness(run), error])
    show("tasks", markdown(COLUMNS, rows), options.write)


if __name__ == "__main__":
    main()
