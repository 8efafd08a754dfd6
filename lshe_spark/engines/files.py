"""From a path or a URI, as a user writes it, to the place that it names."""

import os
import re
from contextlib import suppress
from typing import TYPE_CHECKING

from lshe_spark.core.errors import InputError
from lshe_spark.engines.paths import file_uri
from lshe_spark.engines.places.hadoop import HadoopPlace
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.places.place import Place, inherit_permissions, partial_beside
from lshe_spark.engines.session import driver_jvm, is_classic, running_session, spark_session

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def on_databricks() -> bool:
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


def is_uri(location: object) -> bool:
    return isinstance(location, str) and ("://" in location or location.startswith(("dbfs:/", "file:/", "hdfs:/")))


def literal(path: str) -> str:
    """Escape a path, since Spark reads every path as a glob."""
    return re.sub(r"([\[\]{}*?\\])", r"\\\1", path)


def needs_session(location: str | None) -> bool:
    """Return whether only Spark's file systems reach the location. On Databricks itself, a volume is mounted."""
    if location is None or not is_uri(location):
        return False
    return not (location.startswith("dbfs:/Volumes/") and on_databricks())


def place(location: str | os.PathLike[str], spark: "SparkSession | None" = None) -> Place:
    """Return the file or folder at a path or URI. A URI is reached through `spark`, or else the running session."""
    location = os.fspath(location)
    if not needs_session(location):
        return LocalPlace(location.removeprefix("dbfs:"))
    spark = spark or running_session()
    if spark is None:
        raise InputError(f"Only Spark can reach {location}. Use --engine spark, or a path on this machine.")
    if not is_classic(spark):
        raise InputError(
            f"Spark Connect cannot open single files at {location}. Use a mounted folder, such as a Databricks volume."
        )
    return HadoopPlace(spark._jvm, spark._jsparkSession.sessionState().newHadoopConf(), location)


def early_place(location: str) -> Place:
    """Return a place without starting a session. The config file needs this, because it may name the master."""
    if not needs_session(location):
        return place(location)
    if running_session() or on_databricks():
        with spark_session(None, None) as running:
            return place(location, running)
    jvm = driver_jvm()
    spark = jvm.org.apache.spark
    return HadoopPlace(jvm, spark.deploy.SparkHadoopUtil.get().newConfiguration(spark.SparkConf()), location)


def shared_location(path: str, on_this_machine: bool) -> str | None:
    """Return Spark's name for a path on the driver, or None unless the executors are known to see that path."""
    path = str(LocalPlace(path))
    if on_databricks():
        if path.startswith("/Volumes/"):
            return path
        if path.startswith("/dbfs/"):
            return "dbfs:" + path.removeprefix("/dbfs")
    return file_uri(path) if on_this_machine else None


def cannot_write(target: Place, failure: OSError) -> InputError:
    return InputError(
        f"Cannot write {target}: {failure.strerror}. Check your permissions and the free space there, or choose "
        "another path."
    )


def write_text(location: str | os.PathLike[str] | Place, text: str, encoding: str = "utf-8") -> None:
    """Write a file at a path or a URI, so that a reader never sees a part of it. It must hold no record values.

    Whenever this fails or is killed, a whole copy of an earlier file remains. If it is not under its own name, it is
    beside that name as `.NAME.<hex>.partial`.
    """
    target = place(location) if isinstance(location, str | os.PathLike) else location
    partial = partial_beside(target)
    try:
        target.parent.make_folder()
        partial.write(text.encode(encoding))
        inherit_permissions(partial, target)
        partial.move_to(target)
    except OSError as failure:
        with suppress(OSError):
            partial.remove()
        raise cannot_write(target, failure) from None
