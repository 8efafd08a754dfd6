"""dedupe's training file: one JSON object whose `match` and `distinct` each list pairs of whole records."""

from collections.abc import Iterator
from typing import Any

from lshe_spark.core.errors import InputError

PAIR_COLUMNS = ("dedupe_pair", "dedupe_is_match")
_ANSWERS = {"match": 1, "distinct": 0}


def is_training_file(document: dict[str, Any]) -> bool:
    return all(isinstance(_plain(document.get(kind)), list) for kind in _ANSWERS)


def _plain(value: Any) -> Any:
    """Return a value without dedupe's wrapping.

    dedupe writes a tuple or a set as an object with `__class__` and `__value__`. Its early releases wrote a list.
    """
    return value["__value__"] if isinstance(value, dict) and "__value__" in value else value


def training_records(document: dict[str, Any], where: str) -> Iterator[dict[str, Any]]:
    """Yield each record of each pair, with PAIR_COLUMNS."""
    for kind, answer in _ANSWERS.items():
        for number, pair in enumerate(map(_plain, _plain(document[kind])), 1):
            if not (isinstance(pair, list) and len(pair) == 2 and all(isinstance(each, dict) for each in pair)):
                raise InputError(
                    f"Entry {number:,} under {kind!r} in {where} is not a pair of records. Pass the file as dedupe's "
                    "write_training wrote it."
                )
            for record in pair:
                fields = {name: _plain(value) for name, value in record.items()}
                yield fields | dict(zip(PAIR_COLUMNS, (f"{kind} {number}", answer), strict=True))
