"""What runs inside a Spark task. Spark moves packets of Arrow rows and never looks into them.

Turning each row into one of Spark's and back costs more than most of the work that is done on it.
"""

import gc
import pickle
import sys
import zipimport
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from lshe_spark.engines import spill
from lshe_spark.engines.arrow_tables import ROWS_AT_ONCE, Directory, by_hash, distinct_rows, in_key_order, noting
from lshe_spark.engines.seam import BatchFunction, rebatch

# A packet has `rows`. The last row from a task has none. It gives the `count` and `bytes` of those before it, and
# the pickled list of the task's `summaries`.
PACKETS = pa.schema(
    [
        ("part", pa.int32()),
        ("side", pa.int32()),
        ("count", pa.int64()),
        ("bytes", pa.int64()),
        ("summaries", pa.binary()),
        ("rows", pa.binary()),
    ]
)
KNOWN, SOUGHT = 0, 1  # the sides of a lookup, in the order that they arrive
_PACKET_BYTES = 64 << 10  # Spark batches by rows, up to 10,000, and a batch must stay well under 2 GB
_SPLIT_BYTES = 64 << 20  # gathered before a split, so that each of many parts still gets a packet worth sending
_SPILL_PARTS = 32

Tables = Iterator[pa.Table]
Step = Callable[[Any], Iterator[Any]]


