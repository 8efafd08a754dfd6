"""Review and audit sheets."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa


@dataclass(frozen=True)
class Sheets:
    """`training` holds the named tables that the matcher may learn from."""

    training: Sequence[tuple[str, pa.Table]]


def sort_sheets(tables: Sequence[tuple[str, pa.Table]]) -> Sheets:
    return Sheets(tables)
