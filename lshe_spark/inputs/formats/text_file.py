"""A file's bytes as text. chardet names the encoding, unless the user has."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from lshe_spark.core.errors import FormatError, InputError
from lshe_spark.core.notices import Notice
from lshe_spark.inputs.formats.file import File

_BLOCK = 1 << 16
_SAMPLE_BYTES = 200_000  # as many as chardet looks at
_CONTROL_BYTES = bytes(range(32)).translate(None, b"\t\r\n")
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")
_UTF8_BY_CHANCE = 0.1  # of the lines of two-character Chinese names, about 6% are valid UTF-8 as well
_JOINED = "If it joins exports that have different encodings, pass them as separate files."


def _telling_lines(file: File) -> list[bytes]:
    """Return the first lines that are not ASCII. The others are the same in every code page, and mislead a guess."""
    lines: list[bytes] = []
    with file.open() as stream:
        while sum(map(len, lines)) < _SAMPLE_BYTES and (block := stream.read(16 * _BLOCK) + stream.readline()):
            if not block.isascii():
                lines += [line for line in block.translate(None, _CONTROL_BYTES).splitlines() if not line.isascii()]
    return lines


def _detected(file: File, head: bytes) -> str:
    import chardet

    # UTF-16 and UTF-32 show by their zeros, and cannot be cut into lines before they are decoded.
    lines = [head] if b"\0" in head[:64] else _telling_lines(file)
    encoding = chardet.detect(b"\n".join(lines), prefer_superset=True)["encoding"] or "utf-8"
    in_utf8 = sum(line.decode(errors="ignore").encode() == line for line in lines if not line.isascii())
    if in_utf8 > _UTF8_BY_CHANCE * len(lines) and not encoding.lower().startswith("utf"):
        raise FormatError(
            f"Only a part of {file} is valid UTF-8. {_JOINED}", "Save it again as UTF-8, or set --encoding."
        )
    return encoding


@dataclass(frozen=True)
class TextFile:
    """`guessed` is true of a code page that the user did not name. Nothing in a file can prove which one it has."""

    file: File
    encoding: str
    guessed: bool

    @classmethod
    def inspect(cls, file: File, encoding: str | None) -> "TextFile":
        with file.open() as stream:
            head = stream.read(_BLOCK)
        try:
            name = codecs.lookup(encoding or _detected(file, head)).name.removesuffix("-sig")
            start = head.decode(name, "replace")[:512]
        except LookupError:
            raise InputError(f"There is no encoding {encoding!r}. Try utf-8, cp1252, cp1256 or latin-1.") from None
        # Text may have a stray control character, or one as its delimiter.
        if len(set(_CONTROLS.findall(start))) > 2 or start.startswith("\0"):
            raise FormatError(
                f"{file} is a binary file, and not in a format that can be read. Export the table as CSV or Parquet.",
                "If it is text in UTF-16 or UTF-32, set --encoding.",
            )
        return cls(file, name, encoding is None and not name.startswith("utf"))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        text = f"{self.file.name} is not UTF-8 and was read as {self.encoding}. If that is wrong, set --encoding."
        return (Notice("encoding_guessed", text),) if self.guessed else ()

    def blocks(self, characters: int, skipped_lines: int = 0) -> Iterator[str]:
        """Yield pieces of about that size, each ending where a line does.

        Byte-order marks, NULs and DOS's end of file are left out.
        """
        # A guess comes with a warning, so a byte that it lacks need not stop the run.
        errors = "replace" if self.guessed else "strict"
        with self.file.open() as stream, io.TextIOWrapper(stream, self.encoding, errors, newline="") as text:
            try:
                for _ in range(skipped_lines):
                    text.readline()
                while block := text.read(characters) + text.readline():
                    yield block.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
            except UnicodeError:
                raise FormatError(
                    f"{self.file} is not valid {self.encoding} text. {_JOINED}",
                    "Set --encoding; latin-1 accepts any bytes.",
                ) from None

    def lines(self, skipped_lines: int = 0) -> Iterator[str]:
        for block in self.blocks(_BLOCK, skipped_lines):
            yield from io.StringIO(block, newline="")
