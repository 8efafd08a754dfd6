"""Tables that this process can read: local CSV and Parquet files, pandas DataFrames and Arrow tables."""

import glob
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq

from lshe_spark.errors import InputError
from lshe_spark.storage.csv_file import CsvFile, unique_names

_GZIP_RATIO = 4  # how much larger compressed text is once read


@dataclass(frozen=True)
class Source:
    """`single_file` sources have stable row numbers. `parquet` is set where Spark can read the files itself."""

    names: list[str]
    batches: Callable[[], Iterator[pa.Table]]
    size_in_bytes: int
    single_file: bool = False
    parquet: str | None = None
    warnings: tuple[str, ...] = ()


def is_spark_frame(value: Any) -> bool:
    return any(
        kind.__module__.startswith("pyspark.sql") and kind.__name__ == "DataFrame" for kind in type(value).__mro__
    )


def is_uri(value: Any) -> bool:
    return isinstance(value, str) and ("://" in value or value.startswith(("dbfs:/", "file:/", "hdfs:/")))


def is_table_name(value: Any) -> bool:
    """`schema.table` or `catalog.schema.table`, unless it is a file or looks like one."""
    if not isinstance(value, str) or os.path.exists(value):
        return False
    parts = value.split(".")
    endings = {"csv", "tsv", "txt", "gz", "parquet", "pq", "json", "xls", "xlsx", "zip", "dat"}
    return len(parts) in (2, 3) and all(map(str.isidentifier, parts)) and parts[-1].lower() not in endings


def needs_spark(value: Any) -> bool:
    return is_spark_frame(value) or is_uri(value) or is_table_name(value)


def _from_pandas(frame: Any) -> pa.Table:
    """Column by column, so that one of mixed types becomes text and does not fail. A named index is a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, values in frame.items():
        try:
            columns.append(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            columns.append(pa.array([None if gap else str(v) for v, gap in zip(values, values.isna(), strict=True)]))
    return pa.table(columns, [str(name) for name in frame.columns])


def _in_memory(table: pa.Table) -> Source:
    table = table.rename_columns(unique_names(table.column_names))
    return Source(table.column_names, lambda: iter([table]), table.nbytes)


def _files(location: str) -> list[Path]:
    path = Path(location).expanduser()
    if path.is_file():
        return [path]
    if path.exists() and not path.is_dir():
        raise InputError(f"{location} is a pipe or a device, and it has to be read twice. Save it to a file first.")
    if path.is_dir():
        found = [each for each in path.rglob("*") if not any(part[0] in "._" for part in each.relative_to(path).parts)]
    else:
        found = list(map(Path, glob.glob(str(path))))
    if files := sorted(each for each in found if each.is_file()):
        return files
    raise InputError(f"There is no file {'in' if path.is_dir() else 'at'} {location}. Check the path.")


def _is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"
    except OSError as failure:
        raise InputError(f"{path} cannot be read: {failure.strerror}. Check its permissions.") from None


def _same_columns(files: list[Path], headers: list[list[str]]) -> list[str]:
    for file, header in zip(files, headers, strict=True):
        if set(header) != set(headers[0]):
            raise InputError(f"{file} and {files[0]} have different columns. Give all the files the same ones.")
    return headers[0]


def _parquet(location: str, files: list[Path]) -> Source:
    damaged = InputError(f"{location} is not valid Parquet throughout. Check that it was copied whole.")
    try:
        _same_columns(files, [pq.read_schema(file).names for file in files])
        base = location if os.path.isdir(location) else None
        dataset = pyarrow.dataset.dataset(
            [str(file) for file in files], partitioning=base and "hive", partition_base_dir=base
        )
        size = sum(group.total_byte_size for part in dataset.get_fragments() for group in part.row_groups)
    except (pa.ArrowException, OSError):
        raise damaged from None

    def batches() -> Iterator[pa.Table]:
        try:
            yield from (pa.Table.from_batches([batch]) for batch in dataset.to_batches())
        except (pa.ArrowException, OSError):
            raise damaged from None

    return Source(dataset.schema.names, batches, size, os.path.isfile(location), os.path.abspath(location))


def _csv(location: str, paths: list[Path], encoding: str | None, delimiter: str | None) -> Source:
    files = [CsvFile.inspect(path, encoding, delimiter) for path in paths]
    names = _same_columns(paths, [file.names for file in files])
    size = sum(path.stat().st_size * (_GZIP_RATIO if path.suffix == ".gz" else 1) for path in paths)
    warnings = tuple(warning for file in files for warning in file.warnings)
    return Source(
        names,
        lambda: (batch for file in files for batch in file.batches()),
        size,
        os.path.isfile(location),
        None,
        warnings,
    )


def open_source(value: Any, encoding: str | None = None, delimiter: str | None = None) -> Source:
    if isinstance(value, str | os.PathLike):
        location = os.path.expanduser(os.fspath(value))
        files = _files(location)
        return _parquet(location, files) if any(map(_is_parquet, files)) else _csv(location, files, encoding, delimiter)
    if isinstance(value, pa.Table | pa.RecordBatch):
        return _in_memory(pa.table(value.columns, value.schema.names))
    if any(kind.__module__.startswith("pandas") and kind.__name__ == "DataFrame" for kind in type(value).__mro__):
        return _in_memory(_from_pandas(value))
    raise InputError(
        f"A {type(value).__name__} is not a table. Pass a path, a Spark or pandas DataFrame, or an Arrow table."
    )
