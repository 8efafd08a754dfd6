"""Files on this machine, or on any file system that Spark reaches, behind one interface."""

import errno
import hashlib
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from lshe_spark.core.errors import InputError
from lshe_spark.engines.failures import is_from_spark, whole_message
from lshe_spark.engines.paths import file_uri, naming
from lshe_spark.engines.session import driver_jvm, is_classic, running_session, spark_session

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# How mounted buckets refuse to rename a folder. gcsfuse says "too many open files" above its limit on a folder's size.
_CANNOT_RENAME = {errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EMFILE, errno.EXDEV}
# How CIFS and FUSE mounts refuse to change a mode. There, the mount's own options say who may read a file.
_HAS_NO_MODES = {errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EPERM, errno.EACCES}
_BYTES_AT_ONCE = 1 << 20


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


class HadoopPlace:
    """A place that is reached through the driver's JVM, and so with the cluster's own connectors and credentials."""

    def __init__(self, jvm: Any, configuration: Any, location: str, files: Any = None) -> None:
        self._jvm, self._location = jvm, location
        with self._translated():
            self._path = jvm.org.apache.hadoop.fs.Path(location)
            if files is None:
                files = self._path.getFileSystem(configuration)
                # Without its checksum files, which would make a file unreadable once anything else has replaced it.
                files = files.getRawFileSystem() if location.startswith("file:") else files
        self._files = files

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except Exception as failure:
            if not is_from_spark(failure):
                raise
            cause = whole_message(failure)
            # Java also says "not found" of a local file that it cannot open, and adds the reason in brackets.
            is_missing = "FileNotFoundException" in cause and not re.search(r" \((?!No such file)[\w /]+\)$", cause)
            kind = FileNotFoundError if is_missing else OSError
            raise kind(None, cause, self._location) from failure

    def _require(self, done: bool, action: str) -> None:
        if not done:
            raise OSError(None, f"The file system refused to {action}", self._location)

    def __str__(self) -> str:
        return self._location

    @property
    def name(self) -> str:
        return self._location.rstrip("/").rsplit("/", 1)[-1]

    @property
    def parent(self) -> Place:
        return HadoopPlace(self._jvm, None, (self._path.getParent() or self._path).toString(), self._files)

    def __truediv__(self, name: str) -> Place:
        return HadoopPlace(self._jvm, None, f"{self._location.removesuffix('/')}/{name}", self._files)

    def exists(self) -> bool:
        with self._translated():
            return self._files.exists(self._path)

    def is_folder(self) -> bool:
        with self._translated():
            return self._files.isDirectory(self._path)

    def children(self) -> list[Place]:
        try:
            with self._translated():
                names = [status.getPath().getName() for status in self._files.listStatus(self._path)]
        except FileNotFoundError:
            return []
        return [self / name for name in sorted(names)]

    def modified(self) -> float:
        with self._translated():
            return self._files.getFileStatus(self._path).getModificationTime() / 1000

    def size(self) -> int:
        with self._translated():
            return self._files.getFileStatus(self._path).getLen()

    def sha256(self) -> str:
        with self._translated(), closing(self._files.open(self._path)) as stream:
            return self._jvm.org.apache.commons.codec.digest.DigestUtils.sha256Hex(stream)

    def permissions(self) -> Permissions:
        with self._translated():
            status = self._files.getFileStatus(self._path)
            return Permissions(status.getPermission().toShort(), status.getGroup())

    def set_permissions(self, wanted: Permissions) -> None:
        mode, present = wanted.mode, self.permissions()
        if wanted.group != present.group:
            try:
                with self._translated():
                    self._files.setOwner(self._path, None, wanted.group)
            except OSError:
                mode &= ~stat.S_IRWXG
        if mode != present.mode:
            with self._translated():
                self._files.setPermission(
                    self._path, self._jvm.org.apache.hadoop.fs.permission.FsPermission(f"{mode:03o}")
                )

    def make_folder(self, private: bool = False) -> None:
        with self._translated():
            self._require(self._files.mkdirs(self._path), "make the folder")
        if private:
            self.set_permissions(self.permissions()._replace(mode=0o700))

    def read(self) -> bytes:
        with self._translated():
            stream, sink = self._files.open(self._path), self._jvm.java.io.ByteArrayOutputStream()
            self._jvm.org.apache.hadoop.io.IOUtils.copyBytes(stream, sink, 1 << 16, True)
            return bytes(sink.toByteArray())

    def write(self, content: bytes) -> None:
        with self._translated():
            stream = self._files.create(self._path, True)
            try:
                stream.write(bytearray(content))
            finally:
                stream.close()

    def take(self, file: Path) -> None:
        with self._translated():
            self._files.moveFromLocalFile(self._jvm.org.apache.hadoop.fs.Path(file_uri(file)), self._path)

    def _rename(self, target: Place) -> None:
        assert isinstance(target, HadoopPlace)
        with self._translated():
            self._require(self._files.rename(self._path, target._path), "rename it")

    def move_to(self, target: Place) -> None:
        """Rename it, replacing any file at `target`.

        Hadoop's rename does not replace a file, so the old one is set aside until the new one is in its place.
        """
        assert isinstance(target, HadoopPlace)
        if not target.exists() or target.is_folder():
            self._rename(target)
            return
        aside = _partial_beside(target)
        target._rename(aside)
        try:
            self._rename(target)
        except OSError:
            with suppress(OSError):
                aside.move_to(target)
            raise
        with suppress(OSError):  # the move has succeeded, and a leftover is hidden
            aside.remove()

    def remove(self) -> None:
        with self._translated():
            if self._files.exists(self._path):
                self._require(self._files.delete(self._path, True) or not self._files.exists(self._path), "remove it")

    def remove_if_empty(self) -> None:
        with self._translated():
            self._files.delete(self._path, False)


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


