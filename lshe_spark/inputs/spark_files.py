"""Text files and workbooks at a URI, read on the executors by the same code that reads local ones.

Spark's CSV reader detects nothing, and either splits a file or allows line breaks in fields, never both. So Spark only
moves the bytes. Each file is read once. Its columns are not known until then, so the tasks store its rows as sealed
Arrow tables, and send the driver a survey of what they found.
"""

import itertools
import pickle
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from lshe_spark.core import limits
from lshe_spark.core.errors import InputError
from lshe_spark.engines.files import literal
from lshe_spark.engines.seam import BatchFunction, Frame
from lshe_spark.engines.spark.packets import with_schema
from lshe_spark.inputs.column_types import conformed
from lshe_spark.inputs.formats.csv_file import Dialect
from lshe_spark.inputs.formats.file import File
from lshe_spark.inputs.formats.header import SNIFFED_ROWS
from lshe_spark.inputs.formats.source import ReadOptions, Source, no_rows
from lshe_spark.inputs.formats.text_file import TextFile
from lshe_spark.inputs.row_numbers import ROW_NUMBER, numbered
from lshe_spark.inputs.rows import RowConverter
from lshe_spark.inputs.sources import joined, open_file

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

SPLIT_BYTES = 32 << 20  # one task reads a smaller file in about a second
_ENOUGH_FILES = 8  # to keep the executors busy without splitting any
_SEALED_BYTES = 128 << 10  # Spark hands Python thousands of rows at once
_SEALED = pa.schema({"path": pa.string(), "start": pa.int64(), "rows": pa.binary()})
_STORED = "path string, start long, rows binary, survey binary"

Batches = Iterator[pa.RecordBatch]
Part = tuple[str, int]  # a file, and the byte at which a task began to read it


class Survey(NamedTuple):
    """What a task found in a part of a file. The `source` cannot be read again."""

    part: Part
    source: Source
    seen: Counter[str]


class _IrregularError(InputError):
    """A line is not one whole, well-formed row, so the file cannot be split at its line ends."""


def _stored(part: Part, rows: bytes | None = None, survey: Survey | InputError | None = None) -> pa.RecordBatch:
    row = {"path": part[0], "start": part[1], "rows": rows, "survey": survey and pickle.dumps(survey)}
    return pa.RecordBatch.from_pylist([row], _SEALED.append(pa.field("survey", pa.binary())))


def _read_part(part: Part, open_part: Callable[[], Source]) -> Batches:
    """Yield the part's numbered rows, and then its survey or the fault that was found in it."""
    try:
        source, seen = open_part(), Counter[str]()
        for table in numbered(source, seen, from_the_top=part[1] == 0):
            for batch in table.to_batches(1 + len(table) * _SEALED_BYTES // table.nbytes):
                yield _stored(part, with_schema(batch))
        yield _stored(part, survey=Survey(part, replace(source, read=no_rows), seen))
    except InputError as fault:
        yield _stored(part, survey=fault)


def _read_whole(options: ReadOptions, batches: Batches) -> Batches:
    for batch in batches:
        for row in batch.to_pylist():
            yield from _read_part((row["path"], 0), partial(open_file, File.in_memory(*row.values()), options))


def _split_rows(dialect: Dialect, lines: Iterator[bytes], noticed: Counter[str]) -> Iterator[pa.Table]:
    while some := list(itertools.islice(lines, 100_000)):
        data, found = b"\n".join([*some, b""]).replace(b"\xef\xbb\xbf", b"").replace(b"\0", b""), Counter[str]()
        rows = dialect.read_regular(data, found)
        if rows is None or len(rows) + found["blank_rows"] != len(some) or b"\x1a" in data:
            raise _IrregularError
        noticed.update(found)
        yield rows


def _read_splits(path: str, head: Source, dialect: Dialect, batches: Batches) -> Batches:
    rows = (row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True))
    for start, split in itertools.groupby(rows, itemgetter(0)):
        lines = itertools.islice(map(itemgetter(1), split), 0 if start else dialect.lines_before, None)
        yield from _read_part((path, start), partial(replace, head, read=partial(_split_rows, dialect, lines)))


def _surveyed(engine: "SparkEngine", rows: DataFrame, read: Any) -> tuple[DataFrame, list[Survey]]:
    """Read and store the rows in one pass, and return them with the surveys in order."""
    stored = engine.store(rows.mapInArrow(read, _STORED))
    found = stored.where("survey is not null").select("path", "start", "survey").collect()
    surveys = [pickle.loads(row.survey) for row in sorted(found)]
    for survey in surveys:
        if isinstance(survey, InputError):
            raise survey
    return stored.where("rows is not null").select(*_SEALED.names), surveys


