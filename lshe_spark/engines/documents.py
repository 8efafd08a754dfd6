"""The stored JSON files. Each says what it is and which version, and one from a later release is refused."""

import json
from typing import Any

from lshe_spark.core.errors import InputError
from lshe_spark.engines.places.place import Place


class DamagedError(Exception):
    """The file is not the kind that was wanted."""


def to_bytes(document: dict[str, Any], indent: int | None = None) -> bytes:
    return (json.dumps(document, indent=indent) + "\n").encode()


def read_document(file: Place, kind: str | None, latest: int) -> dict[str, Any]:
    """Read a JSON document, and check that it is of this `kind` and that its version is at most `latest`.

    Pass None as the `kind` of a result, which calls its version `schema_version`. Raises DamagedError if the file is
    not such a document, and InputError if it comes from a later release.
    """
    try:
        document = json.loads(file.read())
        version = document["format_version" if kind else "schema_version"]
    except (ValueError, KeyError, TypeError):
        raise DamagedError from None
    if document.get("format") != kind or not isinstance(version, int):
        raise DamagedError
    if version > latest:
        raise InputError(f"{file} has format {version}, from a later release. Upgrade lshe-spark.")
    return document