def run(shared: Any, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Chain the pickled steps: the first takes Spark's batches, and the last gives Spark's batches."""
    stream: Iterator[Any] = batches
    for step in pickle.loads(getattr(shared, "value", shared)):
        stream = step(stream)
    yield from stream
    _prepare_for_reuse()


@cache
def _freeze_imports() -> None:
    gc.collect()
    gc.freeze()


def _prepare_for_reuse() -> None:
    """Spare the worker its slow housekeeping before the next task.

    Between tasks a worker collects garbage and reads every zip file's index again, once for each package in it.

    With numba and pyspark.zip loaded, that takes longer than a small task. Python makes these importers on demand.
    """
    _freeze_imports()
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]


def from_spark(batches: Iterable[pa.RecordBatch]) -> Tables:
    return (pa.Table.from_batches([batch]) for batch in batches)


def to_spark(tables: Tables) -> Iterator[pa.RecordBatch]:
    return (batch for table in tables for batch in table.to_batches(ROWS_AT_ONCE))


def with_schema(batch: pa.RecordBatch) -> bytes:
    """Return the batch as an Arrow stream, for a reader that does not know its columns."""
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def opened(schema: pa.Schema, packets: Iterable[Any]) -> pa.Table:
    return pa.Table.from_batches([pa.ipc.read_record_batch(pa.py_buffer(each), schema) for each in packets], schema)


def unpack(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Tables:
    for batch in batches:
        yield opened(schema, (packet.as_buffer() for packet in batch["rows"] if packet.is_valid))


def _sealed(table: pa.Table) -> list[bytes]:
    rows = max(1, len(table) * _PACKET_BYTES // max(table.nbytes, 1))
    return [batch.serialize().to_pybytes() for batch in table.to_batches(rows) if len(batch)]


def _batch(rows: Sequence[bytes | None], **values: Sequence[int | bytes]) -> pa.RecordBatch:
    absent = dict.fromkeys(PACKETS.names, [None] * len(rows))
    return pa.RecordBatch.from_pydict({**absent, **values, "rows": rows}, PACKETS)


def _gathered(tables: Iterable[pa.Table], size: int) -> Tables:
    waiting, held = [], 0
    for table in filter(len, tables):
        waiting.append(table)
        if (held := held + table.nbytes) >= size:
            yield pa.concat_tables(waiting).combine_chunks()
            waiting, held = [], 0
    if waiting:
        yield pa.concat_tables(waiting).combine_chunks()


def pack(schema: pa.Schema, tables: Iterable[pa.Table], summaries: Sequence[object] = ()) -> Iterator[pa.RecordBatch]:
    count = size = 0
    for table in _gathered((table.cast(schema) for table in tables), 16 * _PACKET_BYTES):
        count, size = count + len(table), size + table.nbytes
        yield _batch(_sealed(table))
    yield _batch([None], count=[count], bytes=[size], summaries=[pickle.dumps(summaries)])


def pack_summarised(
    function: Callable[[pa.Table], tuple[pa.Table, object]], schema: pa.Schema, tables: Tables
) -> Iterator[pa.RecordBatch]:
    """Pack the rows that the function gives for each batch, and then the summaries that it gave with them."""
    summaries: list[object] = []
    return pack(schema, map(partial(noting, summaries, function), rebatch(tables)), summaries)


def summarise(function: Callable[[pa.Table], object], tables: Tables) -> Iterator[pa.RecordBatch]:
    return pack(pa.schema([]), [], list(map(function, rebatch(tables))))


def split(schema: pa.Schema, key: str, labels: Sequence[int], side: int, tables: Tables) -> Iterator[pa.RecordBatch]:
    """Split the rows by the hash of `key`, and yield them as packets, each with one of the `labels` as its part.

    Rows that share a key go to the same part.
    """
    for table in _gathered((table.cast(schema) for table in tables), _SPLIT_BYTES):
        sealed = map(_sealed, by_hash(table, key, len(labels)))
        parts, rows = zip(
            *((label, each) for label, some in zip(labels, sealed, strict=True) for each in some), strict=True
        )
        yield _batch(rows, part=parts, side=[side] * len(rows))


def _in_memory(key: str, tables: Tables) -> Tables:
    """Yield tables that share no key.

    A part that has turned out too large is split again, through the executor's disk.
    """
    held, size = [], 0
    for table in filter(len, tables):
        held.append(table)
        if (size := size + table.nbytes) > spill.SPILL_BYTES:
            break
    else:
        yield from [pa.concat_tables(held)] if held else []
        return
    with spill.SpilledParts(_SPILL_PARTS) as parts:
        for table in _gathered(chain((held.pop() for _ in range(len(held))), tables), _SPLIT_BYTES):
            parts.add(by_hash(table, key, _SPILL_PARTS, 0xBF58476D1CE4E5B9), table.nbytes)
        yield from filter(len, map(parts.take, range(_SPILL_PARTS)))


def grouped(key: str, tables: Tables, lone: bool = True) -> Tables:
    """Yield the same rows, with those that share a key adjacent."""
    for table in _in_memory(key, tables):
        yield from in_key_order(table, key, lone)


def distinct(names: Sequence[str], tables: Tables) -> Tables:
    for table in _in_memory(names[0], tables):
        yield from distinct_rows(table, names)


def apply(function: BatchFunction, schema: pa.Schema, key: str | None, tables: Tables) -> Tables:
    return (function(batch).cast(schema) for batch in rebatch(tables, key))


def select(old: Sequence[str], new: Sequence[str], tables: Tables) -> Tables:
    return (table.select(old).rename_columns(new) for table in tables)


def whole(function: BatchFunction, tables: Tables) -> Tables:
    """Apply the function to all the task's rows at once and yield the result, unless there are no rows."""
    if held := list(filter(len, tables)):
        yield function(pa.concat_tables(held))


def join(key: str, sought: pa.Schema, known: pa.Schema, batches: Iterator[pa.RecordBatch]) -> Tables:
    """Left join. The known side arrives first and is held, and the other streams past it."""
    held, rest = [known.empty_table()], []
    for batch in batches:
        cut = int(np.searchsorted(batch["side"].to_numpy(), SOUGHT))
        held += unpack(known, [batch.slice(0, cut)])
        if cut < len(batch):
            rest.append(batch.slice(cut))
            break
    directory = Directory(pa.concat_tables(held), key)
    for pairs in _gathered(unpack(sought, chain(rest, batches)), 16 * _PACKET_BYTES):
        yield from directory.joined(pairs)


def add_counts(counted: pa.Table) -> pa.Table:
    names = counted.column_names[:-1]
    sums = counted.group_by(names, use_threads=False).aggregate([("count", "sum")])
    return sums.select([*names, "count_sum"]).rename_columns(counted.column_names)
