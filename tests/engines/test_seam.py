"""Both engines, held to the same literal rows."""

from contextlib import ExitStack

import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from lshe_spark import LsheError
from lshe_spark.engines import seam
from lshe_spark.engines.local import LocalEngine
from lshe_spark.engines.session import spark_session

GROUP_SIZE = pa.schema([("size", pa.int64())])
on_spark = [pytest.param(name, marks=pytest.mark.spark) for name in ("graphframes", "single-task")]


@pytest.fixture
def engine(request, monkeypatch):
    if request.param == "local":
        yield LocalEngine()
        return
    from lshe_spark.engines.spark.engine import SparkEngine

    # Tasks so small that these few rows are shuffled, and no one task finds the components.
    monkeypatch.setattr("lshe_spark.engines.spark.engine.ROWS_PER_TASK", 1)
    monkeypatch.setattr("lshe_spark.engines.spark.contraction.EDGES_IN_TASK", 150)

    with spark_session(request.getfixturevalue("spark"), None) as spark, ExitStack() as cleanup:
        yield SparkEngine(spark, cleanup, None, request.param, None)


def frame(engine, **columns):
    table = pa.table(columns)
    return engine.frame([table], table.schema)


def largest_group(batch):
    return pa.table([[np.unique(batch["component"], return_counts=True)[1].max()]], schema=GROUP_SIZE)


def rows(found):
    table = found if isinstance(found, pa.Table) else found.collect()
    return sorted(zip(*table.to_pydict().values(), strict=True))


@pytest.mark.parametrize("engine", ["local", on_spark[1]], indirect=True)
def test_the_operations(engine):
    pairs = frame(engine, component=[5, 5, 5, -7], right=[1, 1, 2, 3])
    names = frame(engine, right=[1, 2], name=["é", "b"])
    assert rows(pairs.distinct().lookup(names, "right")) == [(-7, 3, None), (5, 1, "é"), (5, 2, "b")]
    assert rows(pairs.union(pairs).keep().select(key="component").tally("key")) == [(-7, 2), (5, 6)]
    assert max(rows(pairs.map_groups("component", largest_group, GROUP_SIZE))) == (3,)
    assert pairs.count() == pairs.keep().count() == pairs.lookup(names, "right").count() == 4
    assert rows(names.lookup(engine.frame([], pa.schema([("right", pa.int64()), ("x", pa.bool_())])), "right")) == [
        (1, "é", None),
        (2, "b", None),
    ]
    assert rows(engine.frame([], GROUP_SIZE).map(largest_group, GROUP_SIZE)) == []

    assert rows(pairs.filter(lambda batch: batch["right"].to_numpy() > 1)) == [(-7, 3), (5, 2)]
    rights = pa.schema({"right": pa.int64()})
    kept, sizes = pairs.map_and_summarise(lambda batch: (batch.select(["right"]), len(batch)), rights)
    assert (rows(kept), sum(sizes), sum(kept.union(kept).summarise(len))) == ([(1,), (1,), (2,), (3,)], 4, 8)
    tags = pa.table({"right": [2, 2, 9], "tags": [["a"], ["b", "c"], []]})
    assert rows(pairs.broadcast_join(tags, "right")) == [(5, 2, ["a"]), (5, 2, ["b", "c"])]
    assert rows(names.broadcast_join(tags[:1], "right", keep_unmatched=True)) == [(1, "é", None), (2, "b", ["a"])]
    assert rows(names.broadcast_join(tags[:0], "right", keep_unmatched=True)) == [(1, "é", None), (2, "b", None)]


@pytest.mark.parametrize("engine", ["local", *on_spark], indirect=True)
def test_components_agree_with_scipy_on_long_paths_cliques_and_singletons(engine):
    rng = np.random.default_rng(1)
    path = [(row, row + 1) for row in [*range(299), *range(300, 340)]]
    cliques = [(first + a, first + b) for first in range(400, 500, 10) for a in range(10) for b in range(a)]
    loops, scattered = [(row, row) for row in range(500, 510)], rng.integers(600, 1000, (200, 2))
    left, right = np.vstack([path, cliques, loops, scattered]).T
    nodes = rng.integers(-(2**63), 2**63 - 1, 1000)
    found = dict(rows(engine.components(frame(engine, left=nodes[left], right=nodes[right]).keep())))

    count, expected = connected_components(
        coo_matrix((np.ones(len(left)), (left, right)), (1000, 1000)), directed=False
    )
    assigned = [found.get(node, ("alone", node)) for node in nodes]
    assert set(found) == set(nodes[np.r_[left, right]])
    assert all(found[name] == name for name in found.values())
    assert len(set(assigned)) == len(set(zip(assigned, expected, strict=True))) == count


@pytest.mark.parametrize("engine", ["local"], indirect=True)
@pytest.mark.parametrize(("names", "wholes"), [([1, 3], [1, 3]), ([1], [1])])
def test_wrong_components_and_lost_vertices_are_caught(engine, names, wholes):
    from lshe_spark.engines.spark.components import checked_components

    pieces = frame(engine, node=[1, 2, 2, 3], component=[1, 1, 3, 3])
    with pytest.raises(LsheError, match="put linked records in different components"):
        checked_components(pieces, frame(engine, node=names, component=wholes))


@pytest.mark.spark
def test_auto_falls_back_in_a_jvm_that_cannot_be_given_the_jars(spark):
    from lshe_spark.engines.spark.engine import SparkEngine

    thread = spark._jvm.Thread.currentThread()
    with ExitStack() as cleanup:
        cleanup.callback(thread.setContextClassLoader, thread.getContextClassLoader())
        thread.setContextClassLoader(None)
        engine = SparkEngine(spark, cleanup, None, "auto", None)
        with pytest.raises(LsheError, match="jars on the class path"):
            SparkEngine(spark, cleanup, None, "graphframes", None)
    assert engine.components_engine == "single-task"
    assert "cannot be added to this session" in engine.warnings[-1].message


@pytest.mark.spark
def test_each_part_gets_a_partition_of_its_own(spark):
    from lshe_spark.engines.spark.frame import part_labels

    labels = spark.range(1).selectExpr(f"explode(array({', '.join(map(str, part_labels(7)))})) as part")
    found = labels.repartition(7, "part").selectExpr("spark_partition_id()").collect()
    assert sorted(row[0] for row in found) == list(range(7))


@pytest.mark.parametrize("seed", range(5))
def test_rebatching_keeps_every_row_and_never_cuts_a_group(monkeypatch, seed):
    monkeypatch.setattr(seam, "BATCH_ROWS", 16)
    rng = np.random.default_rng(seed)
    keys = np.repeat(np.arange(60), rng.choice([1, 2, 50], 60))
    tables = [pa.table({"key": part}) for part in np.split(keys, np.sort(rng.integers(len(keys), size=20)))]
    batches = [batch["key"].to_pylist() for batch in seam.rebatch(tables, "key")]
    assert [key for batch in batches for key in batch] == keys.tolist()
    assert len(batches) > 5
    assert sum(len(set(batch)) for batch in batches) == 60
