"""The Spark engine: where its intermediate results are stored, how large its tasks are, and how rows get to it."""

import math
import tempfile
import threading
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.core.notices import Notice
from lshe_spark.engines.failures import first_line
from lshe_spark.engines.files import is_uri, literal, place, shared_location
from lshe_spark.engines.locks import claimed_folder
from lshe_spark.engines.paths import naming
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.places.place import Place
from lshe_spark.engines.seam import ASSIGNED, Frame, rebatch
from lshe_spark.engines.session import describing_jobs, is_classic, lost_defaults, on_this_machine, setting
from lshe_spark.engines.sharing import shared_change
from lshe_spark.engines.spark import components, contraction, packets
from lshe_spark.engines.spark.frame import Size, SparkFrame
from lshe_spark.engines.spark.graphframes import GraphFrames, release
from lshe_spark.engines.spark.lasting import Lasting, lasting_folder
from lshe_spark.engines.spark.packets import PACKETS, Step

MOST_BYTES_SENT = 256 << 20  # from the driver's memory, when there is no folder that the executors share
ROWS_PER_TASK = 20_000  # with fewer, starting the task costs more than its work
BYTES_PER_TASK = 8 << 20  # of a stored frame, which band keys or texts make 10 to 20 times larger
_FILE_BYTES = 4 << 20
_INLINE_BYTES = 100_000  # of steps sent with each task; larger ones are broadcast
_CONNECT_CORES = 16  # Spark Connect does not say how many there are
# Spark counts a batch in rows, and these rows are packets.
_SETTINGS = {"spark.sql.execution.arrow.maxRecordsPerBatch": "512", "spark.sql.parquet.columnarReaderBatchSize": "512"}
# Other programs read Spark's default, INT96, as a time with no zone.
_SETTINGS["spark.sql.parquet.outputTimestampType"] = "TIMESTAMP_MICROS"
_WAKING_SECONDS = 30  # that the end of a run waits for a cluster that has given it no worker
_UNKNOWN = Size(2**62, 0)


