"""Tables that Spark reads: DataFrames, catalogue tables, and files at a URI."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import PurePosixPath
from typing import Any

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from lshe_spark.core import limits
from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.engines.catalog import quoted
from lshe_spark.engines.failures import first_line, storage_fault
from lshe_spark.engines.files import literal
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.names import unique_names
from lshe_spark.inputs.sources import is_spark_frame, is_table_name, piece_names
from lshe_spark.inputs.spark_files import SplitFile, WholeFiles, survey_split, survey_whole

SPLIT_BYTES = 32 << 20  # one task reads a smaller file in about a second
_ENOUGH_FILES = 8  # to keep the executors busy without splitting any
_DELTA_LOG = "_delta_log"
_PARQUET_ENDINGS = (".parquet", ".pq")
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".gz", ".xlsx")


@dataclass(frozen=True)
class SparkSource:
    """The columns of `rows` are c0, c1, ... for `names`, so that no name needs quoting, and then `row`."""

    names: list[str]
    rows: DataFrame
    described: dict[str, Any]
    single_file: bool = False
    warnings: tuple[Notice, ...] = ()
    seen: Counter[str] = field(default_factory=Counter)

    def picked(self, picks: Mapping[str, str], in_session_zone: Collection[str]) -> DataFrame:
        """Return `row` and the columns that `picks` gives for each new name. Some times are in the session's zone."""
        positions = {name: f"c{place}" for place, name in enumerate(self.names)}
        types, expressions = dict(self.rows.dtypes), []
        for part, name in picks.items():
            value = positions[name]
            if part in in_session_zone and types[value] == "timestamp":
                value = f"cast(date_trunc('second', {value}) as string)"
            expressions.append(f"{value} as {part}")
        return self.rows.selectExpr(*expressions, "`row`")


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
        raise InputError(f"{what} {value} ({cause}). Check the name and the access to it.") from None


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
    raise InputError(f"There is no file with anything in it at {location}. Check the path.")


def _typed(rows: DataFrame, kind: str, numbered: bool = False) -> SparkSource:
    names = unique_names(rows.columns[:-1] if numbered else rows.columns)
    positions = [f"c{place}" for place in range(len(names))]
    rows = (
        rows.toDF(*positions, "row") if numbered else rows.toDF(*positions).withColumn("row", sql.lit(0).cast("long"))
    )
    return SparkSource(names, rows, {"format": kind}, numbered)


def _delta(spark: SparkSession, location: str) -> SparkSource:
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


def _parquet(spark: SparkSession, location: str, files: dict[str, int], single_file: bool) -> SparkSource:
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


def _text(spark: SparkSession, files: dict[str, int], options: ReadOptions, single_file: bool) -> SparkSource:
    large = [path for path, size in files.items() if size > SPLIT_BYTES]
    if len(large) > _ENOUGH_FILES:
        large = [path for path in large if files[path] > limits.UNSPLIT_FILE_BYTES]
    split = {path: found for path in large if (found := survey_split(spark, path, options))}
    whole = [path for path in files if path not in split]
    if huge := [path for path in whole if files[path] > limits.UNSPLIT_FILE_BYTES]:
        raise InputError(
            f"{huge[0]} is over {limits.UNSPLIT_FILE_BYTES >> 20:,} MB, so it must be UTF-8 CSV with one well-formed "
            "row to a line, and it is not. Save it as Parquet or as smaller files, or pass a mounted path."
        )
    readers: list[SplitFile | WholeFiles] = [*split.values(), *([survey_whole(spark, whole, options)] if whole else [])]
    surveys = [survey for reader in readers for survey in reader.surveys]
    names = piece_names([each.path for each in surveys], [(each.names, each.described) for each in surveys])
    return SparkSource(
        names,
        reduce(lambda one, other: one.union(other), (reader.rows(names) for reader in readers)),
        {**surveys[0].described, **({} if single_file else {"files": len(files)})},
        single_file,
        tuple(warning for each in surveys for warning in each.warnings),
        sum((Counter(each.seen) for each in surveys), Counter[str]()),
    )


def open_files(spark: SparkSession, location: str, files: dict[str, int], options: ReadOptions) -> SparkSource:
    single_file = _is_single_file(location, files)
    with _explained(location):
        if _DELTA_LOG in files:
            return _delta(spark, location)
        if _are_parquet(spark, files):
            return _parquet(spark, location, files, single_file)
        source = _text(spark, files, options, single_file)
    return replace(source, warnings=(*source.warnings, *_unread_partitions(location, files, source.names)))


def open_with_spark(spark: SparkSession, value: Any, options: ReadOptions) -> SparkSource:
    if is_spark_frame(value):
        return _typed(value, "spark")
    if is_table_name(value):
        with _explained(value):
            return _typed(spark.table(quoted(value)), "table")
    return open_files(spark, value, files_in(spark, value), options)
