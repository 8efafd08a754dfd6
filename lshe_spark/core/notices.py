"""The warnings that a result carries."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning's sentences, with a code by which programs can recognise it.

    The wording may improve from one release to the next, and the code does not change.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return self.message
