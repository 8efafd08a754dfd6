"""Users' text, such as the name of a column or of a list, in a form that cannot steer a terminal."""

import re

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Return the text as one line, with a space for each character that does not print."""
    return "".join(each if each.isprintable() else " " for each in text)


def without_controls(message: str) -> str:
    """Return a whole message with a space for each control character but its line breaks."""
    return _CONTROLS.sub(" ", message)
