"""A file or a folder on this machine."""

import errno
import hashlib
import os
import shutil
import stat
from pathlib import Path

from lshe_spark.engines.paths import naming
from lshe_spark.engines.places.place import Permissions, Place

# How mounted buckets refuse to rename a folder. gcsfuse says "too many open files" above its limit on a folder's size.
_CANNOT_RENAME = {errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EMFILE, errno.EXDEV}
# How CIFS and FUSE mounts refuse to change a mode. There, the mount's own options say who may read a file.
_HAS_NO_MODES = {errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EPERM, errno.EACCES}
_BYTES_AT_ONCE = 1 << 20


class LocalPlace:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(os.path.abspath(os.path.expanduser(path)))

    def __str__(self) -> str:
        return str(self._path)

    @property
    def name(self) -> str:
        return self._path.name

    @property
    def parent(self) -> Place:
        return LocalPlace(self._path.parent)

    def __truediv__(self, name: str) -> Place:
        return LocalPlace(self._path / name)

    def exists(self) -> bool:
        return self._path.exists()

    def is_folder(self) -> bool:
        return self._path.is_dir()

    def children(self) -> list[Place]:
        try:
            return [self / name for name in sorted(os.listdir(self._path))]
        except FileNotFoundError:
            return []

    def modified(self) -> float:
        return self._path.stat().st_mtime

    def size(self) -> int:
        return self._path.stat().st_size

    def sha256(self) -> str:
        digest = hashlib.sha256()
        with self._path.open("rb") as file:
            while block := file.read(_BYTES_AT_ONCE):
                digest.update(block)
        return digest.hexdigest()

    def permissions(self) -> Permissions:
        status = self._path.stat()
        return Permissions(stat.S_IMODE(status.st_mode), str(status.st_gid))

    def set_permissions(self, wanted: Permissions) -> None:
        mode, present = wanted.mode, self.permissions()
        if wanted.group != present.group:
            try:
                os.chown(self._path, -1, int(wanted.group))
            except OSError:
                mode &= ~stat.S_IRWXG
        try:
            self._path.chmod(mode)
        except OSError as failure:
            if failure.errno not in _HAS_NO_MODES:
                raise

    def make_folder(self, private: bool = False) -> None:
        self._path.mkdir(0o700 if private else 0o777, parents=True, exist_ok=True)

    def read(self) -> bytes:
        return self._path.read_bytes()

    def write(self, content: bytes) -> None:
        with naming(self._path), self._path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def take(self, file: Path) -> None:
        with naming(self._path):
            shutil.move(file, self._path, copy_function=shutil.copyfile)  # some mounts refuse a mode and times

    def move_to(self, target: Place) -> None:
        try:
            self._path.replace(str(target))
        except OSError as failure:
            if failure.errno not in _CANNOT_RENAME or not self.is_folder():
                raise
            target.make_folder()
            for child in self.children():
                child.move_to(target / child.name)
            self.remove_if_empty()

    def remove(self) -> None:
        if self._path.is_dir() and not self._path.is_symlink():
            shutil.rmtree(self._path, ignore_errors=True)  # another run may be removing it too
            if self._path.exists():
                shutil.rmtree(self._path)
        else:
            self._path.unlink(missing_ok=True)

    def remove_if_empty(self) -> None:
        self._path.rmdir()
