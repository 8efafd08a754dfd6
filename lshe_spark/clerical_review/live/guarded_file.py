"""A file of answers that only one review may change. It is replaced whole, since volumes and buckets cannot append."""

import re
from collections.abc import Sequence
from contextlib import suppress

from lshe_spark.core.errors import InputError
from lshe_spark.engines.files import write_text
from lshe_spark.engines.places.place import Place


class GuardedFile:
    """`name` is the path as the user would write it, and `content` is what this review last read or wrote."""

    def __init__(self, file: Place, name: str, header: Sequence[str] = ()) -> None:
        """Open the file. If a `header` is given, a file with other columns is refused."""
        self._file, self.name = file, name
        self._recover()
        self.content = self._read()
        first_line = self.content.decode("utf-8-sig", "replace").splitlines()[:1]
        if header and first_line and re.findall(r"\w+", first_line[0]) != list(header):
            raise InputError(
                f"{name} does not have just the columns {', '.join(header)}, so its other work would be lost. Pass it "
                "through --labels, and choose another --out."
            )

    def _recover(self) -> None:
        """Finish a replacement that a kill interrupted. Some file systems remove the old file before the rename."""
        temporary_name = re.compile(rf"\.{re.escape(self._file.name)}\.\w+\.partial")  # as write_text names it
        with suppress(OSError):
            left = [each for each in self._file.parent.children() if temporary_name.fullmatch(each.name)]
            if left and not self._file.exists():
                newest = max(left, key=lambda each: each.modified())
                if newest.read().endswith(b"\n"):
                    newest.move_to(self._file)

    def _read(self) -> bytes:
        try:
            return self._file.read() if self._file.exists() else b""
        except OSError as failure:
            raise InputError(f"Cannot read {self.name}: {failure.strerror}. Choose another --out.") from None

    @property
    def has_rows(self) -> bool:
        return len(self.content.strip().splitlines()) > 1

    def require_unchanged(self, consequence: str) -> None:
        """Raise InputError if anything else has written the file. `consequence` says what is therefore not done."""
        if self._read() != self.content:
            raise InputError(
                f"Another review or an editor has changed {self.name}, so {consequence}. Close the other, and start "
                "this review again."
            )

    def replace(self, text: str) -> None:
        self.require_unchanged("this answer was not saved")
        text = "\ufeff" + text  # Excel reads UTF-8 only after a byte-order mark
        write_text(self._file, text)
        self.content = text.encode()
