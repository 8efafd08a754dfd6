"""What the docs of a release have shown to users' programs, as the lines of surface.txt."""

from pathlib import Path

LINES = Path(__file__).with_name("surface.txt").read_text().splitlines()


def keys_of(name, value):
    for key, inner in value.items():
        yield f"{name}.{key}"
        if isinstance(inner, dict):
            yield from keys_of(f"{name}.{key}", inner)


def missing(beginning, today):
    """The released lines that begin in this way, and are not among today's."""
    released = {line for line in LINES if line.startswith(beginning)}
    assert released
    return released - set(today)
