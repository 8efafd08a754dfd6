"""The reader against tables written in each dialect, and Arrow's quick path against the csv module's."""

import csv
import gzip
import io
from collections import Counter
from unittest import mock

from hypothesis import given, settings
from hypothesis import strategies as st

from lshe_spark import InputError
from lshe_spark.inputs.formats import csv_file
from lshe_spark.inputs.formats.csv_file import DELIMITERS, CsvFile, Dialect
from lshe_spark.inputs.formats.file import File
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.formats.text_file import TextFile

seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)
CELLS = st.text("ab1 ,;|\t\"'\\\n\réم王", max_size=6).map(lambda cell: cell.strip(" "))
TABLES = st.integers(2, 4).flatmap(
    lambda width: st.lists(st.lists(CELLS, min_size=width, max_size=width), min_size=1, max_size=8)
)


def inspect(content, **options):
    text = TextFile.inspect(File.in_memory("table.csv", content), None)
    return CsvFile(text, Dialect.detect(text, ReadOptions(**options)), pad_rows=False)


def rows_of(file, block, noticed):
    with mock.patch.object(csv_file, "BLOCK_CHARACTERS", block):
        return [list(row.values()) for batch in file.batches(noticed) for row in batch.to_pylist()]


@seeded
@given(
    rows=TABLES,
    delimiter=st.sampled_from(DELIMITERS),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    above=st.sampled_from([[], [""], ["sep={}"], ["Register of deaths", ""], ["Register{}"]]),
    zipped=st.booleans(),
    block=st.sampled_from([1, 20, 1000]),
)
def test_a_table_reads_back_from_any_dialect(rows, delimiter, ending, quoting, encoding, above, zipped, block):
    header, lines = ["id", "name", "town", "note"][: len(rows[0])], [line.format(delimiter) for line in above]
    for row in [header, *rows]:
        csv.writer(line := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n"))
    content = ending.join(lines).encode(encoding)
    file = inspect(gzip.compress(content) if zipped else content, expected=("id",))
    assert (file.dialect.header.names, rows_of(file, block, Counter())) == (header, rows)


@settings(seeded, max_examples=500)
@given(
    pieces=st.lists(st.sampled_from(["a", "b,c\n", '"d","e"\n', '"f\ng",h\r\n', *'", \n\r\\', '""']), max_size=8),
    header=st.sampled_from(["x\n", "x,y\n"]),
    quoting=st.sampled_from(["standard", "backslash", "none"]),
    block=st.sampled_from([1, 8, 1000]),
)
def test_the_quick_reader_accepts_and_refuses_what_the_slow_one_does(pieces, header, quoting, block):
    file = inspect((header + "".join(pieces)).encode(), delimiter=",", header="yes", quoting=quoting)

    def outcome(read):
        try:
            return read(noticed := Counter()), noticed["blank_rows"]
        except InputError as failure:
            return str(failure)

    assert outcome(lambda noticed: rows_of(file, block, noticed)) == outcome(lambda noticed: list(file.rows(noticed)))


def test_a_well_formed_file_never_needs_the_slow_reader():
    file = inspect(b"id,note\n" + b'1,"a\n""b"",\nc"\n\n2, d\n' * 50)
    with mock.patch.object(CsvFile, "rows", side_effect=AssertionError):
        assert rows_of(file, 40, Counter()) == [["1", 'a\n"b",\nc'], ["2", "d"]] * 50
