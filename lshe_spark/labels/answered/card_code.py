"""The code in the last column of a sheet of cards.

Every row's code holds the record's ID, since a spreadsheet turns 007 into 7, and the record's check. The code on a
card's first row also holds how the card was drawn and what was predicted for it. Those are fixed before anyone answers,
so no answer can enter its own prediction, whatever is done with the sheet afterwards.
"""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from lshe_spark.labels.answered.record_checks import ShownColumns
from lshe_spark.labels.answered.sheet_form import packed_numbers, read_code, unpacked_numbers
from lshe_spark.labels.answered.witnesses import Witnesses

FORMAT_VERSION = 2
_PREFIX = "lshecard"
_ROW = struct.Struct("<BfI")
_DRAW = struct.Struct("<QQIddddQBIddqQQ")  # the Draw, and then the witnesses' buckets and bucket
_ROW_1 = struct.Struct("<Bf")
_DRAW_1 = struct.Struct("<QQIddddQB8x")


class ShownAs(IntEnum):
    """Why a record is on a card."""

    DRAWN = 0
    CLUSTER = 1
    NEIGHBOUR = 2
    SEARCHED = 3


class Draw(NamedTuple):
    """How a card's record was drawn.

    Every record has a lot, which is a uniform random number divided by its `size_measure`, and records are drawn in
    the order of their lots. `rank` is the place in that order, from 0, and `next_lot` is the lot of the record that
    comes next. Cards with the same `design` follow the same order. `context` is the hash of their table, and
    `after` counts the cards that were shown before the design's first.

    `predicted_share` is the expected value of one over the size of the record's entity, and `baseline` is its sum over
    all the records. `look` is 1 when the card is first shown, and 2 when it is shown again.

    `stratum` is 1 for a draw from the whole table. For a draw from the new records alone, it is their estimated share
    of the table. `frame_rate` is the chance that a record was in the list that was drawn from. `withheld` is the node
    of a record of the cluster that was left off the card, or 0. It counts in `cluster_size`.
    """

    context: int
    design: int
    rank: int
    size_measure: float
    next_lot: float
    predicted_share: float
    baseline: float
    cluster_size: int
    look: int = 1
    after: int = 0
    stratum: float = 1.0
    frame_rate: float = 1.0
    withheld: int = 0


@dataclass(frozen=True)
class CardCode:
    """One record on a card. Of a huge cluster only a sample is shown, and each record `stands_for` several.

    Only a card's first row has the `draw`, the `columns` that all the card's checks are of, and the `witnesses`, which
    a second look need not repeat. A code of format 1 has no check. It keeps its `old_text`, to be saved as it came.
    """

    record_id: str
    shown_as: ShownAs
    stands_for: float = 1.0
    draw: Draw | None = None
    check: int = 0
    columns: ShownColumns = ()
    witnesses: Witnesses | None = None
    old_text: str = ""

    def __str__(self) -> str:
        if self.old_text:
            return self.old_text
        body = _ROW.pack(self.shown_as, self.stands_for, self.check)
        if self.draw:
            buckets, bucket, fingerprints = self.witnesses or Witnesses(0, 0, ())
            body += _DRAW.pack(*self.draw, buckets, bucket)
            body += packed_numbers("H", self.columns) + packed_numbers("I", fingerprints)
        body += self.record_id.encode()
        return f"{_PREFIX}{FORMAT_VERSION}_{zlib.crc32(body):08x}{body.hex()}"

    @classmethod
    def _unpacked(cls, body: bytes) -> "CardCode":
        (shown_as, stands_for, check), rest = _ROW.unpack_from(body), body[_ROW.size :]
        if shown_as != ShownAs.DRAWN:
            return cls(rest.decode(), ShownAs(shown_as), stands_for, check=check)
        *draw, buckets, bucket = _DRAW.unpack_from(rest)
        columns, rest = unpacked_numbers("H", rest[_DRAW.size :])
        fingerprints, rest = unpacked_numbers("I", rest)
        witnesses = Witnesses(buckets, bucket, fingerprints) if buckets else None
        return cls(rest.decode(), ShownAs.DRAWN, stands_for, Draw(*draw), check, columns, witnesses)

    @classmethod
    def _unpacked_from_format_1(cls, body: bytes, text: str) -> "CardCode":
        (shown_as, stands_for), rest, draw = _ROW_1.unpack_from(body), body[_ROW_1.size :], None
        if shown_as == ShownAs.DRAWN:
            rest, draw = rest[_DRAW_1.size :], Draw(*_DRAW_1.unpack_from(rest))
        return cls(rest.decode(), ShownAs(shown_as), stands_for, draw, old_text=text)

    @classmethod
    def _decoded(cls, version: str, spelt: str) -> "CardCode":
        body = bytes.fromhex(spelt[8:])
        if zlib.crc32(body) != int(spelt[:8], 16):
            raise ValueError("the checksum differs")
        return cls._unpacked_from_format_1(body, f"{_PREFIX}1_{spelt}") if version == "1" else cls._unpacked(body)

    @classmethod
    def read(cls, text: str, where: str) -> "CardCode":
        """Return the code that `text` spells. `where` names its row in a message."""
        return read_code(text, where, _PREFIX, FORMAT_VERSION, cls._decoded)
