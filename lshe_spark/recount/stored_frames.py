"""Frames as Parquet folders that either engine reads back, with a checksum that does not depend on the rows' order."""

from operator import methodcaller

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import mix, utf8_bytes
from lshe_spark.core.kernels import kernel
from lshe_spark.engines.documents import DamagedError
from lshe_spark.engines.failures import is_from_spark
from lshe_spark.engines.files import is_uri, literal, shared_location
from lshe_spark.engines.places.place import Place
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.inputs.rows import value_names


@kernel
def _add_bytes(hashes: Array, data: Array, lengths: Array) -> None:
    """Mix in a weighted sum of each value's bytes, which unlike a chained hash can be vectorised."""
    start = 0
    for row in range(len(hashes)):
        total, value = np.uint64(0), data[start : start + lengths[row]]
        for place in range(len(value)):
            total += np.uint64(value[place]) * np.uint64(place + 1)
        hashes[row] = mix(hashes[row] + total + np.uint64(1))
        start += lengths[row]


def _summed(rows: pa.Table) -> int:
    hashes = np.zeros(len(rows), dtype=np.uint64)
    for values in rows.columns:
        if pa.types.is_string(values.type) or pa.types.is_binary(values.type):
            data, bounds = utf8_bytes(values.fill_null(""))
            lengths = np.diff(bounds)
        else:
            numbers = np.ascontiguousarray(values.fill_null(pa.scalar(0).cast(values.type)).to_numpy())
            data, lengths = numbers.view(np.uint8), np.full(len(rows), numbers.itemsize)
        _add_bytes(hashes, data, lengths)
    return int(hashes.sum())


def checksum(rows: Frame) -> str:
    """Return a sum of the rows' hashes, which notices damage but is no proof against tampering."""
    return f"{sum(rows.summarise(_summed)) % 2**64:016x}"


def require_listed(wanted: Place) -> None:
    """Raise DamagedError if its folder can be listed and does not hold it. A failed read would not prove as much."""
    if wanted.name not in (each.name for each in wanted.parent.children()):
        raise DamagedError


def _require_whole(folder: Place, schema: pa.Schema) -> None:
    """Raise DamagedError if a file can be fetched, and its bytes are not Parquet with these columns.

    Spark and Arrow report a broken file and a lost connection in the same words. Fetching each file before parsing it
    tells the two apart. That takes the files through the driver one at a time, but only after a read has failed.
    """
    files = [each for each in folder.children() if not each.name.startswith((".", "_"))]
    if not files:
        raise DamagedError
    for file in files:
        content = pa.BufferReader(file.read())
        try:
            parsed = pq.ParquetFile(content, page_checksum_verification=True)
            for batch in parsed.iter_batches():
                pa.Table.from_batches([batch]).select(schema.names).cast(schema).validate(full=True)
        except MemoryError:
            raise
        except (OSError, KeyError, ValueError, pa.ArrowException):
            raise DamagedError from None


def _read(engine: Engine, folder: Place, schema: pa.Schema) -> Frame:
    if engine.name == "spark":
        from lshe_spark.engines.spark.engine import SparkEngine

        assert isinstance(engine, SparkEngine)
        path = str(folder)
        if location := path if is_uri(path) else shared_location(path, engine.on_this_machine):
            rows = engine.spark.read.parquet(literal(location))
            if not set(schema.names) <= set(rows.columns):
                raise DamagedError
            # Spark cannot hand a column such as `person.name` to Python, so they go by their positions.
            positions = dict(zip(rows.columns, value_names(len(rows.columns)), strict=True))
            picked = rows.toDF(*positions.values()).select(*(positions[name] for name in schema.names))
            return engine.spread(picked, schema).map(methodcaller("rename_columns", schema.names), schema).keep()
    batches = ds.dataset(str(folder), schema, "parquet").to_batches()
    return engine.frame((pa.Table.from_batches([batch]) for batch in batches), schema)


def read_frame(engine: Engine, folder: Place, schema: pa.Schema) -> Frame:
    """Read and keep a frame. Raises DamagedError only if its files are shown to be missing or broken.

    Any other failure may pass, and is raised as it came.
    """
    require_listed(folder)
    try:
        return _read(engine, folder, schema)
    except Exception as failure:
        if isinstance(failure, OSError | pa.ArrowException) or is_from_spark(failure):
            _require_whole(folder, schema)
        raise
