"""Stream a CSV file as text, however it was saved. A row that does not fit is an error, never dropped.

CleverCSV chooses the delimiter. Python's csv module defines what the rows are, and names the line of a faulty one.
Arrow reads the same rows many times as fast, so it is given whatever is plainly regular.
"""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lshe_spark.core.errors import FormatError, InputError
from lshe_spark.core.plurals import counted
from lshe_spark.inputs.formats.header import SNIFFED_ROWS, Header, filled, find_header
from lshe_spark.inputs.formats.source import ReadOptions, Source, text_schema
from lshe_spark.inputs.formats.text_file import TextFile
from lshe_spark.inputs.names import find_name

DELIMITERS = (",", ";", "\t", "|")
BLOCK_CHARACTERS = 16 << 20
_UNSPLIT = "\x1f"  # the delimiter of a table with one column
_QUOTING: dict[str, dict[str, Any]] = {
    "standard": {},
    "backslash": {"escapechar": "\\"},
    "none": {"quoting": csv.QUOTE_NONE},
}
_SAMPLE_CHARACTERS = 20_000  # which CleverCSV scores in a few hundredths of a second
_BATCH_ROWS = 20_000
_LONGEST_FIELD = 1 << 26  # above the stated limit, which is checked with a better message
_QUOTED = re.compile(r'(?<![^,;\t|\r\n])"(?:[^"]|"")*"')
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)  # as Excel reads and writes


def _split_rows(lines: Iterable[str], delimiter: str, quoting: str, strict: bool) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict, **_QUOTING[quoting])


def _delimiter(lines: list[str], options: ReadOptions) -> str:
    """Return the delimiter under which CleverCSV finds the lines most like a table.

    It is offered those that are in the first row or in most rows. It would split a list of names at a rare comma.
    """
    sample = "".join(lines)
    first, *rows = re.findall(r"[^\r\n]+", _QUOTED.sub("quoted", sample)) or [""]
    if options.header == "yes" or find_name(first, options.expected):
        rows = []
    candidates = [each for each in DELIMITERS if each in first or 2 * sum(each in row for row in rows) > len(rows)]
    if len(candidates) < 2 and all(each in first for each in candidates):
        return "".join(candidates) or _UNSPLIT  # which spares the tenth of a second that the import takes

    from clevercsv.consistency import ConsistencyDetector
    from clevercsv.dialect import SimpleDialect

    quote, escape = '"' * (options.quoting != "none"), _QUOTING[options.quoting].get("escapechar", "")
    dialects = [SimpleDialect(each, quote, escape) for each in (*candidates, "")]
    scores = ConsistencyDetector().compute_consistency_scores(sample[:_SAMPLE_CHARACTERS], dialects)
    return max(dialects, key=lambda dialect: scores[dialect].Q or 0).delimiter or _UNSPLIT


@dataclass(frozen=True)
class Dialect:
    """Records start after `lines_before`. Most have `width` fields, of which any beyond the header's must be empty."""

    delimiter: str
    quoting: str
    header: Header
    header_line: int | None
    lines_before: int
    width: int

    @classmethod
    def detect(cls, text: TextFile, options: ReadOptions) -> "Dialect":
        delimiter = "\t" if options.delimiter in ("\\t", "tab") else options.delimiter
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise InputError("--delimiter must be one character, or tab.")
        skipped = options.skip_lines or 0
        skipped += len(list(itertools.takewhile(str.isspace, text.lines(skipped))))
        lines = list(itertools.islice(text.lines(skipped), 2 * SNIFFED_ROWS))
        if hint := lines and _SEP_LINE.fullmatch(lines[0]):
            delimiter, skipped, lines = delimiter or hint[1], skipped + 1, lines[1:]
        delimiter = delimiter or _delimiter(lines, options)
        reader, rows, ends = _split_rows(lines, delimiter, options.quoting, False), [], [skipped]
        try:
            for row in itertools.islice(reader, SNIFFED_ROWS):
                rows.append(row)
                ends.append(skipped + reader.line_num)
        except csv.Error:
            raise InputError(f"{text.file} has a field too long for any record. Check that it is a table.") from None
        header = find_header(rows, [end + 1 for end in ends], options, str(text.file))
        widths = [len(row) for row in rows[header.first_record :] if len(row) >= len(header.names)]
        width = max(widths, key=widths.count, default=len(header.names))
        header_line = None if header.row is None else ends[header.row] + 1
        return cls(delimiter, options.quoting, header, header_line, ends[header.first_record], width)

    def _quotes_are_regular(self, data: bytes) -> bool:
        """Return whether every quote opens a field, closes one, or is doubled. Arrow lets a stray one swallow rows."""
        if self.quoting == "backslash" and b"\\" in data:
            return False
        if self.quoting == "none" or b'"' not in data:
            return True
        ends = rf"\x{ord(self.delimiter):02x}\r\n"
        field = f'(?:"(?:[^"]|"")*"| *(?:[^" {ends}][^{ends}]*)?)'
        return pc.match_substring_regex(pa.scalar(data, pa.large_binary()), f"^{field}(?:[{ends}]{field})*$").as_py()

    def _parse(self, data: bytes, skip_blank_lines: bool) -> pa.Table:
        schema = text_schema(map(str, range(self.width)))
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=schema.names, block_size=4 << 20),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter,
                quote_char=self.quoting != "none" and '"',
                newlines_in_values=True,
                ignore_empty_lines=skip_blank_lines,
            ),
            pyarrow.csv.ConvertOptions(column_types=schema),
        )

    def read_regular(self, data: bytes, noticed: Counter[str]) -> pa.Table | None:
        """Return the rows in some whole lines of UTF-8, as Arrow reads them, or None if anything is irregular."""
        if not (self.delimiter.isascii() and self.delimiter != " " and self._quotes_are_regular(data)):
            return None
        try:
            rows = self._parse(data, True)
        except pa.ArrowInvalid:
            return None
        names, columns = self.header.names, [pc.utf8_trim(values, " ") for values in rows.columns]
        if any(pc.any(pc.not_equal(values, "")).as_py() for values in columns[len(names) :]):
            return None
        rows = pa.table(columns[: len(names)], names)
        if len(data.splitlines()) > len(rows):
            noticed["blank_rows"] += len(self._parse(data, False)) - len(rows)
            self.notice_joined_rows(rows, noticed)
        return rows

    def notice_joined_rows(self, rows: pa.Table, noticed: Counter[str]) -> None:
        """Count the fields whose every line holds a whole row's delimiters, as happens between two stray quotes."""
        for values in rows.columns if self.width > 2 else ():
            broken = values.filter(pc.match_substring(values, "\n"))
            expected = pc.multiply(pc.count_substring(broken, "\n"), self.width - 1)
            like_rows = pc.equal(pc.count_substring(broken, self.delimiter), expected)
            noticed["fields_like_rows"] += pc.sum(like_rows, min_count=0).as_py()


