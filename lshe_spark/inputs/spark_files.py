"""Text files and workbooks at a URI, read on the executors by the same code that reads local ones.

Spark's CSV reader detects nothing, and either splits a file or allows line breaks in fields, never both. So Spark only
moves the bytes. Each file is read twice: a survey finds its columns and its faults, and then the rows are read.
"""

import itertools
import json
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from lshe_spark.core.arrays import run_starts
from lshe_spark.core.cells import as_text
from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.core.notices import Notice
from lshe_spark.engines.failures import StartAgainError
from lshe_spark.engines.files import literal
from lshe_spark.engines.session import is_classic
from lshe_spark.inputs.formats.csv_dialect import Dialect
from lshe_spark.inputs.formats.csv_file import CsvFile
from lshe_spark.inputs.formats.header import SNIFFED_ROWS
from lshe_spark.inputs.formats.source import ReadOptions, Source
from lshe_spark.inputs.row_numbers import ROW_NUMBER, numbered
from lshe_spark.inputs.sources import open_file

Batches = Iterator[pa.RecordBatch]
Split = tuple[int, int]  # its first byte and its length


class Survey(NamedTuple):
    path: str
    names: list[str]
    described: dict[str, Any]
    warnings: Sequence[Notice]
    seen: dict[str, int]


def _reply(value: Any) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([pa.array([json.dumps(value)])], ["reply"])


def _replies(rows: DataFrame, function: Any) -> list[Any]:
    return [json.loads(row.reply) for row in rows.mapInArrow(function, "reply string").collect()]


def _by_position(rows: DataFrame, function: Any, names: Sequence[str]) -> DataFrame:
    return rows.mapInArrow(function, ", ".join([*(f"c{place} string" for place in range(len(names))), "row long"]))


def _in_order(batch: pa.Table, names: Sequence[str]) -> Batches:
    present = set(batch.column_names)
    columns = [as_text(batch[name] if name in present else pa.nulls(len(batch))) for name in names]
    table = pa.table([*columns, batch[ROW_NUMBER]], [*(f"c{place}" for place in range(len(names))), "row"])
    yield from table.to_batches(50_000)


@contextmanager
def _local_copy(path: str, content: Any) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="lshe-") as folder:
        copy = Path(folder, path.rsplit("/", 1)[-1])
        try:
            copy.write_bytes(content)
        except OSError as failure:
            raise LsheError(f"Cannot copy {path} to {copy}: {failure.strerror}. Free some space there.") from None
        try:
            yield copy
        except InputError as failure:
            raise InputError(str(failure).replace(str(copy), path)) from None


def _contents(batches: Batches) -> Iterator[tuple[str, Any]]:
    for batch in batches:
        for path, content in zip(*batch.columns, strict=True):
            yield path.as_py(), content.as_buffer()


def _survey_files(options: ReadOptions, batches: Batches) -> Batches:
    for path, content in _contents(batches):
        try:
            with _local_copy(path, content) as copy:
                source, seen = open_file(copy, options), Counter[str]()
                for _ in numbered(source, seen):
                    pass
            notices = [(each.code, each.message) for each in source.warnings]
            yield _reply([path, source.names, source.described, notices, seen])
        except InputError as failure:
            yield _reply(str(failure))


def _read_files(options: ReadOptions, names: Sequence[str], batches: Batches) -> Batches:
    for path, content in _contents(batches):
        with _local_copy(path, content) as copy:
            for batch in numbered(open_file(copy, options), Counter()):
                yield from _in_order(batch, names)


class WholeFiles(NamedTuple):
    """Each file is read by one task."""

    contents: DataFrame
    options: ReadOptions
    surveys: list[Survey]

    def rows(self, names: Sequence[str]) -> DataFrame:
        return _by_position(self.contents, partial(_read_files, self.options, names), names)


def survey_whole(spark: SparkSession, paths: Sequence[str], options: ReadOptions) -> WholeFiles:
    contents = spark.read.format("binaryFile").load(list(map(literal, paths))).select("path", "content")
    replies = _replies(contents, partial(_survey_files, options))
    if faults := [reply for reply in replies if isinstance(reply, str)]:
        raise InputError(min(faults))
    surveys = [
        Survey(path, names, described, [Notice(*each) for each in notices], seen)
        for path, names, described, notices, seen in sorted(replies, key=itemgetter(0))
    ]
    return WholeFiles(contents, options, surveys)


class _IrregularError(Exception):
    """A line is not one whole, well-formed row, so the file cannot be split at its line ends."""


