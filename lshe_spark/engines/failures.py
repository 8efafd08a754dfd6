"""Spark's errors run to hundreds of lines and can quote records. These functions keep what is safe and of use."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from lshe_spark.core.errors import FormatError, InputError, LsheError

# Exceptions that speak of paths, hosts and rights, and never of a file's contents. A message ends at its stack.
_STORAGE_FAULT = re.compile(
    r"\b(?:(?:java\.io\.FileNotFound|java\.(?:nio\.file|net)\.\w+|org\.apache\.hadoop\.(?:fs|hdfs|ipc|security)\.[\w.$]+)"
    r"Exception(?:\([\w.$]+\))?: |java\.io\.IOException: (?=No space left|Mkdirs failed|Disk quota))"
    r".+?(?=\n\s+at |\n\n|\nJVM stacktrace|\Z)",
    re.DOTALL,
)
_LOST_CHECKPOINT = re.compile(r"CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block \S+ not found")


class StartAgainError(LsheError):
    """The cluster changed under the run. The same run can succeed if it starts again."""


def is_from_spark(failure: BaseException) -> bool:
    return type(failure).__module__.startswith(("pyspark", "py4j"))


def _message(failure: BaseException) -> str:
    return str(getattr(failure, "java_exception", None) or failure).strip() or type(failure).__name__


def _with_java_cause(failure: BaseException) -> str:
    return f"{failure}\n\n{getattr(failure, 'java_exception', '')}"


def first_line(failure: BaseException) -> str:
    return _message(failure).splitlines()[0]


def whole_message(failure: BaseException) -> str:
    """Return the message without its stack trace. Use it only for a failure that cannot quote a record."""
    return " ".join(re.split(r"\n\s+at |\nJVM stacktrace", _message(failure))[0].split())


def storage_fault(failure: BaseException) -> str | None:
    """Return the file system's own message, if the file system is what failed a Spark job."""
    found = _STORAGE_FAULT.search(_with_java_cause(failure))
    return " ".join(found[0].split()) if found else None


def lost_checkpoint(failure: BaseException) -> bool:
    """Return whether a Spark job failed because an executor was lost with a local checkpoint."""
    return bool(_LOST_CHECKPOINT.search(_with_java_cause(failure)))


def _translated(failure: Exception) -> LsheError:
    text = _with_java_cause(failure)
    if missing := re.search(r"No module named '(\w+)|(\w+) >= [\d.]+ must be installed", text):
        return LsheError(
            f"The executors cannot import {missing[1] or missing[2]}: install lshe-spark and pandas on every one, "
            "or ship them with --archives."
        )
    if lost_checkpoint(failure):
        return StartAgainError(
            "An executor was lost, and with it some of the job's intermediate results. To keep those safe, name a "
            "folder that the cluster can write with --scratch."
        )
    own = {f"{kind.__module__}.{kind.__name__}": kind for kind in (FormatError, InputError, LsheError, StartAgainError)}
    if raised := re.search(rf"^({'|'.join(own)}): (.+)", text, re.MULTILINE):
        return own[raised[1]](raised[2].strip())
    if re.search("OutOfMemoryError|MemoryError", text):
        return LsheError(
            "Spark ran out of memory. Raise spark.executor.memoryOverhead and spark.executor.memory, or with a local "
            "master spark.driver.memory, or lower --pairs-per-record."
        )
    if fault := storage_fault(failure):
        cure = "Check the path, your permissions and the free space there."
        if re.search("No space left|Disk quota", fault):  # Java does not say which file
            cure = "Free some space in Spark's local folder (spark.local.dir), in --scratch and in --out."
        return LsheError(f"Spark could not read or write ({fault}). {cure}")
    kinds = re.findall(r"\[([A-Z][A-Z_.]{5,})\]|\b(\w+(?:Error|Exception))\b", text)
    named = ", ".join(list(dict.fromkeys(code or kind for code, kind in kinds))[:4]) or type(failure).__name__
    return LsheError(f"A Spark job failed ({named}). Set LSHE_DEBUG=1 to see Spark's own message.")


@contextmanager
def explained() -> Iterator[None]:
    """Turn Spark's errors into ours, which name a cause and a cure. Spark's own is chained to ours."""
    try:
        yield
    except Exception as failure:
        if not is_from_spark(failure):
            raise
        explanation = _translated(failure)
        raise explanation from (None if isinstance(explanation, InputError) else failure)
