"""Generated people at any size, as files: six fields, 79 entities to 100 records, with labels as the scorecard gives.

The table is made in parts, each with its own people, so that ten million records need little memory.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lshe_spark.core.arrays import column, rank_within
from lshe_spark.core.threads import in_threads
from lshe_spark.records.normalise import record_texts
from lshe_spark.records.rarity import count_rarity
from lshe_spark.sampler import neighbours
from lshe_spark.sampler.vectors import spelling
from lshe_spark.synthetic.labels import CLOSE_NON_MATCHES, RANDOM_NON_MATCHES, true_pairs
from lshe_spark.synthetic.people import generate_people

FIELDS = ["given_name", "surname", "birth_date", "street", "postcode", "phone"]
FOLDER = Path(__file__).resolve().parent.parent / "build" / "tables"
PART = 324_074
_BATCH = 200_000


@dataclass(frozen=True)
class Files:
    records: Path
    labels: Path
    truth: int


def _part(number: int, records: int, seed: int) -> pa.Table:
    people = generate_people(records, 1000 * seed + number, mean_size=1 / 0.79)
    entity = column(people, "entity_id").astype(np.int64) + number * PART
    return people.select(FIELDS).append_column("entity_id", pa.array(entity))


def people(records: int, seed: int) -> pa.Table:
    sizes = [min(PART, records - number * PART) for number in range(math.ceil(records / PART))]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = pa.concat_tables(pool.map(_part, range(len(sizes)), sizes, [seed] * len(sizes)))
    return table.take(np.random.default_rng(seed).permutation(records)).add_column(0, "record_id", [np.arange(records)])


def labels(table: pa.Table, seed: int) -> pa.Table:
    """The closest strangers come from an index, since comparing all the records would take longer than counting."""
    rng, entity = np.random.default_rng(seed), column(table, "entity_id")

    def batch(first: int, rows: int = _BATCH) -> pa.Table:
        part = table.slice(first, rows)
        texts = record_texts(part.select(FIELDS).columns)
        return pa.table([part["record_id"], texts, part["entity_id"]], ["node", "text", "component"])

    rarity = count_rarity(batch(0)["text"].combine_chunks())
    index = neighbours.Index.of(spelling, batch(0, CLOSE_NON_MATCHES), rarity, 1)
    hits = pa.concat_tables(in_threads(lambda first: index.search(batch(first)), range(0, len(table), _BATCH)))
    hits = hits.filter(entity[column(hits, "left")] != column(hits, "component"))
    hits = hits.filter(rank_within(column(hits, "left"), -column(hits, "cosine")) == 0)
    closest = np.column_stack([column(hits, "left"), column(hits, "right")])
    left, right = np.vstack(
        [true_pairs(entity, rng), closest, rng.integers(len(table), size=(RANDOM_NON_MATCHES, 2))]
    ).T
    return pa.table({"left_id": left, "right_id": right, "label": (entity[left] == entity[right]).astype(int)})


def files(folder: Path, records: int, seed: int) -> Files:
    """Made once, and kept in the folder."""
    folder = folder / f"people-{records}-{seed}"
    if not (folder / "truth").exists():
        folder.mkdir(parents=True, exist_ok=True)
        table, plainly = people(records, seed), pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(table.drop_columns(["entity_id"]), folder / "records.csv", plainly)
        pyarrow.csv.write_csv(labels(table, seed), folder / "labels.csv", plainly)
        (folder / "truth").write_text(str(len(table["entity_id"].unique())))
    return Files(folder / "records.csv", folder / "labels.csv", int((folder / "truth").read_text()))
