"""What a result records about its own making: the time, the settings, and checksums of what went in and came out.

It is kept in the result's `input.run`, since two runs that give the same answer still differ in it. The checksums
show that something has changed. They are not signatures: whoever can rewrite result.json can rewrite them too.
"""

import hashlib
import json
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column
from lshe_spark.core.cells import as_text
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.core.settings import Settings, as_flags
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.sources import files_at, needs_spark
from lshe_spark.labels.labelled_pairs import Labels

# The settings that name input files, and those that say only where or how noisily to run.
FILE_SETTINGS = ("labels", "overrides", "model")
INCIDENTAL = ("engine", "master", "components", "jars", "scratch", "out", "out_tables", "table_format", "quiet")
_SUM = pa.schema([("sum", pa.int64())])


def without_secrets(value: Any) -> Any:
    """Strip the token from a Spark Connect URL, and the password from any URI, wherever they are in the value."""
    if isinstance(value, dict):
        return {key: without_secrets(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(without_secrets, value))
    if isinstance(value, str) and "://" in value:
        return re.sub(r"//[^/@:]*:[^@]*@", "//", re.sub(r"(;|\?\w+=).*", "", value))
    return value


def locations(given: Any) -> Any:
    """Return what the user named, with every path made absolute. A table in memory has no name, and becomes None."""
    if isinstance(given, Mapping):
        return {str(name): locations(each) for name, each in given.items()}
    if isinstance(given, list | tuple):
        return list(map(locations, given))
    if not isinstance(given, str | os.PathLike):
        return None
    return given if needs_spark(given) else os.path.abspath(os.path.expanduser(given))


def listed(named: Any) -> list[Any]:
    """Return one location, a list of them or a dict of them as a list."""
    if isinstance(named, Mapping):
        return list(named.values())
    return list(named) if isinstance(named, list | tuple) else [named]


def recorded_settings(settings: Settings) -> dict[str, Any]:
    recorded = dict(settings)
    for name in (*FILE_SETTINGS, "out"):
        if recorded.get(name) is not None:
            recorded[name] = locations(recorded[name])
    return without_secrets(recorded)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_checksum(path: str | Path) -> str:
    return LocalPlace(path).sha256()


def is_local(location: str | None) -> bool:
    return location is not None and not needs_spark(location)


def joint_checksum(files: Mapping[str, str]) -> str:
    """Return the checksum of a single file, or one checksum of those of several."""
    sums = list(files.values())
    return sums[0] if len(sums) == 1 else checksum(" ".join(sums).encode())


def file_checksums(named: Any, folders: bool) -> dict[str, str]:
    """Return the SHA-256 of each named file on this machine. With `folders`, also of those in a folder or a glob."""
    local = [each for each in listed(named) if is_local(each)]
    files = [file for each in local if folders or os.path.isfile(each) for file in files_at(each)]
    return {str(file): file_checksum(file) for file in files}


def _summed(rows: pa.Table) -> pa.Table:
    hashes = np.zeros(len(rows), np.int64)
    for place, values in enumerate(rows.columns):
        cells = nodes_of(as_text(values).fill_null(""))
        hashes = pair_keys(hashes, pair_keys(cells, np.full(len(rows), place)))
    return pa.table([hashes.sum(keepdims=True)], schema=_SUM)


def rows_checksum(rows: Frame) -> str:
    """Return a 64-bit checksum of the cells, which does not depend on the order of the rows."""
    return f"{int(column(rows.map(_summed, _SUM).collect(), 'sum').sum()) % 2**64:016x}"


def labels_checksum(labels: Labels) -> str:
    """Return a checksum of the labelled pairs and their answers, whatever form they came in."""
    return checksum(labels.keys.astype("<i8").tobytes() + labels.match.tobytes())


def result_checksum(document: Mapping[str, Any]) -> str:
    """Return a checksum of a result's JSON, apart from the `input` that holds it."""
    answer = {key: value for key, value in json.loads(json.dumps(document)).items() if key != "input"}
    return checksum(json.dumps(answer, sort_keys=True).encode())


def repeat_command(run: Mapping[str, Any], out: str | None = None, **changed: Any) -> str | None:
    """Return the `lshe estimate` command that repeats a run, or None if no command can name its tables."""
    settings, records = {**run["settings"], **changed}, run["records"]
    files = [each for name in FILE_SETTINGS if settings.get(name) is not None for each in listed(settings[name])]
    if isinstance(records, Mapping) or None in [*listed(records), *files]:
        return None
    given = {name: settings[name] for name in Settings.model_fields if name in settings and name not in INCIDENTAL}
    return shlex.join(["lshe", "estimate", *listed(records), *as_flags(given), *as_flags({"out": out})])
