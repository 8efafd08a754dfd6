"""Tables that Spark reads: DataFrames, catalog tables, and files at a URI."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from inspect import signature
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import ArrayType, DataType, StructType

from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.engines.catalog import quoted
from lshe_spark.engines.failures import first_line, storage_fault
from lshe_spark.engines.files import literal
from lshe_spark.engines.seam import Frame
from lshe_spark.engines.spark.engine import SparkEngine
from lshe_spark.engines.spark.packets import with_schema
from lshe_spark.inputs.formats.source import ReadOptions, Source, no_rows, text_schema
from lshe_spark.inputs.names import unique_names
from lshe_spark.inputs.row_numbers import ROW_NUMBER
from lshe_spark.inputs.rows import RowConverter, value_names
from lshe_spark.inputs.sources import is_spark_frame, is_table_name
from lshe_spark.inputs.spark_files import ParsedFiles, parse_files

_DELTA_LOG = "_delta_log"
_PARQUET_ENDINGS = (".parquet", ".pq")
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".gz", ".xlsx")


def _as_streams(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (pa.RecordBatch.from_pydict({"rows": [with_schema(batch)]}) for batch in batches)


@dataclass(frozen=True)
class SparkTable:
    """A table that Spark has the columns of. Those of `rows` are c0, c1, ..., which need no quoting, and ROW_NUMBER.

    `source` describes it as text. The `types` are found only when wanted, since Arrow may not know an unused one.
    """

    rows: DataFrame
    source: Source
    seen: Counter[str] = field(default_factory=Counter)

    @property
    def types(self) -> list[pa.DataType]:
        # A timestamp is an instant. Before Spark had this argument, it always gave one in UTC.
        in_utc: dict[str, Any] = {"timezone": "UTC"} if "timezone" in signature(to_arrow_schema).parameters else {}
        return to_arrow_schema(self.rows.drop(ROW_NUMBER).schema, **in_utc).types

    def first_rows(self, most: int) -> list[pa.Table]:
        """Bring that many rows to the driver, each with ROW_NUMBER last. DataFrame.toArrow would need Spark 4."""
        streams = self.rows.limit(most).mapInArrow(_as_streams, "rows binary").collect()
        return [pa.ipc.open_stream(bytes(row.rows)).read_all() for row in streams]

    def frame(self, engine: SparkEngine, reading: RowConverter) -> Frame:
        """Read only the columns that are wanted. A timestamp is grouped by as the session's zone shows it."""
        positions = dict(zip(self.source.names, self.rows.dtypes, strict=False))
        expressions = [ROW_NUMBER]
        for part, name in reading.picks.items():
            value, kind = positions[name]
            if part in reading.grouped and kind == "timestamp":
                value = f"cast(date_trunc('second', {value}) as string)"
            expressions.append(f"{value} as {part}")
        picked = engine.spread(self.rows.selectExpr(*expressions), text_schema([ROW_NUMBER, *reading.picks]))
        return picked.map(replace(reading, picks={part: part for part in reading.picks}), reading.schema)


OnSpark = SparkTable | ParsedFiles


@contextmanager
def _explained(value: Any) -> Iterator[None]:
    try:
        yield
    except Exception as failure:
        from_spark = isinstance(failure, PySparkException) or hasattr(failure, "java_exception")
        if not from_spark or type(failure).__name__ == "PythonException":
            raise
        fault = storage_fault(failure)
        what = "There is no file or Spark table" if is_table_name(value) and not fault else "Spark cannot read"
        cause = fault or first_line(failure)
        raise InputError(f"{what} {value} ({cause}). Check the name, and that you may read it.") from None


def _is_single_file(location: str, files: dict[str, int]) -> bool:
    return [path.rsplit("/", 1)[-1] for path in files] == [location.replace("\\", "").rsplit("/", 1)[-1]]


def _is_delta(spark: SparkSession, location: str) -> bool:
    try:
        # Spark Connect looks for the files only when it is asked about them.
        return bool(spark.read.format("binaryFile").load(f"{location.rstrip('/')}/{_DELTA_LOG}/*.json").inputFiles())
    except AnalysisException:
        return False


def _opens_as_delta(spark: SparkSession, location: str) -> bool:
    """Ask Delta itself, since Databricks may refuse to list a Delta table's files in any other format."""
    if location.lower().endswith(_TEXT_ENDINGS):
        return False
    try:
        return bool(spark.read.format("delta").load(location).columns)
    except Exception:  # there is no Delta, or no table, and listing the files will show which
        return False


def files_in(spark: SparkSession, location: str) -> dict[str, int]:
    """Return each file's URI and size. A Delta table's files include deleted rows, so its log stands for them."""
    if _opens_as_delta(spark, location):
        return {_DELTA_LOG: 0}
    with _explained(location):
        found = spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(location)
        sizes = {row.path: row.length for row in found.select("path", "length").collect()}
        may_be_delta = not sizes or any(path.endswith(".parquet") for path in sizes)
        if may_be_delta and not _is_single_file(location, sizes) and _is_delta(spark, location):
            return {_DELTA_LOG: 0}
    if files := {path: size for path, size in sorted(sizes.items()) if size and "/~$" not in path}:
        return files
    raise InputError(f"There are no files at {location}, or only empty ones. Check the path.")


