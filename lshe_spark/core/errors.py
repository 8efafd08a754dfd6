"""The errors that a user can act on. Each message names the cause and the cure."""


class LsheError(Exception):
    """The run could not finish, for a reason outside the input: no Java, no jar, a full disk."""


class InputError(LsheError, ValueError):
    """The records, labels, model or settings cannot be used as they are."""


class FormatError(InputError):
    """A file cannot be read as it stands. `flags` says which flags would cure that, if the file holds the records."""

    def __init__(self, cause: str, flags: str = "") -> None:
        super().__init__(cause, flags)
        self.cause, self.flags = cause, flags

    def __str__(self) -> str:
        return f"{self.cause} {self.flags}".strip()
