"""Tables that this process can read: local files and folders, and tables in memory."""

import glob
import itertools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from lshe_spark.core import limits
from lshe_spark.core.errors import InputError
from lshe_spark.engines.catalog import name_parts
from lshe_spark.engines.files import is_uri
from lshe_spark.engines.paths import with_slashes
from lshe_spark.inputs.column_types import common_type, conformed
from lshe_spark.inputs.formats import columnar, statistical
from lshe_spark.inputs.formats.csv_file import open_csv
from lshe_spark.inputs.formats.file import File, tables_in
from lshe_spark.inputs.formats.frames import is_data_frame, open_frame
from lshe_spark.inputs.formats.json_lines import looks_like_json, open_json
from lshe_spark.inputs.formats.signatures import ENDINGS, file_kind
from lshe_spark.inputs.formats.source import ReadOptions, Source
from lshe_spark.inputs.formats.text_file import TextFile
from lshe_spark.inputs.formats.workbook import open_workbook
from lshe_spark.inputs.names import same_columns

_PART = re.compile(r"(^|/)(part[-._]?\d[^/]*$|[^/]+=[^/]*/)")  # as Spark, Dask and Arrow name the pieces of one table
_DETECTED = ReadOptions()


def is_spark_frame(value: Any) -> bool:
    return is_data_frame("pyspark.sql", value)


def is_table_name(value: Any) -> bool:
    """Return whether it is `schema.table`, `catalog.schema.table` or a name in backticks, and not like a file."""
    if not isinstance(value, str) or os.path.exists(value):
        return False
    parts = name_parts(value)
    return bool(parts) and (len(parts) > 1 or value.startswith("`")) and parts[-1].lower() not in ENDINGS


def needs_spark(value: Any) -> bool:
    return is_spark_frame(value) or is_uri(value) or is_table_name(value)


def files_at(location: str) -> list[Path]:
    path = Path(location).expanduser()
    if path.is_file():
        return [path]
    if path.exists() and not path.is_dir():
        raise InputError(f"{location} is a pipe or a device, which cannot be read twice. Save it to a file first.")
    if (path / "_delta_log").is_dir():
        raise InputError(
            f"{location} is a Delta table, whose files include deleted rows. Pass its table name, or a Spark DataFrame."
        )
    if path.is_dir():
        found = [each for each in path.rglob("*") if not any(part[0] in "._" for part in each.relative_to(path).parts)]
    else:
        found = [each for each in map(Path, glob.glob(str(path), recursive=True)) if each.name != "_SUCCESS"]
    # Excel keeps a lock file beside an open workbook, and Spark writes an empty file for an empty partition.
    found = [each for each in found if each.is_file() and not each.name.startswith("~$")]
    if files := sorted(each for each in found if each.stat().st_size or not _PART.search(each.name)):
        return files
    raise InputError(f"There is no file {'in' if path.is_dir() else 'at'} {location}. Check the path.")


def are_lists(files: Sequence[str]) -> bool:
    """Return whether the files of a folder or glob are source lists, and not the pieces of one table."""
    if not 1 < len(files) <= limits.SOURCES:
        return False
    shared = os.path.commonpath(files)
    return not any(_PART.search(with_slashes(os.path.relpath(file, shared or "."))) for file in files)


def _open_archive(archive: File, options: ReadOptions) -> Source:
    """Open the one table in a zip archive, which may be in pieces."""
    files = tables_in(archive)
    names = [file.member for file in files]
    if not files or (len(files) > 1 and not all(map(_PART.search, names))):
        held = f"{len(files):,} files, such as {' and '.join(names[:2])}" if files else "no table"
        raise InputError(f"{archive} holds {held}. Unpack it, and pass the table or the source lists that it holds.")
    if "zip" in map(file_kind, files):
        raise InputError(f"{archive} holds another archive. Unpack it first.")
    source = open_file(files[0], options) if len(files) == 1 else _pieces(files, options)
    return replace(source, described={**source.described, "archive": "zip"})


def open_file(file: File, options: ReadOptions) -> Source:
    kind = file_kind(file)
    if kind == "zip":
        return _open_archive(file, options)
    if kind in statistical.KINDS:
        return statistical.open_statistical(file, kind, options)
    if kind in columnar.TITLES:
        return columnar.open_columnar(file, kind)
    if kind == "workbook":
        return open_workbook(file, options)
    text = TextFile.inspect(file, options.encoding)
    return open_json(text) if looks_like_json(text) else open_csv(text, options)


def joined(files: Sequence[object], pieces: Sequence[Source]) -> Source:
    """Return one table from its pieces. Their columns must agree, except that JSON leaves out a key that is null."""
    if any(piece.described["format"] != "json" for piece in pieces):
        same_columns(files, [piece.names for piece in pieces])
    types = defaultdict(list)
    for field in itertools.chain.from_iterable(piece.schema for piece in pieces):
        types[field.name].append(field.type)
    schema = pa.schema((name, common_type(kinds)) for name, kinds in types.items())

    def read(noticed: Counter[str]) -> Iterator[pa.Table]:
        for piece in pieces:
            in_piece = Counter[str]()
            yield from (conformed(batch, schema) for batch in piece.read(in_piece))
            noticed.update(in_piece)

    return replace(
        pieces[0],
        schema=schema,
        read=read,
        size_in_bytes=sum(piece.size_in_bytes for piece in pieces),
        described={**pieces[0].described, "files": len(files)},
        single_file=False,
        warnings=tuple(warning for piece in pieces for warning in piece.warnings),
    )


def _pieces(files: Sequence[File], options: ReadOptions) -> Source:
    return joined(files, [open_file(file, options) for file in files])


def open_source(value: Any, options: ReadOptions = _DETECTED) -> Source:
    """Open a file, a folder or glob that holds the pieces of one table, or a table in memory."""
    if isinstance(value, File):
        return open_file(value, options)
    if not isinstance(value, str | os.PathLike):
        return open_frame(value)
    location = os.path.expanduser(value)
    paths = files_at(location)
    files = list(map(File.on_disk, paths))
    kinds = {"packed" if file.is_gzipped else file_kind(file) for file in files}
    if kinds in ({"parquet"}, {"orc"}):
        return columnar.open_dataset(location, paths, kinds.pop())
    return open_file(files[0], options) if os.path.isfile(location) else _pieces(files, options)