class SparkEngine:
    """The engine on a Spark session. Whatever it stores, persists or broadcasts is released when `cleanup` closes.

    Kept frames go to Parquet under `scratch`, or on a cluster under the session's checkpoint folder.
    Otherwise they are local checkpoints, which are lost with their executor.
    """

    name = "spark"

    def __init__(
        self, spark: SparkSession, cleanup: ExitStack, scratch: str | None, components: str, jars: str | None
    ) -> None:
        self.spark = spark
        self.warnings = lost_defaults(spark)
        self._classic = is_classic(spark)
        self.on_this_machine = on_this_machine(spark)
        self._cleanup, self._of_thread = cleanup, threading.local()
        if scratch is None and self._classic and not self.on_this_machine:
            scratch = spark.sparkContext.getCheckpointDir()
        self._scratch = self._claim(scratch) if scratch else None
        self._local: Place | None = None
        if self._classic:
            (waking := threading.Thread(target=self._wake_workers, daemon=True)).start()
            cleanup.callback(waking.join, _WAKING_SECONDS)
        self._graphframes = None
        if components != "single-task":
            try:
                self._graphframes = GraphFrames(spark, jars)
            except LsheError as failure:
                if components == "graphframes":
                    raise
                text = f"Components were found without GraphFrames, which gives the same answer. {failure}"
                self.warnings.append(Notice("without_graphframes", text))
        self.components_engine = "graphframes" if self._graphframes else "single-task"

    @contextmanager
    def _own_settings(self) -> Iterator[None]:
        with ExitStack() as stack:
            for key, value in _SETTINGS.items():
                stack.enter_context(setting(self.spark, key, value))
            yield

    @contextmanager
    def computing(self) -> Iterator[None]:
        with shared_change(("settings", id(self.spark)), self._own_settings), describing_jobs(self.spark, "Counting"):
            yield

    @property
    def _freeing(self) -> ExitStack:
        """The stack that will free what is stored now."""
        return getattr(self._of_thread, "stack", self._cleanup)

    @contextmanager
    def keeping_until(self, stack: ExitStack) -> Iterator[None]:
        self._cleanup.push(stack)
        before, self._of_thread.stack = self._freeing, stack
        try:
            yield
        finally:
            self._of_thread.stack = before

    def _wake_workers(self) -> None:
        """Start the Python workers while the driver reads. If they fail, the first real job says why."""
        with suppress(Exception), describing_jobs(self.spark, "Starting the workers"):
            self.wrap(self.spark.range(0, 2, 1, 2), pa.schema([("id", pa.int64())])).count()

    def _can_be_private(self, folder: Place) -> bool:
        """Return whether the tasks write there as this user. To a mounted folder, a cluster's write as its own."""
        return self.on_this_machine or (is_uri(str(folder)) and not str(folder).startswith("file:"))

    def _claim(self, scratch: str) -> Place:
        try:
            folder = place(scratch, self.spark)
            return self._cleanup.enter_context(claimed_folder(folder, "lshe", self._can_be_private(folder)))
        except OSError as failure:
            raise InputError(f"Cannot write to {scratch}: {failure.strerror}. Choose another --scratch.") from None

    def _local_folder(self) -> Place:
        if self._local is None:
            self._local = self._cleanup.enter_context(claimed_folder(LocalPlace(tempfile.gettempdir()), "lshe", True))
        return self._local

    def _location(self, folder: Place) -> str:
        """Return Spark's name for a folder. By giving a path as scratch, the user says that the executors mount it."""
        return str(folder) if is_uri(str(folder)) else shared_location(str(folder), True) or ""

    def _new_location(self) -> str | None:
        if self._scratch is None:
            return None
        folder = self._scratch / uuid.uuid4().hex
        if self._freeing is not self._cleanup:  # which removes the whole of the scratch folder
            self._freeing.callback(folder.remove)
        return self._location(folder)

    def _cores(self) -> int:
        return self.spark.sparkContext.defaultParallelism if self._classic else _CONNECT_CORES

    def parts(self, size: Size) -> int:
        """Return a number of tasks: a multiple of the cores, or fewer where they would have too little to do."""
        cores, needed = self._cores(), math.ceil(size.bytes / BYTES_PER_TASK)
        if needed > cores:
            return math.ceil(needed / cores) * cores
        return max(1, needed, min(cores, math.ceil(size.rows / ROWS_PER_TASK)))

    def share(self, steps: Sequence[Step]) -> Any:
        """Pickle steps for `packets.run`, and broadcast large ones. Under Spark Connect they travel in the closure."""
        pickled = cloudpickle.dumps(steps)  # type: ignore[no-untyped-call]
        if not self._classic or len(pickled) < _INLINE_BYTES:
            return pickled
        shared = self.spark.sparkContext.broadcast(pickled)
        self._freeing.callback(shared.destroy)
        return shared

    def store(self, rows: DataFrame) -> DataFrame:
        """Return the same rows, which are now computed only once, by the next action at the latest."""
        if location := self._new_location():
            return self._through_parquet(rows, location)
        if not self._classic:
            return self._checkpoint_remotely(rows)
        stored = rows.localCheckpoint(eager=False)
        self._freeing.callback(release, self.spark, {stored._jdf.queryExecution().analyzed().rdd().id()})
        return stored

    def lasting(self, rows: DataFrame) -> Lasting:
        """Compute the rows now, and store them where they outlive this engine.

        They go to Parquet if there is a folder that the executors share, and otherwise to a local checkpoint.
        """
        if self.on_this_machine:
            folder = lasting_folder(LocalPlace(tempfile.gettempdir()), private=True)
        elif self._scratch:
            folder = lasting_folder(self._scratch.parent, self._can_be_private(self._scratch))
        else:
            return Lasting(rows.localCheckpoint() if self._classic else self._checkpoint_remotely(rows), None)
        return Lasting(self._through_parquet(rows, self._location(folder)), folder)

    def _through_parquet(self, rows: DataFrame, location: str) -> DataFrame:
        rows.write.option("parquet.enable.dictionary", "false").parquet(location)
        return self.spark.read.schema(rows.schema).parquet(literal(location))

    def _checkpoint_remotely(self, rows: DataFrame) -> DataFrame:
        try:
            self.spark.range(1).localCheckpoint()
        except Exception as failure:
            raise InputError(
                f"This Spark cannot checkpoint ({first_line(failure)}), so the job needs a folder for its intermediate "
                "results. Name one with --scratch. The driver and the executors must both mount it, as they do a "
                "Databricks volume."
            ) from None
        return rows.localCheckpoint()

    def wrap(self, rows: DataFrame, schema: pa.Schema) -> SparkFrame:
        return SparkFrame(self, rows, (packets.from_spark,), schema, _UNKNOWN)

    def spread(self, rows: DataFrame, schema: pa.Schema) -> Frame:
        """Spread the user's rows over the cores. They may all be in one partition, as a multi-line CSV file is."""
        tasks = self._cores() if self._classic else 0
        return self.wrap(rows.repartition(tasks) if tasks and rows.rdd.getNumPartitions() < tasks else rows, schema)

    def frame(self, batches: Iterable[pa.Table], schema: pa.Schema) -> SparkFrame:
        """Send rows from the driver. Where the executors can read a folder they go through files, in any number."""
        folder = self._scratch or (self._local_folder() if self.on_this_machine else None)
        packed = packets.pack(schema, rebatch(batches))
        rows, totals = self._upload(packed, folder / uuid.uuid4().hex) if folder else self._send(packed)
        size = Size(totals["count"][-1].as_py(), totals["bytes"][-1].as_py())
        return SparkFrame(self, rows, (), schema, size, size.rows)

    def _upload(self, packed: Iterator[pa.RecordBatch], folder: Place) -> tuple[DataFrame, pa.RecordBatch]:
        folder.make_folder()
        numbers, waiting = count(), []
        for batch in packed:
            for first in range(0, len(batch), 16):
                waiting.append(batch.slice(first, 16))
                if sum(each.nbytes for each in waiting) >= _FILE_BYTES or batch["count"][-1].is_valid:
                    file = Path(str(self._local_folder()), f"{uuid.uuid4().hex}.parquet")
                    with naming(file):
                        table = pa.Table.from_batches(waiting)
                        pq.write_table(table, file, use_dictionary=False, write_statistics=False)
                    (folder / f"part-{next(numbers)}.parquet").take(file)
                    waiting = []
        return self.spark.read.schema(from_arrow_schema(PACKETS)).parquet(literal(self._location(folder))), batch

    def _send(self, packed: Iterator[pa.RecordBatch]) -> tuple[DataFrame, pa.RecordBatch]:
        rows: list[tuple[Any, ...]] = []
        size = 0
        for batch in packed:
            rows += zip(*batch.to_pydict().values(), strict=True)
            if (size := size + batch.nbytes) > MOST_BYTES_SENT:
                raise InputError(
                    "The table is too large to send from the driver. Pass it as a URI that the cluster can read, "
                    "or name a folder that the cluster can write with --scratch."
                )
        if not self._classic:
            return self.spark.createDataFrame(rows, from_arrow_schema(PACKETS)), batch
        sent = self.spark.sparkContext.parallelize(rows, math.ceil(size / _FILE_BYTES))
        return self.spark.createDataFrame(sent, from_arrow_schema(PACKETS), verifySchema=False), batch

    def components(self, edges: Frame) -> Frame:
        assert isinstance(edges, SparkFrame)
        if not edges.count():
            return self.frame([], ASSIGNED)
        if self._graphframes is None:
            return contraction.by_contraction(edges)
        return components.by_graphframes(self, self._graphframes, edges)
