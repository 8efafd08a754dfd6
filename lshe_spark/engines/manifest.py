"""The list of what lshe wrote in a folder, by which a later run replaces only its own files, and only unchanged ones.

A file is known by its SHA-256. A folder of Parquet files is known by their names and sizes, because reading them would
bring the whole table through the driver.
"""

import hashlib
import re
from collections.abc import Container, Iterable
from dataclasses import dataclass

from lshe_spark.core.errors import InputError
from lshe_spark.engines.documents import DamagedError, read_document, to_bytes
from lshe_spark.engines.places.place import Place, with_contents

MANIFEST = "written-by-lshe.json"
_FORMAT, _FORMAT_VERSION = "lshe-files", 1
# What file managers and Hadoop's tools leave in any folder that they show or copy.
_LITTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|\..*\.crc")
# What a table's folder held before there were manifests, with the marks that Spark and Databricks add.
_PART_OF_A_TABLE = re.compile(r"part-\d+.*\.parquet|_lshe_format\.json|_SUCCESS|_(started|committed)_.*")
_COPYING_SECONDS = 2  # by which a file may seem newer than one that was written, or copied, with it


def _held(folder: Place) -> list[Place]:
    return [each for each in folder.children() if not _LITTER.fullmatch(each.name)]


def _checksum(written: Place) -> str:
    if not written.is_folder():
        return written.sha256()
    sizes = {each.name: each.size() for each in _held(written)}
    return hashlib.sha256(to_bytes(sizes)).hexdigest()


def _is_no_newer(written: Place, last: Place) -> bool:
    """Return whether a file, or a folder with nothing but a table in it, is as old as the one written `last`."""
    if written.is_folder() and not all(_PART_OF_A_TABLE.fullmatch(each.name) for each in _held(written)):
        return False
    files = [each for each in with_contents(written) if not each.is_folder() and not _LITTER.fullmatch(each.name)]
    return all(file.modified() <= last.modified() + _COPYING_SECONDS for file in files)


@dataclass(frozen=True)
class Manifest:
    """`checksums` has what lshe wrote in the `folder`, by name, with None for what has been changed for certain."""

    folder: Place
    checksums: dict[str, str | None]

    @classmethod
    def of(cls, folder: Place) -> "Manifest":
        """Read the folder's manifest, which is empty if it has none."""
        try:
            return cls(folder, dict(read_document(folder / MANIFEST, _FORMAT, _FORMAT_VERSION)["checksums"]))
        except FileNotFoundError:
            return cls(folder, {})
        except (DamagedError, KeyError, TypeError, ValueError):
            raise InputError(f"{folder / MANIFEST} is damaged. Remove it, or choose another --out.") from None

    def with_unlisted(self, names: Iterable[str], last: str) -> "Manifest":
        """Add what was written before release 0.4.0, which kept no manifest.

        The file `last` was written after the other `names`, so one that is newer has been changed.
        """
        found = [each for name in names if (each := self.folder / name).exists()]
        unlisted = {each.name: _checksum(each) if _is_no_newer(each, self.folder / last) else None for each in found}
        return Manifest(self.folder, unlisted | self.checksums)

    def is_ours(self, name: str) -> bool:
        """Return whether the folder has this file or table just as lshe wrote it."""
        written = self.folder / name
        return name in self.checksums and written.exists() and _checksum(written) == self.checksums[name]

    def require_free(self, names: Iterable[str]) -> None:
        """Raise InputError if writing these files would destroy someone's work. An empty file holds none."""
        for name in names:
            file = self.folder / name
            if file.exists() and (file.is_folder() or file.size()) and not self.is_ours(name):
                fault = "has been changed since lshe wrote it," if name in self.checksums else "was not written by lshe"
                raise InputError(f"{file} {fault} and would be replaced. Move it away, or choose another --out.")

    def write_next(self, staging: Place, added: Iterable[str], removed: Container[str] = ()) -> None:
        """Write the next manifest in `staging`, whose `added` files are about to move in as the `removed` ones go."""
        kept = {name: checksum for name, checksum in self.checksums.items() if name not in removed}
        checksums = kept | {name: _checksum(staging / name) for name in added}
        document = {"format": _FORMAT, "format_version": _FORMAT_VERSION, "checksums": checksums}
        (staging / MANIFEST).write(to_bytes(document, indent=2))
