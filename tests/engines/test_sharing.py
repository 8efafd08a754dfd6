"""Other people's work in the same process or Spark session is left alone."""

import threading
from contextlib import ExitStack

import pyarrow as pa
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lshe_spark.core.progress import Progress
from lshe_spark.engines.local import LocalEngine
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.pipeline.job import computing, held

RECORDS = pa.table({"id": [1, 2], "name": ["ann", "bob"]})
BATCH_ROWS = "spark.sql.execution.arrow.maxRecordsPerBatch"


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_is_pinned_only_while_computing():
    with (
        threadpool_limits(2),
        held(RECORDS, resolve_settings({"id_column": "id"}, None), Progress(True)) as (engine, _),
    ):
        assert blas_threads() == {2}
        with computing(engine):
            assert blas_threads() == {1}
        assert blas_threads() == {2}


def test_the_last_of_two_overlapping_blocks_restores_blas():
    with threadpool_limits(2), ExitStack() as first, ExitStack() as second:
        first.enter_context(computing(LocalEngine()))
        second.enter_context(computing(LocalEngine()))
        first.close()
        assert blas_threads() == {1}
        second.close()
        assert blas_threads() == {2}


@pytest.mark.spark
@pytest.mark.usefixtures("inside_a_job")
def test_a_shared_session_keeps_its_caches_settings_and_checkpoint_folder(spark, tmp_path, monkeypatch):
    from graphframes import GraphFrame

    from lshe_spark.engines.spark.engine import SparkEngine

    context, theirs, seen, failures = spark.sparkContext, [], [], ["Checkpoint block rdd_1_0 not found"]

    def meanwhile():
        theirs.append(context.parallelize([1]).cache())
        seen.append((context.getCheckpointDir(), spark.conf.get("spark.sql.shuffle.partitions")))

    def with_company(graph, run=GraphFrame.connectedComponents, **options):
        (colleague := threading.Thread(target=meanwhile)).start()
        colleague.join()
        if failures:  # as when an executor is lost
            raise RuntimeError(failures.pop())
        return run(graph, **options)

    before, folder, rows = set(context._jsc.getPersistentRDDs()), context.getCheckpointDir(), spark.conf.get(BATCH_ROWS)
    with ExitStack() as cleanup:
        engine = SparkEngine(spark, cleanup, str(tmp_path), "graphframes", None)
        monkeypatch.setattr(GraphFrame, "connectedComponents", with_company)
        edges = pa.table({"left": range(20), "right": range(1, 21)})
        with engine.computing():
            assert spark.conf.get(BATCH_ROWS) == "512"
            assert engine.components(engine.frame([edges], edges.schema).keep()).count() == 21
        assert spark.conf.get(BATCH_ROWS) == rows
    assert seen == [(folder, "3")] * 2
    assert set(context._jsc.getPersistentRDDs()) - before == {each.id() for each in theirs}
    for each in theirs:
        each.unpersist()
