"""What sheets of pairs and sheets of cards have in common: their columns, and a code on each row."""

import struct
from collections.abc import Callable, Sequence
from typing import TypeVar

import pyarrow as pa

from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError

Decoded = TypeVar("Decoded")


def headers_of(table: pa.Table) -> list[str]:
    return [name.strip().lower() for name in table.column_names]


def sheet_columns(name: str, table: pa.Table, needed: Sequence[str], optional: Sequence[str]) -> list[list[str]]:
    """Return the cells of a sheet's `needed` columns and then of its `optional` ones, which are blank if lost."""
    headers = headers_of(table)
    if missing := [wanted for wanted in needed if wanted not in headers]:
        raise InputError(f"The sheet {name} has lost its column {' and '.join(missing)}. Restore it.")
    return [
        as_ids(table.column(headers.index(wanted))).to_pylist() if wanted in headers else [""] * len(table)
        for wanted in (*needed, *optional)
    ]


def read_code(text: str, where: str, prefix: str, latest: int, decode: Callable[[str, str], Decoded]) -> Decoded:
    """Return what `decode` makes of a code's format version and its body. `where` names its row in a message."""
    version, _, body = text.strip().lower().removeprefix(prefix).partition("_")
    if version.isdecimal() and int(version) > latest and body:
        raise InputError(f"The code in {where} has format {version}, from a later release. Upgrade lshe-spark.")
    try:
        return decode(version, body)
    except (KeyError, ValueError, struct.error):
        raise InputError(f"The code in {where} was changed. Restore it, or clear it if you added the row.") from None


def packed_numbers(kind: str, numbers: Sequence[int]) -> bytes:
    """Return the numbers, each in this format of `struct`, after a count of them."""
    return struct.pack(f"<H{len(numbers)}{kind}", len(numbers), *numbers)


def unpacked_numbers(kind: str, data: bytes) -> tuple[tuple[int, ...], bytes]:
    """Return the `packed_numbers` that the data start with, and the rest of the data."""
    layout = struct.Struct(f"<H{struct.unpack_from('<H', data)[0]}{kind}")
    return layout.unpack_from(data)[1:], data[layout.size :]
