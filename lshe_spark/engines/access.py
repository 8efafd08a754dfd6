"""Who may read a file that holds record values. Every writer of such a file goes through `RecordAccess`.

The file is open to its group, or to everyone, only if they could also read all the files that the records came from.
Nothing is known of who may read a DataFrame, a table in a catalog or a URI, so what comes from those is for its owner
alone. Permissions are only ever taken away, so the umask and the user's own chmod of an earlier copy hold too.
"""

import stat
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lshe_spark.engines.files import cannot_write
from lshe_spark.engines.locks import claimed_folder
from lshe_spark.engines.places.place import Permissions, Place, inherit_permissions, with_contents


@dataclass(frozen=True)
class RecordAccess:
    """`files` are those on this machine that the records came from. It is None if some came from anywhere else."""

    files: Sequence[Path] | None = None

    def _readers(self, destination: Place) -> tuple[bool, set[str]]:
        """Return whether everyone can read the records, and if not, the group that can, if there is one.

        A closed folder keeps people from the records too. One that also holds the `destination` guards both alike.
        """
        if self.files is None:
            return False, set()
        files = {file.resolve() for file in self.files}
        shared = set(Path(str(destination)).resolve().parents) if Path(str(destination)).is_absolute() else set()
        folders = {folder for file in files for folder in file.parents} - shared
        steps = [(file.stat(), stat.S_IROTH, stat.S_IRGRP) for file in files]
        steps += [(folder.stat(), stat.S_IXOTH, stat.S_IXGRP) for folder in folders]
        admitted = [
            {str(status.st_gid)} if status.st_mode & for_group else set()
            for status, for_others, for_group in steps
            if not status.st_mode & for_others
        ]
        return (False, set.intersection(*admitted)) if admitted else (True, set())

    def restrict(self, written: Place, destination: Place) -> None:
        """Close a file or a whole folder, which is to be at `destination`, to those who cannot read the records."""
        try:
            everyone, groups = self._readers(destination)
        except OSError:  # the records have gone since they were read
            everyone, groups = False, set()
        for each in [] if everyone else with_contents(written):
            mode, group = each.permissions()
            closed = stat.S_IRWXO if group in groups else stat.S_IRWXO | stat.S_IRWXG
            each.set_permissions(Permissions(mode & ~closed, group))

    def write_text(self, target: Place, text: str, encoding: str = "utf-8") -> None:
        """Write a file so that nobody sees a part of it, and nobody else sees it before it is restricted."""
        try:
            with claimed_folder(target.parent, ".lshe", private=True) as folder:
                written = folder / target.name
                written.write(text.encode(encoding))
                inherit_permissions(written, target)
                self.restrict(written, target)
                written.move_to(target)
        except OSError as failure:
            raise cannot_write(target, failure) from None
