"""The folder in which a live review keeps its answers when it is given no --out."""

import os
from pathlib import Path
from typing import Any

ANSWERS, ANSWERED_CARDS, TRAIL = "answers.csv", "answered_cards.csv", "trail.json"  # its files


def usual_folder(records: Any) -> str:
    """Return a name that comes from the table's, so that the same command finds its answers again."""
    first = records[0] if isinstance(records, list | tuple) and records else records
    stem = Path(first).stem.strip("*?.") if isinstance(first, str | os.PathLike) else ""
    return f"{stem or 'lshe'}-review"


def unused_answers(records: Any) -> str | None:
    """Return the folder in which this table has been reviewed, if it has."""
    folder = usual_folder(records)
    has_answers = any(os.path.isfile(os.path.join(folder, name)) for name in (ANSWERS, ANSWERED_CARDS))
    return folder if has_answers and folder != usual_folder(None) else None
