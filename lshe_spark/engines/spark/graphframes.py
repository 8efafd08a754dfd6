"""Connected components by GraphFrames, without disturbing anyone else who uses the cluster.

It runs in a copy of the session, so that its settings reach nobody's queries. Its checkpoints are local ones, since
the checkpoint folder belongs to the whole context. What it caches is marked, so that only that is released.
"""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from importlib import metadata

from pyspark.sql import DataFrame, SparkSession

from lshe_spark.core.errors import LsheError
from lshe_spark.engines.failures import first_line
from lshe_spark.engines.session import is_classic, local_property, setting
from lshe_spark.engines.spark.jars import jar_version, load_graphframes

_EDGES_PER_PARTITION = 500_000
# A checkpoint in every round keeps the plans short, and planning is most of a round's time.
_OPTIONS = {"algorithm": "two_phase", "broadcastThreshold": -1, "checkpointInterval": 1, "use_local_checkpoints": True}
_CALL_SITE = "callSite.short"  # each RDD keeps the value that this had in the thread that made it


def _settings(edges: int) -> dict[str, str]:
    """Return settings for so many edges. On a small graph, adaptive plans and generated code do not pay."""
    large = str(edges > _EDGES_PER_PARTITION).lower()
    return {
        "spark.sql.shuffle.partitions": str(1 + edges // _EDGES_PER_PARTITION),
        "spark.sql.adaptive.enabled": large,
        "spark.sql.codegen.wholeStage": large,
        "spark.sql.constraintPropagation.enabled": "false",
        "spark.sql.ui.explainMode": "simple",
        "spark.sql.autoBroadcastJoinThreshold": "-1",  # a broadcast would pass through the driver
    }


def _load(spark: SparkSession, jar_folder: str | None) -> None:
    """Add the jars. That rests on Spark's internals, which a vendor may have changed or closed to Python."""
    try:
        load_graphframes(spark, jar_folder)
    except LsheError:
        raise
    except Exception as failure:
        raise LsheError(
            f"GraphFrames cannot be added to this session ({first_line(failure).rstrip('. ')}): "
            "start Spark with its jars on the class path."
        ) from failure


class GraphFrames:
    """GraphFrames, loaded for one session. Making it raises LsheError if it cannot be used there."""

    def __init__(self, spark: SparkSession, jar_folder: str | None) -> None:
        self._spark = spark
        try:
            from graphframes import GraphFrame
        except ImportError:
            raise LsheError("GraphFrames' Python package is missing: install graphframes-py.") from None
        self._graph = GraphFrame
        self._classic = is_classic(spark)
        if self._classic:
            _load(spark, jar_folder)
        wheel, jar = next((each.version for each in metadata.distributions(name="graphframes-py")), None), None
        try:
            jar = jar_version(spark) if self._classic else None
            self._try(in_full=jar is None or jar != wheel)
        except Exception as failure:
            cure = "add its plugin to the Spark Connect server"
            if self._classic:
                versions = f"its jar is {jar or 'of no known version'} and graphframes-py is {wheel}"
                cure = f"{versions}. Use one version of both, built for this Spark, and start Spark again"
            raise LsheError(f"GraphFrames cannot load ({first_line(failure).rstrip('. ')}): {cure}.") from failure

    def _try(self, in_full: bool) -> None:
        """Try it on one edge. A jar of another version than the wheel loads, and fails only when it is used."""
        edge = self._spark.range(1).selectExpr("id as src", "id + 1 as dst")
        if in_full:
            with self.components(edge, 1) as found:
                found.collect()
        else:
            self._graph(self._spark.range(2), edge)

    @contextmanager
    def components(self, edges: DataFrame, count: int) -> Iterator[DataFrame]:
        """Yield `node`, `component` for stored `src`, `dst` edges. The caller stores what it needs before leaving.

        A component is named by its least node.
        """
        with ExitStack() as stack:
            session, mark = self._spark, f"lshe GraphFrames {uuid.uuid4().hex}"
            if self._classic:
                stack.callback(_release_marked, self._spark, mark)
                session = SparkSession(self._spark.sparkContext, self._spark._jsparkSession.cloneSession())
            for key, value in _settings(count).items():
                stack.enter_context(setting(session, key, value))
            edges = _in_session(session, edges)
            vertices = edges.selectExpr("explode(array(src, dst)) as id").distinct()
            graph = self._graph(vertices, edges)
            with local_property(session, _CALL_SITE, mark) if self._classic else nullcontext():
                found = graph.connectedComponents(**_OPTIONS)
            stack.callback(found.unpersist)
            yield _in_session(self._spark, found.selectExpr("id as node", "component"))


def _in_session(session: SparkSession, rows: DataFrame) -> DataFrame:
    """Return the rows as a DataFrame of another session of the same context."""
    if rows.sparkSession is session or not is_classic(session):
        return rows
    return DataFrame(session._jsparkSession.createDataFrame(rows._jdf.rdd(), rows._jdf.schema()), session)


def _release_marked(spark: SparkSession, mark: str) -> None:
    """Release the persisted RDDs that were made under the mark. Other people's may have appeared meanwhile."""
    persisted = spark.sparkContext._jsc.getPersistentRDDs()
    release(spark, {number for number, rdd in persisted.items() if rdd.rdd().getCreationSite() == mark})


def release(spark: SparkSession, rdds: set[int]) -> None:
    """Unpersist RDDs by number. Local checkpoints are persisted RDDs, which DataFrame.unpersist does not reach."""
    for rdd in rdds:
        spark.sparkContext._jsc.sc().unpersistRDD(rdd, True)
