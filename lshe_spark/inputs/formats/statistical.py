"""SPSS, Stata and SAS files, read by ReadStat. A labelled code becomes its label, and a missing code a gap."""

import codecs
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.cells import as_text
from lshe_spark.core.errors import FormatError, InputError
from lshe_spark.inputs.column_types import as_type, common_type
from lshe_spark.inputs.formats.file import File
from lshe_spark.inputs.formats.source import ReadOptions, Source
from lshe_spark.inputs.names import find_name, unique_names

# Each kind's name for messages, and its function in pyreadstat.
_READERS = {
    "spss": ("an SPSS file", "read_sav"),
    "spss portable": ("an SPSS portable file", "read_por"),
    "stata": ("a Stata file", "read_dta"),
    "sas": ("a SAS file", "read_sas7bdat"),
    "sas transport": ("a SAS transport file", "read_xport"),
}
KINDS = tuple(_READERS)
_TYPED_ROWS = 1000  # that show the types. A variable that is empty in all of them is read as text.
_BATCH_CELLS = 5_000_000  # each is a Python object until its batch is done


def _read(
    file: File, kind: str, function: str, stream: IO[bytes], **arguments: Any
) -> tuple[dict[str, Sequence[Any]], Any]:
    what = _READERS[kind][0]
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{file} is {what}, and its reader is not installed. Run: pip install 'lshe-spark[readstat]'"
        ) from None
    try:
        stream.seek(0)
        return getattr(pyreadstat, function)(stream, output_format="dict", **arguments)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError):
        raise FormatError(
            f"{file} is {what} that is damaged, or whose text is not in the encoding that it declares. Check that it "
            "was copied whole.",
            "If it was, set --encoding.",
        ) from None


def _for_iconv(encoding: str) -> str:
    """Return the encoding's name as ReadStat knows it, since it lacks some of Python's, such as latin-1."""
    try:
        return codecs.lookup(encoding).name.replace("iso8859", "iso-8859").replace("_", "-")
    except LookupError:
        return encoding


def _catalog_labels(file: File, formats: Mapping[str, str | None]) -> dict[str, dict[Any, str]]:
    """Return the value labels that SAS keeps in a catalog beside the data, which is named after it or `formats`."""
    if not (catalog := file.beside(f"{file.name.stem}.sas7bcat") or file.beside("formats.sas7bcat")):
        return {}
    with catalog.open_seekable() as stream:
        labels = _read(catalog, "sas", "read_sas7bcat", stream)[1].value_labels
    return {name: labels[used] for name, used in formats.items() if used in labels}


def _column(values: Sequence[Any], labels: Mapping[Any, str], stored_as: str) -> pa.Array:
    """Return a variable with its type, or as text if its codes have labels."""
    # Stata's default is single precision, in which 70.1 is stored as 70.09999847.
    typed = pa.array(
        values, pa.float32() if stored_as == "float" and float in map(type, values) else None, from_pandas=True
    )
    if not labels:
        return typed
    return pc.coalesce(pa.array(map(labels.get, values), pa.string()), as_text(typed))


def open_statistical(file: File, kind: str, options: ReadOptions) -> Source:
    encoding: dict[str, Any] = {}
    if options.encoding and kind != "spss portable":
        encoding["encoding"] = _for_iconv(options.encoding)
    read_part: Callable[..., Any] = partial(_read, file, kind, _READERS[kind][1], **encoding)
    with file.open_seekable() as stream:
        first_rows, about = read_part(stream, row_limit=_TYPED_ROWS)
    if not (written := about.column_names):
        raise InputError(f"{file} is {_READERS[kind][0]} with no variables. Check that it was copied whole.")
    labels = _catalog_labels(file, about.variable_to_label) if kind == "sas" else dict(about.variable_value_labels)
    for name in filter(None, (find_name(each, written) for each in options.answers)):
        if {0, 1} <= set(labels.get(name, ())):
            labels[name] = {code: label for code, label in labels[name].items() if code not in (0, 1)}

    def columns(rows: Mapping[str, Sequence[Any]]) -> list[pa.Array]:
        return [_column(rows[name], labels.get(name, {}), about.readstat_variable_types[name]) for name in written]

    types = [common_type([values.type]) for values in columns(first_rows)]
    schema, step = pa.schema(zip(unique_names(written), types, strict=True)), max(1, _BATCH_CELLS // len(written))

    def read(_: Counter[str]) -> Iterator[pa.Table]:
        with file.open_seekable() as stream:
            total = read_part(stream, metadataonly=True)[1].number_rows
            for first in itertools.count(0, step):
                rows = read_part(stream, row_offset=first, row_limit=step)[0]
                yield (batch := pa.table(list(map(as_type, columns(rows), types)), schema=schema))
                if len(batch) < step or first + step == total:
                    return

    return Source(schema, read, file.size, {"format": kind})
