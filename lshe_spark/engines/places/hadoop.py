"""A file or a folder on one of Hadoop's file systems, such as HDFS or S3."""

import re
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from lshe_spark.engines.failures import is_from_spark, whole_message
from lshe_spark.engines.paths import file_uri
from lshe_spark.engines.places.place import Permissions, Place, partial_beside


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
        with self._translated(), closing(self._files.create(self._path, True)) as stream:
            stream.write(bytearray(content))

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
        aside = partial_beside(target)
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
