"""What a user is told of any failure. The message of an unforeseen one could quote a record, and so is left out."""

import os
import traceback

from lshe_spark.core.errors import LsheError


def safe_message(failure: Exception) -> str:
    """Return the cause and the cure. With LSHE_DEBUG set, also print the traceback of an unforeseen failure."""
    if isinstance(failure, LsheError):
        return str(failure)
    if os.environ.get("LSHE_DEBUG"):
        traceback.print_exception(failure)
    if isinstance(failure, MemoryError):
        return "Out of memory. Use --engine spark, or lower --pairs-per-record."
    if isinstance(failure, OSError) and failure.strerror:
        where = failure.filename or "the standard output, TMPDIR or the kernels' cache in NUMBA_CACHE_DIR"
        return f"Cannot use {where}: {failure.strerror}. Check the access and the space."
    return f"lshe failed unexpectedly ({type(failure).__name__}). Set LSHE_DEBUG=1 for the traceback, and report it."
