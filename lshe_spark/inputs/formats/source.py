"""What every reader takes and gives."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from lshe_spark.core.notices import Notice


@dataclass(frozen=True)
class ReadOptions:
    """The settings of the same names. `expected` holds names that the header should have, which help to find it.

    In the columns named in `answers`, 0 and 1 are read as they are, whatever value labels they have.
    """

    encoding: str | None = None
    delimiter: str | None = None
    header: str = "auto"
    skip_lines: int | None = None
    quoting: str = "standard"
    pad_rows: bool = False
    sheet: str | None = None
    expected: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Source:
    """A table that this process can read. `read` yields its rows, and counts their oddities in the Counter it is given.

    `single_file` sources have stable row numbers. `parquet` is set where Spark can read the files itself. `header` is
    set for text files and workbooks, whose rows may be empty or repeat it.
    """

    schema: pa.Schema
    read: Callable[[Counter[str]], Iterable[pa.Table]]
    size_in_bytes: int
    described: dict[str, Any]
    single_file: bool = True
    parquet: str | None = None
    header: tuple[str, ...] | None = None
    warnings: tuple[Notice, ...] = ()

    @property
    def names(self) -> list[str]:
        return self.schema.names

    def batches(self) -> Iterator[pa.Table]:
        return iter(self.read(Counter()))


def text_schema(names: Iterable[str]) -> pa.Schema:
    return pa.schema((name, pa.string()) for name in names)


def no_rows(_: Counter[str]) -> list[pa.Table]:
    """Stand for `Source.read` in the description of a table whose rows are on Spark."""
    return []
