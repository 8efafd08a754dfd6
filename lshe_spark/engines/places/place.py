"""A place is a file or a folder on any file system."""

import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol


class Permissions(NamedTuple):
    """A mode, as chmod takes it, and the name or number of the group that it speaks of."""

    mode: int
    group: str


class Place(Protocol):
    """A file or a folder. Every failure is an OSError that names the location, which str() gives too."""

    @property
    def name(self) -> str: ...

    @property
    def parent(self) -> "Place": ...

    def __truediv__(self, name: str) -> "Place": ...

    def exists(self) -> bool: ...

    def is_folder(self) -> bool: ...

    def children(self) -> list["Place"]:
        """Return what the folder holds, in order of name, or nothing if it does not exist."""

    def modified(self) -> float:
        """Return when a file was written, by the file system's clock. An object store has no such time for a folder."""

    def size(self) -> int: ...

    def sha256(self) -> str: ...

    def permissions(self) -> Permissions: ...

    def set_permissions(self, wanted: Permissions) -> None:
        """Set them, where the file system has any. If the group cannot be given, no group has access."""

    def make_folder(self, private: bool = False) -> None:
        """Make the folder and any that are missing above it. A new `private` one is open to this user alone."""

    def read(self) -> bytes: ...

    def write(self, content: bytes) -> None: ...

    def take(self, file: Path) -> None:
        """Move a file from this machine to here."""

    def move_to(self, target: "Place") -> None:
        """Rename it, replacing any file at `target`. If that fails, no contents are lost."""

    def remove(self) -> None:
        """Delete it with all that it holds, if it exists."""

    def remove_if_empty(self) -> None:
        """Delete the folder, or fail if another run has just put something in it."""


def with_contents(top: Place) -> Iterator[Place]:
    """Yield a file, or a folder and then everything below it."""
    yield top
    for child in top.children() if top.is_folder() else ():
        yield from with_contents(child)


def inherit_permissions(new: Place, old: Place) -> None:
    """Give a file or a whole folder the permissions of the one that it replaces, so that a user's chmod lasts.

    Spark names a table's files afresh each time, so a file with no namesake takes after the old folder's first.
    """
    if not old.exists() or old.is_folder() != new.is_folder():
        return
    if new.is_folder():
        earlier = {each.name: each for each in old.children() if not each.name.startswith(".")}
        for child in new.children() if earlier else ():
            inherit_permissions(child, earlier.get(child.name) or earlier[min(earlier)])
    new.set_permissions(old.permissions())


def partial_beside(target: Place) -> Place:
    return target.parent / f".{target.name}.{uuid.uuid4().hex}.partial"