def _partial_beside(target: Place) -> Place:
    return target.parent / f".{target.name}.{uuid.uuid4().hex}.partial"


def on_databricks() -> bool:
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


def is_uri(location: object) -> bool:
    return isinstance(location, str) and ("://" in location or location.startswith(("dbfs:/", "file:/", "hdfs:/")))


def literal(path: str) -> str:
    """Escape a path, since Spark reads every path as a glob."""
    return re.sub(r"([\[\]{}*?\\])", r"\\\1", path)


def needs_session(location: str | None) -> bool:
    """Return whether only Spark's file systems reach the location. On Databricks itself, a volume is mounted."""
    if location is None or not is_uri(location):
        return False
    return not (location.startswith("dbfs:/Volumes/") and on_databricks())


def place(location: str | os.PathLike[str], spark: "SparkSession | None" = None) -> Place:
    """Return the file or folder at a path or URI. A URI is reached through `spark`, or else the running session."""
    location = os.fspath(location)
    if not needs_session(location):
        return LocalPlace(location.removeprefix("dbfs:"))
    spark = spark or running_session()
    if spark is None:
        raise InputError(f"Only Spark can reach {location}. Use --engine spark, or a path on this machine.")
    if not is_classic(spark):
        raise InputError(
            f"Spark Connect cannot open single files at {location}. Use a mounted folder, such as a Databricks volume."
        )
    return HadoopPlace(spark._jvm, spark._jsparkSession.sessionState().newHadoopConf(), location)


def early_place(location: str) -> Place:
    """Return a place without starting a session. The config file needs this, because it may name the master."""
    if not needs_session(location):
        return place(location)
    if running_session() or on_databricks():
        with spark_session(None, None) as running:
            return place(location, running)
    jvm = driver_jvm()
    spark = jvm.org.apache.spark
    return HadoopPlace(jvm, spark.deploy.SparkHadoopUtil.get().newConfiguration(spark.SparkConf()), location)


def shared_location(path: str, on_this_machine: bool) -> str | None:
    """Return Spark's name for a path on the driver, or None unless the executors are known to see that path."""
    path = str(LocalPlace(path))
    if on_databricks():
        if path.startswith("/Volumes/"):
            return path
        if path.startswith("/dbfs/"):
            return "dbfs:" + path.removeprefix("/dbfs")
    return file_uri(path) if on_this_machine else None


def cannot_write(target: Place, failure: OSError) -> InputError:
    return InputError(
        f"Cannot write {target}: {failure.strerror}. Check the space and the access there, or choose another place."
    )


def write_text(location: str | os.PathLike[str] | Place, text: str, encoding: str = "utf-8") -> None:
    """Write a file at a path or a URI, so that a reader never sees a part of it. It must hold no record values.

    Whenever this fails or is killed, a whole copy of an earlier file remains. If it is not under its own name, it is
    beside that name as `.NAME.<hex>.partial`.
    """
    target = place(location) if isinstance(location, str | os.PathLike) else location
    partial = _partial_beside(target)
    try:
        target.parent.make_folder()
        partial.write(text.encode(encoding))
        inherit_permissions(partial, target)
        partial.move_to(target)
    except OSError as failure:
        with suppress(OSError):
            partial.remove()
        raise cannot_write(target, failure) from None
