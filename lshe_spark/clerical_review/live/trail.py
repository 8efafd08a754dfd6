"""The counts so far, which the chart shows. They are stored so that a review that is resumed keeps its chart."""

from collections.abc import Sequence
from contextlib import suppress

from lshe_spark.clerical_review.live.plan import LiveEstimate
from lshe_spark.clerical_review.live_folder import TRAIL
from lshe_spark.core.errors import InputError
from lshe_spark.engines.documents import DamagedError, read_document, to_bytes
from lshe_spark.engines.files import write_text
from lshe_spark.engines.places.place import Place

_KIND, _VERSION = "lshe-trail", 1


def read_trail(folder: Place) -> list[LiveEstimate]:
    """Return the stored counts, or none if the file is missing or damaged, since no result depends on it."""
    with suppress(FileNotFoundError, DamagedError, KeyError, TypeError, ValueError):
        counts = read_document(folder / TRAIL, _KIND, _VERSION)["counts"]
        return [LiveEstimate(int(answers), *map(float, figures)) for answers, *figures in counts]
    return []


def write_trail(folder: Place, trail: Sequence[LiveEstimate]) -> None:
    """Store the counts if that is possible. A full disk is reported by the next answer, which matters more."""
    counts = [[round(figure, 1) for figure in each] for each in trail]
    with suppress(InputError, DamagedError, OSError):
        if (folder / TRAIL).exists():
            read_document(folder / TRAIL, _KIND, _VERSION)  # a user's own file of this name is left alone
        write_text(folder / TRAIL, to_bytes({"format": _KIND, "format_version": _VERSION, "counts": counts}).decode())
