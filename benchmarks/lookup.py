"""Measure the look-up of new records among generated people, against the truth and against a count's CPU time.

python -m benchmarks.lookup [--records 50000] [--new 1000] [--seeds 3] [--write]
"""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.pages import FIRST_SEED, markdown, show
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import FIELDS, generate_people

COLUMNS = {
    "Every column": FIELDS,
    "All but the phone": FIELDS[:-1],
    "Both names and the birth date": FIELDS[:3],
    "Both names": FIELDS[:2],
    "The surname": FIELDS[1:2],
}


def cpu_seconds(*arguments: str | Path) -> float:
    """Run `lshe` in a process of its own, and return the CPU time that it took, with its start-up."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "lshe_spark", *map(str, arguments), "--quiet"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def accuracy(people: pa.Table, published: pa.Table, matches: pa.Table) -> dict[str, float]:
    """Return the recall, the precision, and how many nearest entities were expected to be right and how many were.

    An entity is right if it holds a record of the same person.
    """
    person = dict(zip(people["record_id"].to_pylist(), people["entity_id"].to_pylist(), strict=True))
    entity = dict(zip(published["record_id"].to_pylist(), published["entity_id"].to_pylist(), strict=True))
    held, registered = {(each, person[record]) for record, each in entity.items()}, set(map(person.get, entity))
    rows = matches.to_pylist()
    known = sum(person[row["record_id"]] in registered for row in rows)
    right = np.array([(entity.get(row["nearest_record_id"]), person[row["record_id"]]) in held for row in rows])
    named = np.array([row["entity_id"] is not None for row in rows])
    found, expected = (right & named).sum(), sum(row["probability"] for row in rows)
    precision = found / named.sum() if named.any() else np.nan
    return {"recall": found / known, "precision": precision, "expected": expected, "right": right.sum()}


def measure(folder: Path, records: int, new: int, seed: int) -> Iterator[dict[str, Any]]:
    """Count one generated register, and yield the figures of a look-up with each choice of COLUMNS."""
    people = generate_people(records + new, seed)
    register, labels, out = folder / "register.parquet", folder / "labels.parquet", folder / "out"
    pq.write_table(people[:records].drop_columns(["entity_id"]), register)
    pq.write_table(labels_from_truth(people[:records], seed), labels)
    options = "--labels", labels, "--random-matches", "--id-column", "record_id", "--out", out
    count = cpu_seconds("estimate", register, *options)
    for number, (name, columns) in enumerate(COLUMNS.items()):
        asked, matches = folder / "new.parquet", folder / f"matches-{number}.parquet"
        pq.write_table(people[records:].select(["record_id", *columns]), asked)
        seconds = cpu_seconds("match", out, asked, "--out", matches)
        figures = accuracy(people, pq.read_table(out / "entities"), pq.read_table(matches))
        yield {"columns": name, **figures, "time": seconds / count}


def _with_range(shares: pd.Series) -> str:
    return f"{shares.mean():.1%} ({100 * shares.min():.1f} to {100 * shares.max():.1f})" if shares.count() else ""


def table(runs: pd.DataFrame) -> str:
    rows = [
        [
            name,
            _with_range(each["recall"]),
            _with_range(each["precision"]),
            f"{each['expected'].mean():.0f}",
            f"{each['right'].mean():.0f}",
            f"{each['time'].mean():.2f}",
        ]
        for name, each in runs.groupby("columns", sort=False)
    ]
    return markdown(["The new records have", "Recall", "Precision", "Expected right", "Right", "Time"], rows)


@click.command()
@click.option("--records", default=50_000, help="The register's size.")
@click.option("--new", default=1_000, help="The number of records to look up.")
@click.option("--seeds", default=3)
@click.option("--write", is_flag=True, help="Put the table in the docs.")
def main(records: int, new: int, seeds: int, write: bool) -> None:
    runs: list[dict[str, Any]] = []
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        with tempfile.TemporaryDirectory() as folder:
            runs += measure(Path(folder), records, new, seed)
    show("lookup", table(pd.DataFrame(runs)), write)


if __name__ == "__main__":
    main()