def _splits(dialect: Dialect, batches: Batches) -> Iterator[tuple[Split, Source]]:
    def runs() -> Iterator[tuple[Split, list[bytes]]]:
        for batch in batches:
            starts, lengths, lines = batch.columns
            edges = [*np.flatnonzero(run_starts(starts.to_numpy())), len(batch)]
            for first, stop in itertools.pairwise(edges):
                yield (starts[first].as_py(), lengths[first].as_py()), lines[first:stop].to_pylist()

    def tables(to_skip: int, pieces: Iterator[tuple[Split, list[bytes]]], noticed: Counter[str]) -> Iterator[pa.Table]:
        for _, lines in pieces:
            lines, to_skip = lines[to_skip:], max(0, to_skip - len(lines))
            if not lines:
                continue
            data = b"\n".join([*lines, b""]).replace(b"\xef\xbb\xbf", b"").replace(b"\0", b"")
            if b"\x1a" in data or (read := dialect.read_strict(data, multiline=False)) is None:
                raise _IrregularError
            noticed["blank_rows"] += read[1]
            yield read[0]
        if to_skip:
            raise _IrregularError

    for split, pieces in itertools.groupby(runs(), itemgetter(0)):
        noticed = Counter[str]()
        read = partial(tables, 0 if split[0] else dialect.lines_before, pieces, noticed)
        yield split, Source(dialect.names, read, split[1], {}, header=dialect.header, noticed=noticed)


def _survey_splits(dialect: Dialect, batches: Batches) -> Batches:
    try:
        for split, source in _splits(dialect, batches):
            seen = Counter[str]()
            for _ in numbered(source, seen):
                pass
            yield _reply([split, seen])
    except _IrregularError:
        yield _reply(None)


def _read_splits(dialect: Dialect, before: dict[Split, int], names: Sequence[str], batches: Batches) -> Batches:
    for split, source in _splits(dialect, batches):
        if split not in before:
            raise StartAgainError(
                "The cluster changed size while a large CSV file was read. Fix its size, or save the file as Parquet."
            )
        for batch in numbered(source, Counter(), before[split]):
            yield from _in_order(batch, names)


class SplitFile(NamedTuple):
    """A UTF-8 CSV file with one row to a line, read by many tasks. `before` has the rows before each split."""

    lines: DataFrame
    dialect: Dialect
    before: dict[Split, int]
    surveys: list[Survey]

    def rows(self, names: Sequence[str]) -> DataFrame:
        return _by_position(self.lines, partial(_read_splits, self.dialect, self.before, names), names)


def _with_fixed_splits(lines: DataFrame) -> DataFrame:
    """Return the same rows in partitions that never change.

    Each query splits a file anew, by the cores that the cluster has then. An RDD keeps its splits.

    Spark Connect has no RDDs, so there the run starts again if they move.
    """
    spark = lines.sparkSession
    if not is_classic(spark):
        return lines
    return DataFrame(spark._jsparkSession.createDataFrame(lines._jdf.rdd(), lines._jdf.schema()), spark)


def survey_split(spark: SparkSession, path: str, options: ReadOptions) -> SplitFile | None:
    """Survey a large file split by split. Return None if one task has to read it whole."""
    lines = spark.read.text(literal(path)).select(
        sql.col("_metadata.file_block_start").alias("start"),
        sql.col("_metadata.file_block_length").alias("length"),
        sql.col("value").cast("binary").alias("line"),
    )
    first = lines.where("start = 0").limit((options.skip_lines or 0) + 2 * SNIFFED_ROWS).collect()
    try:
        with _local_copy(path, b"".join(bytes(row.line) + b"\n" for row in first)) as copy:
            described = open_file(copy, options).described
            if (described["format"], described.get("encoding")) != ("csv", "utf-8"):
                return None
            dialect = CsvFile.inspect(copy, options).dialect
    except InputError:
        return None
    lines = _with_fixed_splits(lines)
    replies = _replies(lines, partial(_survey_splits, dialect))
    if None in replies:
        return None
    before, total = {}, Counter[str]()
    for (start, length), seen in sorted(replies, key=itemgetter(0)):
        before[start, length] = total["numbers"]
        if seen.get("records"):
            total["last_number"], total["ends_in_total"] = total["numbers"], 0
        total.update(seen)
    survey = Survey(path, dialect.names, {**described, "splits": len(before)}, dialect.warnings, total)
    return SplitFile(lines, dialect, before, [survey])
