"""The Spark engine: frames are DataFrames, and batch functions run in mapInArrow."""

import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_schema

from lshe_spark.engines.graphframes import GraphFrames, release
from lshe_spark.engines.seam import ASSIGNED, BatchFunction, Frame, rebatch, single_task_components
from lshe_spark.engines.session import is_classic
from lshe_spark.errors import InputError, LsheError

SINGLE_TASK_EDGES = 20_000_000  # about 2 GB in the one task
MOST_BYTES_SENT = 256 << 20  # from the driver's memory, when there is no folder that the executors share


def _run(
    shared: Any, schema: pa.Schema, key: str | None, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    function = getattr(shared, "value", shared)
    for table in rebatch((pa.Table.from_batches([batch]) for batch in batches), key):
        yield from function(table).cast(schema).to_batches(max_chunksize=50_000)


def _pack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield pa.RecordBatch.from_arrays([pa.array([_serialise(pa.Table.from_batches([batch]))])], ["rows"])


def _unpack(schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for packed in batch.column(0).to_pylist():
            yield from pa.ipc.open_stream(packed).read_all().cast(schema).to_batches()


def _serialise(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def to_arrow(rows: DataFrame) -> list[pa.Table]:
    """DataFrame.toArrow needs Spark 4. Arrow streams in a binary column work everywhere."""
    packed = rows.mapInArrow(_pack, "rows binary").collect()  # type: ignore[arg-type]
    return [pa.ipc.open_stream(bytes(row.rows)).read_all() for row in packed]


class SparkFrame:
    def __init__(self, engine: "SparkEngine", rows: DataFrame, schema: pa.Schema) -> None:
        self.rows = rows
        self._engine = engine
        self._schema = schema

    def _with(self, rows: DataFrame, schema: pa.Schema | None = None) -> "SparkFrame":
        return SparkFrame(self._engine, rows, schema or self._schema)

    def _map(self, rows: DataFrame, function: BatchFunction, schema: pa.Schema, key: str | None) -> Frame:
        run = partial(_run, self._engine.share(function), schema, key)
        return self._with(rows.mapInArrow(run, from_arrow_schema(schema)), schema)

    def map(self, function: BatchFunction, schema: pa.Schema) -> Frame:
        return self._map(self.rows, function, schema, None)

    def map_groups(self, key: str, function: BatchFunction, schema: pa.Schema) -> Frame:
        return self._map(self.rows.repartition(key).sortWithinPartitions(key), function, schema, key)

    def select(self, *names: str, **renamed: str) -> Frame:
        sources = {**dict(zip(names, names, strict=True)), **renamed}
        schema = pa.schema([self._schema.field(old).with_name(new) for new, old in sources.items()])
        return self._with(self.rows.select(*(sql.col(old).alias(new) for new, old in sources.items())), schema)

    def lookup(self, other: Frame, key: str) -> Frame:
        assert isinstance(other, SparkFrame)
        schema = pa.schema([*self._schema, *(field for field in other._schema if field.name != key)])
        # The hint keeps Spark from gathering a table of records on the driver to broadcast it.
        return self._with(self.rows.join(other.rows.hint("merge"), key, "left").select(*schema.names), schema)

    def union(self, other: Frame) -> Frame:
        assert isinstance(other, SparkFrame)
        return self._with(self.rows.unionByName(other.rows))

    def distinct(self) -> Frame:
        return self._with(self.rows.distinct())

    def keep(self) -> "SparkFrame":
        return self._with(self._engine.store(self.rows))

    def count(self) -> int:
        return self.rows.count()

    def tally(self, *names: str) -> pa.Table:
        schema = pa.schema([*map(self._schema.field, names), ("count", pa.int64())])
        return pa.Table.from_pylist([row.asDict() for row in self.rows.groupBy(*names).count().collect()], schema)

    def collect(self) -> pa.Table:
        return pa.concat_tables(
            [self._schema.empty_table(), *(part.cast(self._schema) for part in to_arrow(self.rows))]
        )

    def write_parquet(self, folder: str) -> None:
        if self._engine.on_this_machine:
            self.rows.write.parquet(f"file://{Path(folder).resolve()}")
        else:
            self._stream_to(Path(folder))

    def _stream_to(self, folder: Path) -> None:
        """A folder on the driver, which executors cannot be trusted to share: one partition at a time."""
        folder.mkdir(parents=True)
        with pq.ParquetWriter(folder / "part-00000.parquet", self._schema) as writer:
            for row in self.rows.mapInArrow(_pack, "rows binary").toLocalIterator():  # type: ignore[arg-type]
                writer.write_table(pa.ipc.open_stream(bytes(row.rows)).read_all().cast(self._schema))


class SparkEngine:
    """Whatever it stores, persists or broadcasts is removed when `cleanup` closes.

    Stages go to Parquet under `scratch`, or the session's checkpoint folder, or for a local master a
    temporary folder. A cluster with none of these uses local checkpoints, which a lost executor breaks.
    """

    name = "spark"

    def __init__(
        self, spark: SparkSession, cleanup: ExitStack, scratch: str | None, components: str, jars: str | None
    ) -> None:
        self.spark = spark
        self.warnings: list[str] = []
        self.on_this_machine = is_classic(spark) and str(spark.sparkContext.master).split("[")[0] == "local"
        self._cleanup = cleanup
        self._folder = self._make_folder(scratch)
        self._graphframes = None
        if components != "single-task":
            try:
                self._graphframes = GraphFrames(spark, jars)
            except LsheError as failure:
                if components == "graphframes":
                    raise
                self.warnings.append(f"Components were found in a single task, which gives the same answer. {failure}")
        self.components_engine = "graphframes" if self._graphframes else "single-task"

    def _make_folder(self, scratch: str | None) -> str | None:
        classic = is_classic(self.spark)
        if scratch is None and classic and not self.on_this_machine:
            scratch = self.spark.sparkContext.getCheckpointDir()
        if scratch is None and not self.on_this_machine:
            return None
        if scratch is None or ":/" not in scratch:
            if scratch:
                Path(scratch).mkdir(parents=True, exist_ok=True)
            folder = Path(
                self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="lshe-", dir=scratch))
            ).resolve()
            return f"file://{folder}" if classic else str(folder)
        if not classic:
            raise InputError("Under Spark Connect, --scratch must be a mounted folder, such as a volume.")
        remote = f"{scratch.rstrip('/')}/lshe-{uuid.uuid4().hex}"
        files, path = self.file_system(remote)
        self._cleanup.callback(files.delete, path, True)
        return remote

    def file_system(self, location: str) -> tuple[Any, Any]:
        """Hadoop's file system for a location, and the location as its Path."""
        path = self.spark._jvm.org.apache.hadoop.fs.Path(location)  # type: ignore[union-attr]
        return path.getFileSystem(self.spark.sparkContext._jsc.hadoopConfiguration()), path

    def _new_location(self) -> str | None:
        return self._folder and f"{self._folder}/{uuid.uuid4().hex}"

    def share(self, function: BatchFunction) -> Any:
        """Broadcast a function with its model. Under Spark Connect it travels in the closure instead."""
        if not is_classic(self.spark):
            return function
        shared = self.spark.sparkContext.broadcast(function)
        self._cleanup.callback(shared.destroy)
        return shared

    def store(self, rows: DataFrame) -> DataFrame:
        if location := self._new_location():
            rows.write.parquet(location)
            return self.spark.read.schema(rows.schema).parquet(location)
        stored = rows.localCheckpoint()
        if is_classic(self.spark):
            self._cleanup.callback(release, self.spark, {stored._jdf.queryExecution().analyzed().rdd().id()})
        return stored

    def spread(self, rows: DataFrame, schema: pa.Schema) -> Frame:
        """The user's rows, which may all be in one partition, as a multi-line CSV file is."""
        tasks = self.spark.sparkContext.defaultParallelism if is_classic(self.spark) else 0
        return self._wrap(rows.repartition(tasks) if tasks and rows.rdd.getNumPartitions() < tasks else rows, schema)

    def _wrap(self, rows: DataFrame, schema: pa.Schema) -> Frame:
        return SparkFrame(self, rows, schema)

    def frame(self, batches: Iterable[pa.Table], schema: pa.Schema) -> Frame:
        """Streams through files where the driver can write the scratch folder, so any size will do."""
        location, types = self._new_location(), from_arrow_schema(schema)
        if location and location.startswith(("file:", "/")):
            folder = Path(location.removeprefix("file:").replace("///", "/", 1))
            folder.mkdir(parents=True)
            for number, table in enumerate(rebatch(batches)):
                for half in (0, 1):  # so that even a small table is worked on in parallel
                    rows = table.slice(half * (len(table) // 2), None if half else len(table) // 2)
                    pq.write_table(rows, folder / f"part-{number}-{half}.parquet")
            return self._wrap(self.spark.read.schema(types).parquet(location), schema)
        packed: list[tuple[bytes]] = []
        for table in batches:
            packed += [(_serialise(pa.Table.from_batches([batch])),) for batch in table.to_batches(10_000)]
            if sum(len(each) for (each,) in packed) > MOST_BYTES_SENT:
                raise InputError(
                    "The table is too large to send from the driver. Pass it as a URI that the cluster can read, "
                    "or name a folder that every executor mounts with --scratch."
                )
        sent = self.spark.createDataFrame(packed, "rows binary")
        return self._wrap(sent.mapInArrow(partial(_unpack, schema), types), schema)

    def components(self, edges: Frame) -> Frame:
        assert isinstance(edges, SparkFrame)
        count = edges.count()
        if not count:
            return self.frame([], ASSIGNED)
        if self._graphframes is None:
            return self._single_task(edges, count)
        with self._graphframes.components(edges.rows, count, self._new_location()) as found:
            assigned = SparkFrame(self, found, ASSIGNED).keep()
        check_components(edges, assigned)
        return assigned

    def _single_task(self, edges: SparkFrame, count: int) -> Frame:
        if count > SINGLE_TASK_EDGES:
            raise LsheError(
                f"{count:,} edges are more than the {SINGLE_TASK_EDGES:,} that one task can hold. "
                "Use --components graphframes."
            )
        together = self._wrap(edges.rows.withColumn("all", sql.lit(0).cast("long")), pa.schema([]))
        return together.map_groups("all", single_task_components, ASSIGNED).keep()


def check_components(edges: Frame, assigned: Frame) -> None:
    """GraphFrames has returned wrong components and lost vertices in the past (its issues 441, 453 and 872)."""
    ends = edges.lookup(assigned.select(left="node", one="component"), "left")
    ends = ends.lookup(assigned.select(right="node", other="component"), "right")
    assert isinstance(ends, SparkFrame)
    if broken := ends.rows.where("one is null or other is null or one != other").count():
        raise LsheError(
            f"GraphFrames left {broken:,} edges between different components, so there is no count. "
            "Run again, or use --components single-task."
        )
