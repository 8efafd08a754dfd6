"""Shingling plus 150 MinHashes on one core, beside rensa and datasketch; and the time to start.

python -m benchmarks.hashing [--write]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import pyarrow as pa
import pyarrow.csv
from datasketch import MinHash
from rensa import RMinHash

from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.sheets import answer
from benchmarks.tables import load_table
from lshe_spark.records.normalise import record_texts
from lshe_spark.sampler.bands import Sampler
from lshe_spark.sampler.tuning import Shingling, rarity_for
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import FIELDS, generate_people

HASHES, RECORDS, FEW_RECORDS = 150, 100_000, 10_000


def seconds(action: Callable[[], Any], repeats: int = 3) -> float:
    """The median, after a run that fills the caches."""
    taken = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        action()
        taken.append(time.perf_counter() - started)
    return median(taken[1:])


def rates(texts: pa.Array) -> list[float]:
    few = texts[:FEW_RECORDS].to_pylist()

    def shingles(text: str) -> list[str]:
        return [text[at : at + 3] for at in range(len(text) - 2)]

    def ours(weighting: str) -> float:
        sampler = Sampler(3, 5, HASHES // 5, rarity_for(Shingling(3, weighting), texts), 1)
        return len(texts) / seconds(lambda: sampler.signatures(texts, HASHES // 5))

    def by_rensa() -> None:
        for text in few:
            RMinHash(HASHES, 1).update(shingles(text))

    def by_datasketch() -> None:
        MinHash.bulk(([each.encode() for each in shingles(text)] for text in few), num_perm=HASHES)

    return [ours("none"), ours("rarity"), len(few) / seconds(by_rensa), len(few) / seconds(by_datasketch, 1)]


def hashing() -> str:
    people = generate_people(RECORDS, FIRST_SEED)
    kinds = [record_texts(people.select(fields).columns) for fields in (FIELDS[:3], FIELDS)]
    lengths = [f"{sum(map(len, texts.to_pylist())) / RECORDS:.0f} characters" for texts in kinds]
    tools = ["lshe, one permutation", "lshe, weighted", "rensa", "datasketch"]
    rows = zip(tools, *([f"{round(rate, -3):,.0f}" for rate in rates(texts)] for texts in kinds), strict=True)
    return markdown(["Records a second", *lengths], rows)


def starting(folder: Path) -> str:
    def lshe(*arguments: Any, fresh: bool = False) -> str:
        def run() -> None:
            cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)} if fresh else {}
            command = [sys.executable, "-m", "lshe_spark", *map(str, arguments)]
            subprocess.run(command, check=True, capture_output=True, env={**os.environ, **cache})

        return f"{seconds(run):.1f}"

    def written(name: str, table: pa.Table) -> list[Any]:
        pyarrow.csv.write_csv(table.drop_columns(["entity_id"]), folder / f"{name}.csv")
        return [folder / f"{name}.csv", "--id-column", "record_id"]

    restaurant, people = load_table(str(SHARED / "data" / "restaurant.csv"), 0, 0), generate_people(10_000, FIRST_SEED)
    pyarrow.csv.write_csv(labels_from_truth(restaurant, FIRST_SEED), folder / "labels.csv")
    review = ["review", *written("people", people), "--size", 400, "--out"]
    count = ["estimate", *written("r", restaurant), "--labels", folder / "labels.csv"]
    rows = [
        ["`lshe --help`", lshe("--help")],
        ["`lshe estimate`, restaurant", lshe(*count)],
        ["The same, as the first run after installing", lshe(*count, fresh=True)],
        ["`lshe review`, 10,000 people, first round", lshe(*review, folder / "1.csv")],
    ]
    answer(folder / "1.csv", people)
    rows.append(["The second round", lshe(*review, folder / "2.csv", "--labels", folder / "1.csv")])
    return markdown(["Whole process, local engine", "Seconds"], rows)


if __name__ == "__main__":
    show("hashing", hashing(), "--write" in sys.argv)
    with tempfile.TemporaryDirectory() as name:
        show("starting", starting(Path(name)), "--write" in sys.argv)
