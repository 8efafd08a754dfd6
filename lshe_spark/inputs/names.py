"""Column names: made distinct, matched despite case and spacing, and suggested when mistyped."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from lshe_spark.core.errors import InputError

_SPACING = re.compile(r"[\s_-]+")
_EXAMPLES = 3
_NAMES_SHOWN = 30
_SHOWN_CHARACTERS = 24


def unique_names(header: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for place, written in enumerate(header, 1):
        name = written.strip() or f"column_{place}"
        while name in names:
            name = f"{name}_{place}"
        names[name] = None
    return list(names)


def same_columns(files: Sequence[object], headers: Sequence[list[str]]) -> list[str]:
    for file, header in zip(files, headers, strict=True):
        if set(header) != set(headers[0]):
            raise InputError(f"{file} and {files[0]} have different columns. Give all the files the same ones.")
    return headers[0]


def name_key(name: str) -> str:
    """Return a key that is the same for `First name`, `first_name` and `FIRST-NAME`."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", name).casefold())


def find_name(wanted: str, names: Sequence[str]) -> str | None:
    """Return the name itself, or else the only one that differs from it just in case and spacing."""
    if wanted in names:
        return wanted
    key = name_key(wanted)
    alike = [name for name in names if name_key(name) == key]
    return alike[0] if len(alike) == 1 else None


def did_you_mean(wanted: str, names: Iterable[str]) -> str:
    """Suggest the closest name, in a sentence with a space before it. Return nothing if none is close."""
    key, by_key = name_key(wanted), {name_key(name): name for name in names}
    close = difflib.get_close_matches(key, by_key, n=1) or [each for each in by_key if key and key in each]
    return f" Did you mean {by_key[close[0]]!r}?" if close else ""


def require_columns(wanted: Sequence[str], names: Sequence[str], asker: str) -> list[str]:
    """Return the records' own `names` for the wanted columns. Raises InputError, which starts with the `asker`."""
    found = {name: own for name in wanted if (own := find_name(name, names))}
    if missing := [name for name in wanted if name not in found]:
        shown = ", ".join(name[:40] for name in names[:_NAMES_SHOWN]) + (", ..." if len(names) > _NAMES_SHOWN else "")
        raise InputError(
            f"{asker} names {', '.join(map(repr, missing))}, which the records lack.{did_you_mean(missing[0], names)} "
            f"Their columns are: {shown}."
        )
    return [found[name] for name in wanted]


def require_column(wanted: str, names: Sequence[str], asker: str) -> str:
    return require_columns([wanted], names, asker)[0]


def example_ids(ids: Iterable[str]) -> str:
    """Quote a few IDs for a message. They are shortened, since a column wrongly named as the ID may hold anything."""
    shown = sorted(set(ids))[:_EXAMPLES]
    return ", ".join(repr(each[:_SHOWN_CHARACTERS] + "..." * (len(each) > _SHOWN_CHARACTERS)) for each in shown)
