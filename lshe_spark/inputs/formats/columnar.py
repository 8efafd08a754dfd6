"""Parquet, Arrow IPC and ORC files, which Arrow reads with their types."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.feather

from lshe_spark.core.errors import InputError
from lshe_spark.engines.paths import with_slashes
from lshe_spark.inputs.column_types import flattened
from lshe_spark.inputs.formats.file import File
from lshe_spark.inputs.formats.source import Source
from lshe_spark.inputs.names import same_columns

TITLES = {"parquet": "Parquet", "orc": "ORC", "arrow": "Arrow"}
_ORC_RATIO = 4  # how much larger it is once read


@contextmanager
def _whole(location: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError):
        raise InputError(f"{location} is not valid {TITLES[kind]}. Check that it was copied whole.") from None


def _source(location: str, kind: str, dataset: ds.Dataset, stored_size: int) -> Source:
    def read(_: Counter[str]) -> Iterator[pa.Table]:
        with _whole(location, kind):
            yield from (flattened(pa.Table.from_batches([batch])) for batch in dataset.to_batches())

    size = stored_size * (_ORC_RATIO if kind == "orc" else 1)
    if kind == "parquet":
        size = sum(group.total_byte_size for part in dataset.get_fragments() for group in part.row_groups)
    return Source(flattened(dataset.schema.empty_table()).schema, read, size, {"format": kind})


def open_dataset(location: str, paths: list[Path], kind: str) -> Source:
    """Open a Parquet or ORC file on disk, or the pieces of one table, which may be in Hive partitions."""
    base = with_slashes(location) if os.path.isdir(location) else None
    with _whole(location, kind):
        files = list(map(with_slashes, paths))
        dataset = ds.dataset(files, format=kind, partitioning=base and "hive", partition_base_dir=base)
        same_columns(paths, [part.physical_schema.names for part in dataset.get_fragments()])
        source = _source(location, kind, dataset, sum(map(os.path.getsize, paths)))
    # Spark would give a time in its own zone, and the local engine gives it in the column's.
    for_spark = kind == "parquet" and not any("tz=" in str(each) for each in source.schema.types)
    return replace(
        source, single_file=os.path.isfile(location), parquet=os.path.abspath(location) if for_spark else None
    )


def open_columnar(file: File, kind: str) -> Source:
    """Open any one file from its bytes. In a zip archive, folders such as `year=2020` give it further columns."""
    with file.open() as stream:
        content = pa.py_buffer(stream.read())
    with _whole(file.location, kind):
        if kind == "arrow":  # in its stream format, or in its file format, which is also Feather's
            is_stream = content[:4] == pa.py_buffer(b"\xff" * 4)
            table = pa.ipc.open_stream(content).read_all() if is_stream else pyarrow.feather.read_table(content)
            return _source(file.location, kind, ds.dataset(flattened(table)), table.nbytes)
        form = ds.ParquetFileFormat() if kind == "parquet" else ds.OrcFileFormat()
        schema, partition = form.make_fragment(content).physical_schema, ds.scalar(True)
        for key, value in re.findall(r"([^/=]+)=([^/]*)/", file.member):
            schema, partition = schema.append(pa.field(key, pa.string())), partition & (ds.field(key) == unquote(value))
        dataset = ds.FileSystemDataset([form.make_fragment(content, None, partition)], schema, form)
        return _source(file.location, kind, dataset, content.size)
