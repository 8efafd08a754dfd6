"""Settings from a TOML file, overridden by flags or keyword arguments."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lshe_spark.errors import InputError
from lshe_spark.settings import Settings, make_settings
from lshe_spark.storage.sources import needs_spark

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_PATH_KEYS = ("labels", "model", "jars", "scratch", "out")


def _beside(folder: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(folder, each) for each in value]
    return str(folder / os.path.expanduser(value)) if isinstance(value, str) and not needs_spark(value) else value


def _read(path: Path) -> dict[str, Any]:
    try:
        written = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as failure:
        raise InputError(f"The config file {path} cannot be read: {failure.strerror}. Check --config.") from None
    except ValueError as failure:
        raise InputError(f"The config file {path} is not valid UTF-8 TOML: {failure}. Correct it.") from None
    values = {key.replace("-", "_"): value for key, value in written.items()}
    return {key: _beside(path.parent, value) if key in _PATH_KEYS else value for key, value in values.items()}


def resolve_settings(given: Mapping[str, Any], config: str | os.PathLike[str] | None) -> Settings:
    """None in `given` means not given. Paths in the file are relative to the file."""
    chosen = {key: value for key, value in given.items() if value is not None or key not in Settings.model_fields}
    return make_settings({**(_read(Path(config)) if config else {}), **chosen})
