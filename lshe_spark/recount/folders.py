"""What the history's folder and the state's have in common. `kind` is "history" or "state", for messages."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from lshe_spark.core.errors import InputError
from lshe_spark.engines.files import place
from lshe_spark.engines.locks import claimed_folder
from lshe_spark.engines.places.place import Place


@contextmanager
def using(folder: Place | str, kind: str) -> Iterator[None]:
    """Turn a failure to read or write the folder into an InputError that names it."""
    try:
        yield
    except OSError as failure:
        raise InputError(
            f"Cannot use {folder} as a {kind}: {failure.strerror or failure}. Check its path, access and space."
        ) from None


def writable(location: str, kind: str) -> Place:
    """Open the folder and try writing to it, so that one that cannot be written fails before the count."""
    with using(location, kind), claimed_folder(folder := place(location), ".lshe"):
        return folder


def by_recount(folder: Place, pattern: str) -> list[tuple[int, Place]]:
    """Return the children whose names fit the pattern, in the order of the recount's number, which it captures."""
    found = [(int(name[1]), each) for each in folder.children() if (name := re.fullmatch(pattern, each.name))]
    return sorted(found, key=lambda each: each[0])
