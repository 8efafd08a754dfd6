"""Settings from a TOML file, overridden by flags or keyword arguments."""

import os
import posixpath
import re
import sys
from collections.abc import Mapping
from typing import Any

from lshe_spark.core.errors import InputError
from lshe_spark.core.settings import Settings, make_settings, refuse_retired
from lshe_spark.engines.files import early_place, is_uri
from lshe_spark.engines.places.place import Place
from lshe_spark.inputs.sources import needs_spark

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_TABLE_KEYS = ("records", "labels", "overrides")
_PATH_KEYS = (*_TABLE_KEYS, "model", "jars", "scratch", "out", "history", "state")


def _within(folder: Place, relative: str) -> str:
    """Return a path from a config file, taken as relative to that file.

    A URI's `..` is resolved here, since an object store would take it for a name.
    """
    if uri := re.fullmatch(r"([a-z][\w+.-]+:(?://[^/]*)?)(/.*)", f"{folder}/"):
        return uri[1] + posixpath.normpath(f"/{uri[2].strip('/')}/{relative}".replace("//", "/"))
    return str(folder / relative)


def _beside(folder: Place, key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(folder, key, each) for each in value]
    if isinstance(value, dict):
        return {name: _beside(folder, key, each) for name, each in value.items()}
    if not isinstance(value, str) or is_uri(value):
        return value
    if key in _TABLE_KEYS and needs_spark(value) and not (folder / value).exists():
        return value
    path = os.path.expanduser(value)
    return path if os.path.isabs(path) else _within(folder, path)


def read_config(location: str) -> dict[str, Any]:
    """Return the values in the TOML file at `location`, which is a path or a URI."""
    try:
        file = early_place(location)
        written = tomllib.loads(file.read().decode("utf-8-sig"))
        values = {key.replace("-", "_"): value for key, value in written.items()}
        return {key: _beside(file.parent, key, value) if key in _PATH_KEYS else value for key, value in values.items()}
    except OSError as failure:
        raise InputError(f"The config file {location} cannot be read: {failure.strerror}. Check its path.") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as failure:
        raise InputError(f"The config file {location} is not valid UTF-8 TOML: {failure}. Correct it.") from None


def resolve_settings(given: Mapping[str, Any], config: str | os.PathLike[str] | None) -> Settings:
    """Return the settings from the arguments and the config file.

    None in `given` means not given. Paths in the file are relative to the file.
    """
    for keyword in given:
        refuse_retired(keyword)
    chosen = {key: value for key, value in given.items() if value is not None or key not in Settings.model_fields}
    return make_settings({**(read_config(os.fspath(config)) if config else {}), **chosen})
