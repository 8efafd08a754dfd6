"""The folder in which a live review keeps its answers."""

import os
from pathlib import Path
from typing import Any

from lshe_spark.core.settings import Settings
from lshe_spark.labels.answered.sheet_folders import without_file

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


def named_in(folder: str, name: str) -> str:
    return os.path.join(folder.removeprefix("dbfs:"), name)


def without_own_files(settings: Settings, folder: str) -> Settings:
    """Take the review's own answers out of the labels, where the user may have named them or their folder."""
    labels = settings.labels
    for name in (ANSWERS, ANSWERED_CARDS):
        labels = tuple(without_file(labels, named_in(folder, name)))
    return settings.model_copy(update={"labels": labels})
