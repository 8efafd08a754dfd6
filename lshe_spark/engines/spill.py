"""The parts of a table that is being split, in memory up to a limit and beyond it in a nameless temporary file."""

import os
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import IO

import pyarrow as pa

from lshe_spark.core.errors import LsheError

SPILL_BYTES = 128 << 20


def _folder() -> str:
    sparks = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    return sparks if os.path.isdir(sparks) else tempfile.gettempdir()


class SpilledParts(ExitStack):
    """Any thread may add to it, and once all have, take from it. The file goes when it closes."""

    def __init__(self, parts: int) -> None:
        super().__init__()
        self.rows = 0
        self._held: list[list[pa.Table]] = [[] for _ in range(parts)]
        self._spans: list[list[tuple[int, int]]] = [[] for _ in range(parts)]
        self._bytes, self._schema, self._lock = 0, pa.schema([]), threading.Lock()
        self._file: IO[bytes] | None = None

    def add(self, pieces: Sequence[pa.Table], size: int) -> None:
        """Add a piece to each part. The pieces have `size` bytes in all."""
        with self._lock:
            self.rows += sum(map(len, pieces))
            self._bytes += size
            self._schema = pieces[0].schema
            if self._bytes <= SPILL_BYTES:
                for held, piece in zip(self._held, pieces, strict=True):
                    held.append(piece)
                return
        sealed = [(part, batch.serialize()) for part, piece in enumerate(pieces) for batch in piece.to_batches()]
        with self._lock:
            try:
                self._write(sealed)
            except OSError as failure:
                raise LsheError(
                    f"Cannot write a temporary file in {_folder()}: {failure.strerror}. Free some space there, or name "
                    "another folder in TMPDIR, or on Spark in spark.local.dir."
                ) from None

    def _write(self, sealed: Sequence[tuple[int, pa.Buffer]]) -> None:
        self._file = self._file or self.enter_context(tempfile.TemporaryFile(dir=_folder()))  # noqa: SIM115
        for part, batch in sealed:
            self._spans[part].append((self._file.tell(), self._file.write(batch)))
        self._file.flush()

    def _read(self, spans: Sequence[tuple[int, int]]) -> Iterator[pa.RecordBatch]:
        for start, size in spans:
            assert self._file is not None
            with self._lock:
                self._file.seek(start)
                self._file.readinto(batch := pa.allocate_buffer(size))  # type: ignore[attr-defined]
            yield pa.ipc.read_record_batch(batch, self._schema)

    def take(self, part: int) -> pa.Table:
        held, self._held[part] = self._held[part], []
        return pa.concat_tables([*held, pa.Table.from_batches(list(self._read(self._spans[part])), self._schema)])
