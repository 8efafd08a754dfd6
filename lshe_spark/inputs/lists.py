"""What the user passed as the records, as named source lists."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lshe_spark.core import limits
from lshe_spark.core.errors import InputError
from lshe_spark.engines.paths import with_slashes
from lshe_spark.inputs.formats.signatures import ENDINGS
from lshe_spark.inputs.sources import are_lists, files_at, is_table_name, needs_spark

_KEPT = {"tab", "psv", "dat", "xlsb"}  # labels in use write their IDs with these, as in `north.dat:17`
_ENDINGS = re.compile(rf"(\.({'|'.join(set(ENDINGS) - _KEPT)}))+$", re.IGNORECASE)


class Given(NamedTuple):
    """`name` is set where the user chose one."""

    name: str | None
    value: Any

    @property
    def location(self) -> str | None:
        return os.fspath(self.value) if isinstance(self.value, str | os.PathLike) else None


def given_lists(records: Any) -> list[Given]:
    """Return the source lists in a table, a list of tables or a dict of them. A local folder may hold several."""
    if isinstance(records, Mapping):
        given = [Given(str(name), value) for name, value in records.items()]
    else:
        given = [Given(None, value) for value in (records if isinstance(records, list | tuple) else [records])]
    if not given:
        raise InputError("No records were given. Pass a path or a table.")
    found = []
    for each in given:
        local = each.location if each.name is None and not needs_spark(each.value) else None
        files = list(map(str, files_at(local))) if local is not None else []
        found += [Given(None, file) for file in files] if are_lists(files) else [each]
    return found


def local_files(lists: Sequence[Given]) -> list[Path] | None:
    """Return the files that hold the lists, or None unless all of them are in files on this machine."""
    locations = [each.location for each in lists if each.location and not needs_spark(each.value)]
    return [file for each in locations for file in files_at(each)] if len(locations) == len(lists) else None


def list_names(lists: Sequence[Given]) -> list[str]:
    """Name each list after its file. The ending, and then the folders, are added where two would be the same."""
    if len(lists) > limits.SOURCES:
        raise InputError(f"{len(lists):,} source lists are more than the limit of {limits.SOURCES}. Pass their folder.")

    def name(place: int, given: Given, detail: int) -> str:
        if given.name is not None or given.location is None or is_table_name(given.value):
            return given.name or given.location or f"list_{place}"
        location = given.location if needs_spark(given.value) else with_slashes(os.path.abspath(given.location))
        parts = location.rstrip("/").split("/")
        return "/".join(parts[-detail:]) if detail else _ENDINGS.sub("", parts[-1]) or parts[-1]

    for detail in range(50):
        names = [name(place, given, detail) for place, given in enumerate(lists, 1)]
        if len(set(names)) == len(names):
            return names
    repeated = next(each for each in names if names.count(each) > 1)
    raise InputError(f"{repeated} is among the records twice. Pass each source list once.")
