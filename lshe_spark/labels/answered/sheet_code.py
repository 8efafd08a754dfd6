"""The code in the last column of a sheet: all that a row needs to be read back, in a form that spreadsheets leave be.

It holds the two IDs, since a spreadsheet turns 007 into 7 and rounds long numbers, and no score.
"""

import base64
import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

from lshe_spark.labels.answered.record_checks import ShownColumns
from lshe_spark.labels.answered.sheet_form import packed_numbers, read_code, unpacked_numbers

FORMAT_VERSION = 4
_PREFIX = "lshe"
_NUMBERS = struct.Struct("<IIII?III")  # the place and the size, the Batch, two checks, and the left ID's length
_OLD_NUMBERS = struct.Struct("<II2xQHIQQI")  # the place and the size, an audit's mark, the OldChecks, and that length
_OLD_BATCH = {"1": struct.Struct(""), "2": struct.Struct("<9xII?"), "3": struct.Struct("<10xII?")}  # by format


class Checks(NamedTuple):
    """The checks of a pair's two records, and the columns that they are of."""

    columns: ShownColumns
    left: int
    right: int


class OldChecks(NamedTuple):
    """Up to format 3: hashes of the compared columns' names and of both records' text, and a bit for each value."""

    columns: int
    texts: int
    left_values: int
    right_values: int


class Batch(NamedTuple):
    """Questions that were drawn together, `after` so many others. `pairs` is a hash of them."""

    after: int = 0
    pairs: int = 0
    live: bool = False


@dataclass(frozen=True)
class Code:
    """`place` counts from 0 among the batch's `size` rows.

    A code of an earlier format keeps its `old_text`, to be saved as it came, and says whether its sheet `was_audit`.
    """

    place: int
    size: int
    batch: Batch
    checks: Checks | OldChecks
    left_id: str
    right_id: str
    old_text: str = ""
    was_audit: bool = False

    def __str__(self) -> str:
        if isinstance(self.checks, OldChecks):
            return self.old_text
        left, right = self.left_id.encode(), self.right_id.encode()
        numbers = _NUMBERS.pack(self.place, self.size, *self.batch, self.checks.left, self.checks.right, len(left))
        body = numbers + packed_numbers("H", self.checks.columns) + left + right
        spelt = base64.b32encode(zlib.crc32(body).to_bytes(4, "little") + body).decode()
        return f"{_PREFIX}{FORMAT_VERSION}_{spelt.rstrip('=').lower()}"

    @classmethod
    def _unpacked(cls, body: bytes) -> "Code":
        place, size, *batch, left, right, length = _NUMBERS.unpack_from(body)
        columns, ids = unpacked_numbers("H", body[_NUMBERS.size :])
        checks = Checks(columns, left, right)
        return cls(place, size, Batch(*batch), checks, ids[:length].decode(), ids[length:].decode())

    @classmethod
    def _unpacked_from_old_format(cls, body: bytes, version: str, text: str) -> "Code":
        place, size, audit, *checks, length = _OLD_NUMBERS.unpack_from(body)
        batch = Batch(*_OLD_BATCH[version].unpack_from(body, _OLD_NUMBERS.size))
        ids = body[_OLD_NUMBERS.size + _OLD_BATCH[version].size :]
        left_id, right_id = ids[:length].decode(), ids[length:].decode()
        return cls(place, size, batch, OldChecks(*checks), left_id, right_id, text, bool(audit))

    @classmethod
    def _decoded(cls, version: str, spelt: str) -> "Code":
        data = base64.b32decode(spelt.upper() + "=" * (-len(spelt) % 8))
        if zlib.crc32(body := data[4:]).to_bytes(4, "little") != data[:4]:
            raise ValueError("the checksum differs")
        if version == str(FORMAT_VERSION):
            return cls._unpacked(body)
        return cls._unpacked_from_old_format(body, version, f"{_PREFIX}{version}_{spelt}")

    @classmethod
    def read(cls, text: str, where: str) -> "Code":
        """Return the code that `text` spells. `where` names its row in a message."""
        return read_code(text, where, _PREFIX, FORMAT_VERSION, cls._decoded)
