"""A file's bytes, whether they are on disk, in a zip archive or in an executor's memory, and whether gzipped or not.

Nothing is ever unpacked to a file with a name, so a run that is killed leaves no records behind.
"""

import gzip
import io
import posixpath
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import IO, Any, cast

from lshe_spark.core.errors import InputError

_GZIP_RATIO = 4  # how much larger compressed text is once read
# What systems add to an archive, and what publishers put beside a table.
_NOT_A_TABLE = re.compile(
    r"(^|/)(\.|__MACOSX/|_SUCCESS$|~\$|Thumbs\.db$|(read_?me|licen[cs]e|copying|codebook)[^/]*$)"
    r"|\.(md|pdf|html?|docx?|rtf|do|sps|sas|sas7bcat|r|py|png|jpe?g)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class File:
    """`location` names the file in messages, and `member` is its name within a zip archive.

    `stored` opens the bytes as they are kept. `beside` returns the file of a given name in the same folder, or None.
    """

    location: str
    stored_size: int
    stored: Callable[[], AbstractContextManager[Any]]
    beside: Callable[[str], "File | None"] = lambda name: None
    member: str = ""

    @classmethod
    def on_disk(cls, path: Path) -> "File":
        def beside(name: str) -> File | None:
            return cls.on_disk(other) if (other := path.with_name(name)).is_file() else None

        return cls(str(path), path.stat().st_size, partial(path.open, "rb"), beside)

    @classmethod
    def in_memory(cls, location: str, content: bytes) -> "File":
        return cls(location, len(content), partial(io.BytesIO, content))

    def __str__(self) -> str:
        return self.location

    @property
    def name(self) -> PurePath:
        return PurePath(PurePath(self.location).name)

    @contextmanager
    def _explained(self) -> Iterator[IO[bytes]]:
        try:
            with self.stored() as stream:
                yield stream
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as failure:
            reason = getattr(failure, "strerror", None) or "it is damaged or cut short"
            raise InputError(f"{self} cannot be read: {reason}. Check the file and its permissions.") from None

    @cached_property
    def is_gzipped(self) -> bool:
        with self._explained() as stream:
            return stream.read(2) == b"\x1f\x8b"

    @property
    def size(self) -> int:
        """About how many bytes `open` gives."""
        return self.stored_size * (_GZIP_RATIO if self.is_gzipped else 1)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Yield the unpacked bytes, to be read from start to end."""
        with self._explained() as stream:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=stream, mode="rb")) if self.is_gzipped else stream

    @contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        """Yield the unpacked bytes for a reader that jumps about in them, which is too slow in a packed stream."""
        with self.open() as stream:
            if isinstance(stream, io.BufferedReader | io.BytesIO):
                yield stream
                return
            with tempfile.TemporaryFile() as nameless:
                shutil.copyfileobj(stream, nameless)
                nameless.seek(0)
                yield nameless


@contextmanager
def _open_member(archive: File, name: str) -> Iterator[IO[bytes]]:
    with archive.open_seekable() as stream:
        try:
            member = zipfile.ZipFile(stream).open(name)  # noqa: SIM115
        except RuntimeError:
            raise InputError(f"{archive} has a password or uses a rare compression. Unpack it first.") from None
        yield member


def zip_members(archive: File) -> dict[str, File]:
    """Return the files in a zip archive that are not empty, by their names in it."""
    with archive.open_seekable() as stream:
        try:
            sizes = {each.filename: each.file_size for each in zipfile.ZipFile(stream).infolist() if each.file_size}
        except zipfile.BadZipFile:
            raise InputError(f"{archive} is a zip archive or a workbook, and is damaged. Copy it again.") from None

    def beside(member: str, name: str) -> File | None:
        return members.get(posixpath.join(posixpath.dirname(member), name))

    members = {
        name: File(f"{archive}/{name}", size, partial(_open_member, archive, name), partial(beside, name), name)
        for name, size in sorted(sizes.items())
    }
    return members


def tables_in(archive: File) -> list[File]:
    """Return the files in a zip archive that may be tables."""
    return [file for name, file in zip_members(archive).items() if not _NOT_A_TABLE.search(name)]