@dataclass(frozen=True)
class CsvFile:
    text: TextFile
    dialect: Dialect
    pad_rows: bool

    def _misfit(self, row: list[str], line: int) -> InputError:
        dialect, width = self.dialect, len(self.dialect.header.names)
        cure = (
            "If rows just leave out their last, empty fields, pass --pad-rows."
            if len(row) < width
            else "Quote any value that holds the delimiter, or set --delimiter."
        )
        note = " If it is a note and not a record, delete it." if filled(row) == 1 else ""
        if line <= dialect.lines_before + 1 and dialect.header_line:
            cure += f" If the header is wrong, pass --skip-lines {dialect.lines_before} --header no."
        elif dialect.quoting != "none":
            cure += " If quotes are ordinary characters in this file, pass --quoting none."
        return FormatError(
            f"Line {line:,} of {self.text.file} has {counted(len(row), 'field')} but the "
            f"{'header' if dialect.header_line else 'first row'} has {width}, split at {dialect.delimiter!r}.{note}",
            cure,
        )

    def rows(self, noticed: Counter[str]) -> Iterator[list[str]]:
        """Yield each row as a list of cells, and count the blank rows, which are skipped, and the padded ones."""
        dialect, width = self.dialect, len(self.dialect.header.names)
        reader = _split_rows(self.text.lines(dialect.lines_before), dialect.delimiter, dialect.quoting, True)
        line, noticed["blank_rows"] = dialect.lines_before + 1, 0
        try:
            for row in reader:
                is_short = len(row) < width and filled(row) > 0
                if (is_short and not self.pad_rows) or filled(row[width:]):
                    raise self._misfit(row, line)
                if len(row) > 1 or filled(row) or len(row) == dialect.width:
                    noticed["padded_rows"] += is_short
                    yield [cell.strip(" ") for cell in row[:width]] + [""] * (width - len(row))
                else:
                    noticed["blank_rows"] += 1
                line = dialect.lines_before + reader.line_num + 1
        except csv.Error:
            raise FormatError(
                f"The row at line {line:,} of {self.text.file} has a quote that is not closed where its field ends. "
                'Inside a quoted field, write a quote twice ("").',
                'Pass --quoting backslash if the file has \\" instead, or --quoting none if quotes are ordinary '
                "characters in it.",
            ) from None

    def _blocks(self) -> Iterator[bytes]:
        """Yield the records in blocks of UTF-8. One that would end inside a quoted field takes in the next."""
        data = b""
        for block in self.text.blocks(BLOCK_CHARACTERS, self.dialect.lines_before):
            data += block.encode()
            if data.count(b'"') % 2 == 0 or len(data) > _LONGEST_FIELD:
                yield data
                data = b""
        yield data

    def batches(self, noticed: Counter[str]) -> Iterator[pa.Table]:
        """Yield the blocks as Arrow reads them and, from the first irregular one, as the csv module does."""
        done = 0
        for data in filter(None, self._blocks()):
            if (batch := self.dialect.read_regular(data, noticed)) is None:
                break
            done += len(batch)
            yield batch
        else:
            return
        rows = itertools.islice(self.rows(noticed), done, None)
        while some := list(itertools.islice(rows, _BATCH_ROWS)):
            batch = pa.table(list(zip(*some, strict=True)), schema=text_schema(self.dialect.header.names))
            self.dialect.notice_joined_rows(batch, noticed)
            yield batch


def open_csv(text: TextFile, options: ReadOptions) -> Source:
    dialect = Dialect.detect(text, options)
    described = {
        "format": "csv",
        "encoding": text.encoding,
        "delimiter": None if dialect.delimiter == _UNSPLIT else dialect.delimiter,
        "header_line": dialect.header_line,
        "skipped_lines": dialect.header_line - 1 if dialect.header_line else dialect.lines_before,
    }
    schema, read = text_schema(dialect.header.names), CsvFile(text, dialect, options.pad_rows).batches
    return Source(schema, read, text.file.size, described, header=dialect.header.written, warnings=text.warnings)
