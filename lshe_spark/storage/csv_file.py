"""Stream a CSV file as text, however it was saved. A row that does not fit is an error, never dropped."""

import codecs
import csv
import gzip
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import charset_normalizer
import pyarrow as pa

from lshe_spark.errors import InputError

DELIMITERS = (",", ";", "\t", "|")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {b"PK\x03\x04": "a workbook or a zip archive", b"\xd0\xcf\x11\xe0": "a workbook", b"%PDF": "a PDF"}
_BLOCK_BYTES = 1 << 20
_BATCH_ROWS = 20_000
_SNIFFED_LINES = 200
_LONGEST_FIELD = 1 << 26


def _open(path: Path, mode: str, **options: Any) -> IO[Any]:
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    return opener(path, mode, **options)


def _detect_encoding(path: Path) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    with _open(path, "rb") as file:
        block = file.read(_BLOCK_BYTES)
        for start, kind in _NOT_TEXT.items():
            if block.startswith(start):
                raise InputError(f"{path} is {kind}. Save the table as CSV or Parquet.")
        for mark, encoding in _MARKS.items():
            if block.startswith(mark):
                return encoding, False
        if block.count(0) > len(block) / 5:
            return ("utf-16-le" if block[1::2].count(0) > block[::2].count(0) else "utf-16-be"), False
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK_BYTES)
        except UnicodeDecodeError:
            foreign = b"\n".join(line for line in block.splitlines() if not line.isascii())
            guesses = charset_normalizer.from_bytes(
                foreign, cp_exclusion=["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
            )
            best = guesses.best()
            western = [each for each in guesses if "cp1252" in each.could_be_from_charset]
            if best and western and western[0].chaos <= best.chaos:
                return "cp1252", True
            return (best.encoding if best else "latin-1"), True
    return "utf-8", False


def _filled(row: list[str]) -> bool:
    return any(cell.strip() for cell in row)


def _detect_delimiter(lines: list[str]) -> str:
    """The one that splits the header, and then most rows into as many fields. A table may have one column."""

    def fit(delimiter: str) -> tuple[bool, float, int]:
        widths = [len(row) for row in csv.reader(lines, delimiter=delimiter) if _filled(row)] or [0]
        return widths[0] > 1, widths.count(widths[0]) / len(widths), widths[0]

    best = max(DELIMITERS, key=fit)
    if fit(best)[0]:
        return best
    # A title line above a table: splitting as the rows are split lets the error say so.
    for delimiter in DELIMITERS:
        widths = [len(row) for row in csv.reader(lines, delimiter=delimiter) if _filled(row)][3:-1]
        if len(widths) > 3 and min(widths) == max(widths) > 1:
            return delimiter
    return ","


def unique_names(header: list[str]) -> list[str]:
    names: list[str] = []
    for place, written in enumerate(header, 1):
        name = written.strip() or f"column_{place}"
        while name in names:
            name = f"{name}_{place}"
        names.append(name)
    return names


@dataclass(frozen=True)
class CsvFile:
    path: Path
    encoding: str
    delimiter: str
    hint_lines: int
    warnings: tuple[str, ...]

    @classmethod
    def inspect(cls, path: Path, encoding: str | None = None, delimiter: str | None = None) -> "CsvFile":
        delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise InputError("--delimiter must be one character, or tab.")
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
        with _explained(path, encoding):
            encoding, guessed = (encoding, False) if encoding else _detect_encoding(path)
            encoding = "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
            with _open(path, "rt", encoding=encoding, newline="", errors="replace") as file:
                lines = list(itertools.islice(file, _SNIFFED_LINES))
            first = lines[0].rstrip("\r\n") if lines else ""
            hinted = first[4] if len(first) == 5 and first.startswith("sep=") else None  # as Excel writes
            delimiter = delimiter or hinted or _detect_delimiter(lines)
        warnings = [f"{path.name} is not UTF-8 and was read as {encoding}. If that is wrong, set --encoding."]
        return cls(path, encoding, delimiter, int(hinted is not None), tuple(warnings if guessed else ()))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not a blank line, with the number of the line that it starts on."""
        with _explained(self.path, self.encoding), _open(self.path, "rt", encoding=self.encoding, newline="") as file:
            reader = csv.reader(file, delimiter=self.delimiter, skipinitialspace=self.delimiter != " ", strict=True)
            line = 1
            try:
                for row in reader:
                    if line > self.hint_lines and (len(row) > 1 or (_filled(row) and row != ["\x1a"]) or row == [""]):
                        yield line, row
                    line = reader.line_num + 1
            except csv.Error:
                raise InputError(
                    f"The row at line {line:,} of {self.path} has a quote that is not closed where its field ends. "
                    'Inside a quoted field, write a quote twice ("").'
                ) from None

    def _header_and_rows(self) -> tuple[list[str], Iterator[tuple[int, list[str]]]]:
        rows = itertools.dropwhile(lambda numbered: not _filled(numbered[1]), self._rows())
        for _, header in rows:
            return unique_names(header), rows
        raise InputError(f"{self.path} is empty. It needs a header row and then the rows.")

    @property
    def names(self) -> list[str]:
        return self._header_and_rows()[0]

    def batches(self) -> Iterator[pa.Table]:
        names, rows = self._header_and_rows()
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            for line, row in batch:
                if len(row) < len(names) and not _filled(row):
                    row += [""] * (len(names) - len(row))
                if len(row) < len(names) or _filled(row[len(names) :]):
                    raise InputError(
                        f"Line {line:,} of {self.path} has {len(row)} fields but the header has {len(names)}, split at "
                        f"{self.delimiter!r}. The first line must name every column, with no title above it, and a "
                        "value that holds the delimiter must be quoted; or set --delimiter."
                    )
            columns = zip(*(row[: len(names)] for _, row in batch), strict=True)
            yield pa.table([pa.array(values, pa.string()) for values in columns], names)


@contextmanager
def _explained(path: Path, encoding: str | None) -> Iterator[None]:
    try:
        yield
    except UnicodeError:
        raise InputError(f"{path} is not valid {encoding} text. Set --encoding; latin-1 accepts any bytes.") from None
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try utf-8, cp1252 or latin-1.") from None
    except (OSError, EOFError, csv.Error) as failure:
        reason = getattr(failure, "strerror", None) or "it is damaged"
        raise InputError(f"{path} cannot be read: {reason}. Check the file and its permissions.") from None