def _leaves(name: str, column: Column, kind: DataType) -> Iterator[tuple[str, Column]]:
    """Yield a struct's fields as columns, as `flattened` does for Arrow. Spark can then read only those it needs."""
    inner = kind.elementType if isinstance(kind, ArrayType) else kind
    if not isinstance(inner, StructType):
        yield name, column
        return
    for each in inner.fields:
        in_list = ArrayType(each.dataType) if isinstance(kind, ArrayType) else each.dataType
        yield from _leaves(f"{name}.{each.name}", column.getField(each.name), in_list)


def _typed(rows: DataFrame, kind: str, numbered: bool = False) -> SparkTable:
    """Describe a DataFrame. If it is `numbered`, its last column has the rows' numbers."""
    fields = rows.schema.fields
    rows = rows.toDF(*value_names(len(fields)))
    named = zip(
        unique_names([each.name for each in fields]), rows.columns, fields[: len(fields) - numbered], strict=False
    )
    leaves = [leaf for name, place, each in named for leaf in _leaves(name, sql.col(place), each.dataType)]
    numbers = sql.col(rows.columns[-1]) if numbered else sql.lit(0).cast("long")
    rows = rows.select(*(column for _, column in leaves), numbers).toDF(*value_names(len(leaves)), ROW_NUMBER)
    schema = text_schema(unique_names([name for name, _ in leaves]))
    return SparkTable(rows, Source(schema, no_rows, 0, {"format": kind}, single_file=numbered))


def _delta(spark: SparkSession, location: str) -> SparkTable:
    try:
        return _typed(spark.read.format("delta").load(location), "delta")
    except Exception as failure:
        if not re.search("DATA_SOURCE_NOT_FOUND|DELTA_CONFIGURE_SPARK_SESSION", str(failure)):
            raise
        raise InputError(
            f"{location} is a Delta table, and this Spark is not set up to read one. Start it with the delta-spark "
            "package, its extension and its catalog."
        ) from None


def _are_parquet(spark: SparkSession, files: dict[str, int]) -> bool:
    """Return whether the files are Parquet. Hive and Trino give theirs no ending, so one of each ending is read."""
    by_ending = {PurePosixPath(path).suffix.lower(): path for path in files}
    if any(ending in _TEXT_ENDINGS for ending in by_ending):
        return False
    unknown = (spark.read.text(literal(path)) for ending, path in by_ending.items() if ending not in _PARQUET_ENDINGS)
    return all(lines.limit(1).where("startswith(value, 'PAR1')").count() for lines in unknown)


def _parquet(spark: SparkSession, location: str, files: dict[str, int], single_file: bool) -> SparkTable:
    if single_file:
        return _typed(spark.read.parquet(location).select("*", sql.col("_metadata.row_index") + 1), "parquet", True)
    reader = spark.read.option("mergeSchema", "true")
    if re.search(r"(?<!\\)[*?\[{]", location):
        return _typed(reader.parquet(location), "parquet")
    # File by file, since Spark passes over the subfolders of a folder unless they are named like partitions.
    base = re.sub(r"\\(.)", r"\1", location)
    return _typed(reader.option("basePath", base).parquet(*map(literal, files)), "parquet")


def _unread_partitions(location: str, files: dict[str, int], names: list[str]) -> list[Notice]:
    keys = {key for path in files for key in re.findall(r"/([^/=]+)=[^/]*(?=/)", path)}
    if lost := sorted(key for key in keys if key not in names and f"/{key}=" not in location):
        text = (
            f"The folders in {location} give the columns {', '.join(lost)}, which are read only from Parquet. "
            "To compare them, pass the table's name or a Spark DataFrame."
        )
        return [Notice("partition_columns_unread", text)]
    return []


def open_files(engine: SparkEngine, location: str, files: dict[str, int], options: ReadOptions) -> OnSpark:
    single_file = _is_single_file(location, files)
    with _explained(location):
        if _DELTA_LOG in files:
            return _delta(engine.spark, location)
        if _are_parquet(engine.spark, files):
            return _parquet(engine.spark, location, files, single_file)
        parsed = parse_files(engine, files, options, single_file)
    warnings = (*parsed.source.warnings, *_unread_partitions(location, files, parsed.source.names))
    return replace(parsed, source=replace(parsed.source, warnings=warnings))


def open_with_spark(engine: SparkEngine, value: Any, options: ReadOptions) -> OnSpark:
    if is_spark_frame(value):
        return _typed(value, "spark")
    if is_table_name(value):
        with _explained(value):
            return _typed(engine.spark.table(quoted(value)), "table")
    return open_files(engine, value, files_in(engine.spark, value), options)
