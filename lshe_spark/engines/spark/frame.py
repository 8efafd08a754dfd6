"""A frame on Spark: a DataFrame, and the steps that each task has yet to apply to it.

Steps wait until a shuffle or an action needs them, so a whole stage is one call of mapInArrow.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from lshe_spark.core.arrays import Array
from lshe_spark.engines.arrow_tables import filtered, joined, joined_schema, tallied
from lshe_spark.engines.files import is_uri, shared_location
from lshe_spark.engines.parquet import write_batches
from lshe_spark.engines.seam import BatchFunction, Frame, Predicate, Summary
from lshe_spark.engines.spark import packets
from lshe_spark.engines.spark.packets import PACKETS, Step

_TALLIES_COLLECTED = 64  # one from each task; more are first added up on an executor


class Size(NamedTuple):
    rows: int
    bytes: int


class Cluster(Protocol):
    """What a frame needs of the engine that made it."""

    on_this_machine: bool

    def parts(self, size: Size) -> int: ...

    def share(self, steps: Sequence[Step]) -> Any: ...

    def store(self, rows: DataFrame) -> DataFrame: ...

    def wrap(self, rows: DataFrame, schema: pa.Schema) -> "SparkFrame": ...

    def frame(self, batches: Iterable[pa.Table], schema: pa.Schema) -> "SparkFrame": ...


def _sparks_hash(numbers: Array) -> Array:
    """Return the MurmurHash3 of each number, with Spark's seed. Importing scikit-learn for it would take a second."""
    block = numbers.astype(np.uint32) * np.uint32(0xCC9E2D51)
    state = (block << 15 | block >> 17) * np.uint32(0x1B873593) ^ np.uint32(42)
    state = ((state << 13 | state >> 19) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    state = (state ^ state >> 16) * np.uint32(0x85EBCA6B)
    state = (state ^ state >> 13) * np.uint32(0xC2B2AE35)
    return (state ^ state >> 16).view(np.int32)


@cache
def part_labels(parts: int) -> list[int]:
    """Return numbers that Spark's hash sends to one partition each.

    With 0, 1, 2 ... a third of the tasks would be idle.
    """
    hashes = _sparks_hash(np.arange(32 * parts))
    return sorted(np.unique(hashes % parts, return_index=True)[1].tolist())


def _write_part(folder: Path, schema: pa.Schema, tables: Iterator[pa.Table]) -> Iterator[pa.RecordBatch]:
    """Write one task's rows. A task that is tried again replaces its file."""
    task = TaskContext.get()
    assert task is not None
    write_batches(folder / f"part-{task.partitionId():05}.parquet", schema, tables)
    return iter(())


def measure(packed: DataFrame) -> tuple[Size, list[Any]]:
    """Return the size of the packets, and the summaries that their tasks left, in one job."""
    totals = packed.where("count is not null").select("count", "bytes", "summaries").collect()
    size = Size(sum(row[0] for row in totals), sum(row[1] for row in totals))
    return size, [summary for row in totals for summary in pickle.loads(row[2])]


@dataclass(frozen=True, eq=False)
class SparkFrame:
    """With no `steps`, `source` holds the frame's own packets.

    `scale` is the size of the largest stored frame that it came from, by which its shuffles are sized.
    `length` is known once it is stored.
    """

    engine: Cluster
    source: DataFrame
    steps: tuple[Step, ...]
    schema: pa.Schema
    scale: Size
    length: int | None = None

    def _steps(self) -> tuple[Step, ...]:
        return self.steps or (partial(packets.unpack, self.schema),)

    def _then(self, step: Step, schema: pa.Schema | None = None) -> "SparkFrame":
        return replace(self, steps=(*self._steps(), step), schema=schema or self.schema, length=None)

    def _run(self, last: Step, schema: pa.Schema) -> DataFrame:
        task = partial(packets.run, self.engine.share((*self._steps(), last)))
        return self.source.mapInArrow(task, from_arrow_schema(schema, prefer_timestamp_ntz=True))

    def _packed(self) -> DataFrame:
        return self._run(partial(packets.pack, self.schema), PACKETS) if self.steps else self.source

    def _split(self, key: str, parts: int, side: int = 0) -> DataFrame:
        return self._run(partial(packets.split, self.schema, key, part_labels(parts), side), PACKETS)

    def _shuffled(self, key: str, parts: int | None = None) -> "SparkFrame":
        parts = parts or self.engine.parts(self.scale)
        source = self._split(key, parts).repartition(parts, "part")
        return replace(self, source=source, steps=(partial(packets.unpack, self.schema),), length=None)

    def _larger(self, other: "SparkFrame") -> Size:
        return Size(*map(max, self.scale, other.scale))

    def to_spark(self, types: StructType | None = None) -> DataFrame:
        """Return the frame as ordinary rows. `types` gives its columns other names, and Spark's own types for them."""
        if types is None:
            return self._run(packets.to_spark, self.schema)
        renamed = self._then(partial(packets.select, self.schema.names, types.names))
        task = partial(packets.run, self.engine.share((*renamed.steps, packets.to_spark)))
        return self.source.mapInArrow(task, types)

    def map(self, function: BatchFunction, schema: pa.Schema) -> "SparkFrame":
        return self._then(partial(packets.apply, function, schema, None), schema)

    def map_groups(self, key: str, function: BatchFunction, schema: pa.Schema, lone: bool = True) -> Frame:
        grouped = self._shuffled(key)._then(partial(packets.grouped, key, lone=lone))
        return grouped._then(partial(packets.apply, function, schema, key), schema)

    def map_parts(self, key: str, parts: int, function: BatchFunction, schema: pa.Schema) -> "SparkFrame":
        """Call the function once on each of `parts` parts, which share no key."""
        return self._shuffled(key, parts)._then(partial(packets.whole, function), schema)

    def select(self, *names: str, **renamed: str) -> "SparkFrame":
        old, new = [*names, *renamed.values()], [*names, *renamed]
        schema = pa.schema([self.schema.field(was).with_name(name) for was, name in zip(old, new, strict=True)])
        return replace(self._then(partial(packets.select, old, new), schema), length=self.length)

    def filter(self, predicate: Predicate) -> Frame:
        return self.map(partial(filtered, predicate), self.schema)

    def broadcast_join(self, small: pa.Table, key: str, keep_unmatched: bool = False) -> Frame:
        join = partial(joined, small.combine_chunks(), key, keep_unmatched)
        return self.map(join, joined_schema(self.schema, small.schema, key))

    def lookup(self, other: Frame, key: str) -> Frame:
        assert isinstance(other, SparkFrame)
        scale = self._larger(other)
        parts = self.engine.parts(scale)
        both = other._split(key, parts, packets.KNOWN).union(self._split(key, parts, packets.SOUGHT))
        schema = joined_schema(self.schema, other.schema, key)
        join = partial(packets.join, key, self.schema, other.schema)
        return SparkFrame(
            self.engine, both.repartition(parts, "part").sortWithinPartitions("side"), (join,), schema, scale
        )

    def union(self, other: Frame) -> Frame:
        assert isinstance(other, SparkFrame)
        if other.schema != self.schema:
            other = replace(other.select(*self.schema.names), schema=self.schema)
        return SparkFrame(self.engine, self._packed().union(other._packed()), (), self.schema, self._larger(other))

    def distinct(self) -> Frame:
        return self._shuffled(self.schema.names[0])._then(partial(packets.distinct, self.schema.names))

    def _kept(self, packed: DataFrame, schema: pa.Schema) -> tuple["SparkFrame", list[Any]]:
        stored = self.engine.store(packed)
        size, summaries = measure(stored)
        stored = stored.coalesce(1) if self.engine.parts(size) == 1 else stored
        return SparkFrame(self.engine, stored, (), schema, size, size.rows), summaries

    def keep(self) -> "SparkFrame":
        return self._kept(self._packed(), self.schema)[0]

    def summarise(self, function: Callable[[pa.Table], Summary]) -> list[Summary]:
        return measure(self._run(partial(packets.summarise, function), PACKETS))[1]

    def map_and_summarise(
        self, function: Callable[[pa.Table], tuple[pa.Table, Summary]], schema: pa.Schema
    ) -> tuple[Frame, list[Summary]]:
        return self._kept(self._run(partial(packets.pack_summarised, function, schema), PACKETS), schema)

    def count(self) -> int:
        return measure(self._packed())[0].rows if self.length is None else self.length

    def tally(self, *names: str) -> pa.Table:
        schema = pa.schema([*map(self.schema.field, names), ("count", pa.int64())])
        counted = self.select(*names).map(tallied, schema)._then(partial(packets.whole, packets.add_counts))
        if self.engine.parts(self.scale) > _TALLIES_COLLECTED:
            counted = counted.map_parts("count", 1, packets.add_counts, schema)
        return packets.add_counts(counted.collect())

    def _rows(self) -> DataFrame:
        return self._packed().where("rows is not null").select("rows")

    def collect(self) -> pa.Table:
        found = packets.opened(self.schema, (bytes(row[0]) for row in self._rows().collect()))
        return pa.concat_tables([self.schema.empty_table(), found]).combine_chunks()

    def _stream(self) -> Iterator[pa.Table]:
        return (packets.opened(self.schema, [bytes(row[0])]) for row in self._rows().toLocalIterator())

    def write_parquet(self, folder: str, metadata: dict[str, str] | None = None) -> None:
        """Write the rows to a new folder.

        A folder that only the driver can see is written by the driver, a partition at a time. Spark's own
        writer drops a timestamp's zone, so where the tasks share this machine they write such a table themselves.
        """
        zones = {getattr(kind, "tz", None) for kind in self.schema.types} - {None, "UTC"}
        if zones and self.engine.on_this_machine and not is_uri(folder):
            Path(folder).mkdir(parents=True)
            schema = self.schema.with_metadata(metadata or {})
            self._run(partial(_write_part, Path(folder).absolute(), schema), PACKETS).collect()
            return
        location = folder if is_uri(folder) else shared_location(folder, self.engine.on_this_machine)
        if location:
            rows = self.to_spark()
            rows.withMetadata(rows.columns[0], metadata or {}).write.parquet(location)
            return
        Path(folder).mkdir(parents=True)
        write_batches(Path(folder, "part-00000.parquet"), self.schema.with_metadata(metadata or {}), self._stream())
