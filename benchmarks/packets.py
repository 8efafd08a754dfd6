"""Time the seam's two shuffles with packets of Arrow rows, and with Spark's own columns.

    python -m benchmarks.packets [RECORDS]

Each ends in a Python task, as the pipeline's do. The figure is the least CPU time of five runs, over all the processes.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack

import numpy as np
import psutil
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from benchmarks.large_tables import FIELDS, PART, people
from benchmarks.pages import FIRST_SEED, markdown
from lshe_spark.engines.session import spark_session
from lshe_spark.engines.spark.engine import SparkEngine
from lshe_spark.records.normalise import record_texts

_KEYS_A_RECORD, _PAIRS_A_RECORD, _RUNS, _PARTS = 20, 3, 5, 4


def _cpu_seconds() -> float:
    driver = psutil.Process()
    return sum(sum(each.cpu_times()[:4]) for each in (driver, *driver.children(recursive=True)))


def _least_seconds(run: Callable[[], object]) -> str:
    seconds = []
    for _ in range(_RUNS):
        before = _cpu_seconds()
        run()
        seconds.append(_cpu_seconds() - before)
    return f"{min(seconds):.1f}"


def _through_python(rows: DataFrame) -> int:
    def count(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield pa.RecordBatch.from_pydict({"rows": [sum(map(len, batches))]})

    return sum(row[0] for row in rows.mapInArrow(count, "rows long").collect())


def _tables(size: int) -> list[pa.Table]:
    """Return band keys, pairs and records for this many generated people."""
    rng = np.random.default_rng(FIRST_SEED)
    nodes, keys = (rng.integers(-(2**63), 2**63 - 1, count) for count in (size, _KEYS_A_RECORD * size))
    return [
        pa.table({"key": rng.choice(keys, len(keys)), "node": np.tile(nodes, _KEYS_A_RECORD)}),
        pa.table({name: rng.choice(nodes, _PAIRS_A_RECORD * size) for name in ("node", "other")}),
        pa.table({"node": nodes, "text": record_texts(people(size, FIRST_SEED).select(FIELDS).columns)}),
    ]


def main() -> None:
    tables = _tables(int(sys.argv[1]) if sys.argv[1:] else PART)
    builder = SparkSession.builder.master("local[2]").config("spark.driver.memory", "3g")
    session = builder.config("spark.sql.shuffle.partitions", _PARTS).getOrCreate()
    with spark_session(session, None) as spark, ExitStack() as cleanup:
        engine = SparkEngine(spark, cleanup, None, "single-task", None)
        keys, pairs, records = (engine.frame([each], each.schema).keep() for each in tables)
        with engine.computing():
            grouped = _least_seconds(keys.map_groups("key", lambda rows: rows[:0], keys.schema).count)
            joined = _least_seconds(lambda: pairs.lookup(records, "node").summarise(len))
        own_keys, own_pairs, own_records = (each.to_spark().localCheckpoint() for each in (keys, pairs, records))
        own_grouped = _least_seconds(
            lambda: _through_python(own_keys.repartition(_PARTS, "key").sortWithinPartitions("key"))
        )
        own_joined = _least_seconds(
            lambda: _through_python(own_pairs.join(own_records.hint("shuffle_hash"), "node", "left"))
        )
    rows = [
        [f"Group {len(tables[0]):,} band keys", grouped, own_grouped],
        [f"Join {len(tables[1]):,} pairs to their texts", joined, own_joined],
    ]
    print(markdown(["CPU seconds", "Packets", "Spark's columns"], rows))


if __name__ == "__main__":
    main()