def _split(engine: "SparkEngine", path: str, options: ReadOptions) -> tuple[DataFrame, list[Survey]] | None:
    """Read a UTF-8 CSV file with one row to a line in many tasks. Return None for any other file."""
    lines = engine.spark.read.text(literal(path)).selectExpr("_metadata.file_block_start start", "binary(value) line")
    first = lines.where("start = 0").limit((options.skip_lines or 0) + 2 * SNIFFED_ROWS).collect()
    file = File.in_memory(path, b"".join(bytes(row.line) + b"\n" for row in first))
    try:
        head = replace(open_file(file, options), read=no_rows)
        if (head.described["format"], head.described.get("encoding")) != ("csv", "utf-8"):
            return None
        dialect = Dialect.detect(TextFile.inspect(file, "utf-8"), options)
        return _surveyed(engine, lines, partial(_read_splits, path, head, dialect))
    except InputError:
        return None  # the task that reads it whole will name the line of any fault


def _whole(spark: SparkSession, paths: Sequence[str]) -> DataFrame:
    return spark.read.format("binaryFile").load(list(map(literal, paths))).select("path", "content")


def _unsealed(before: dict[Part, int], sealed: dict[str, Any]) -> pa.Table:
    """Return the rows in one row of _SEALED, numbered from the start of their file."""
    rows = pa.ipc.open_stream(bytes(sealed["rows"])).read_all()
    numbers = pc.add(rows[ROW_NUMBER], before[sealed["path"], sealed["start"]])
    return rows.set_column(rows.num_columns - 1, ROW_NUMBER, numbers)


def _for_each_sealed(before: dict[Part, int], function: BatchFunction, sealed: pa.Table) -> pa.Table:
    tables = (_unsealed(before, row) for row in sealed.to_pylist())
    alike = itertools.groupby(tables, lambda table: table.schema)
    return pa.concat_tables(function(pa.concat_tables(some)) for _, some in alike)


@dataclass(frozen=True)
class ParsedFiles:
    """`sealed` has the rows, as _SEALED. `before` has the number of rows that each part's file has before that part."""

    sealed: DataFrame
    before: dict[Part, int]
    source: Source
    seen: Counter[str]

    @property
    def types(self) -> list[pa.DataType]:
        return self.source.schema.types

    def first_rows(self, most: int) -> list[pa.Table]:
        """Bring about that many rows to the driver, each with ROW_NUMBER last."""
        tables, schema = [], self.source.schema.append(pa.field(ROW_NUMBER, pa.int64()))
        for row in self.sealed.toLocalIterator():
            tables.append(conformed(_unsealed(self.before, row.asDict()), schema))
            if sum(map(len, tables)) >= most:
                break
        return tables

    def frame(self, engine: "SparkEngine", reading: RowConverter) -> Frame:
        return engine.spread(self.sealed, _SEALED).map(partial(_for_each_sealed, self.before, reading), reading.schema)


def parse_files(engine: "SparkEngine", sizes: dict[str, int], options: ReadOptions, single_file: bool) -> ParsedFiles:
    """Read the files, which are the pieces of one table. A large one is split among tasks if it can be."""
    large = [path for path, size in sizes.items() if size > SPLIT_BYTES]
    huge = [path for path in large if sizes[path] > limits.UNSPLIT_FILE_BYTES]
    to_split = huge if len(large) > _ENOUGH_FILES else large
    split = {path: found for path in to_split if (found := _split(engine, path, options))}
    if unsplit := [path for path in huge if path not in split]:
        raise InputError(
            f"{unsplit[0]} is over {limits.UNSPLIT_FILE_BYTES >> 20:,} MB, and at a URI such a file can be read only "
            "if it is UTF-8 CSV with one well-formed row to a line. Save it as Parquet or as smaller files, or give a "
            "path on the driver."
        )
    read = list(split.values())
    if whole := [path for path in sizes if path not in split]:
        read.append(_surveyed(engine, _whole(engine.spark, whole), partial(_read_whole, options)))
    before, pieces, numbered_so_far, total = {}, {}, Counter[str](), Counter[str]()
    for (path, start), piece, seen in (survey for _, surveys in read for survey in surveys):
        before[path, start], pieces[path] = numbered_so_far[path], piece
        numbered_so_far[path] += seen["numbers"]
        if seen["records"]:
            total["last_number"], total["ends_in_total"] = total["numbers"], total["ends_in_total"] * (start == 0)
        total.update(seen)
    source = piece if single_file else joined(list(pieces), list(pieces.values()))
    if single_file and split:
        source = replace(source, described={**source.described, "splits": len(before)})
    return ParsedFiles(reduce(lambda one, other: one.union(other), (rows for rows, _ in read)), before, source, total)
