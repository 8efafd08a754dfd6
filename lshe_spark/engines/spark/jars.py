"""Put the GraphFrames jars on the driver's class path, from a folder or else by Spark's own download.

Its connected components are plain DataFrame operations, so the executors need no jars. Every driver is started by
spark-submit, whose class loader takes further jars and lasts as long as the JVM. So GraphFrames is loaded only once,
which it insists on, however often a notebook restarts its session or its Python.
"""

import os
import tempfile
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from lshe_spark.core.errors import LsheError
from lshe_spark.engines.files import place
from lshe_spark.engines.places.place import Place

_GROUP = "io.graphframes"
_ENTRY_CLASS = "org.graphframes.GraphFramePythonAPI"


def artifacts(spark_version: str, scala_version: str, version: str) -> dict[str, str]:
    """Return the file name of each jar by its Maven coordinates."""
    build = f"spark{spark_version.split('.')[0]}_{'.'.join(scala_version.split('.')[:2])}"
    names = (f"graphframes-{build}", f"graphframes-graphx-{build}")
    return {f"{_GROUP}:{name}:{version}": f"{name}-{version}.jar" for name in names}


def _wanted(spark: SparkSession) -> dict[str, str]:
    jvm: Any = spark._jvm
    return artifacts(spark.version, jvm.scala.util.Properties.versionNumberString(), metadata.version("graphframes-py"))


def _missing(cause: str, wanted: dict[str, str]) -> LsheError:
    return LsheError(
        f"The GraphFrames jars {cause}: download {' and '.join(wanted)} into a folder and pass it as --jars."
    )


def in_folder(folder: Place, wanted: dict[str, str]) -> list[Place]:
    """Return the jars in a folder, where they may have the names that Maven gives them or those that Ivy does."""
    try:
        held = {each.name.removeprefix(f"{_GROUP}_"): each for each in folder.children()}
    except OSError as failure:
        raise _missing(f"cannot be read in {folder} ({failure.strerror})", wanted) from None
    if not held.keys() >= set(wanted.values()):
        raise _missing(f"are not in {folder}", wanted)
    return [held[name] for name in wanted.values()]


def resolve(spark: SparkSession, coordinates: str, transitive: bool) -> list[Place]:
    """Fetch jars as --packages would: from Ivy's cache, the local Maven repository, a mirror or Maven Central."""
    jvm: Any = spark._jvm
    system, submit = jvm.java.lang.System, getattr(getattr(jvm.org.apache.spark.deploy, "SparkSubmit$"), "MODULE$")
    uri = jvm.java.net.URI(f"ivy://{coordinates}?transitive={str(transitive).lower()}")
    silence = jvm.java.io.PrintStream(jvm.java.io.ByteArrayOutputStream())
    with ExitStack() as stack:
        # Ivy reports at length on these streams, and standard output may be the result.
        streams = (system.setOut, system.out), (getattr(submit, "printStream_$eq"), submit.printStream())
        for redirect, stream in streams:
            stack.callback(redirect, stream)
            redirect(silence)
        found = jvm.org.apache.spark.util.DependencyUtils.resolveMavenDependencies(uri)
    return [place(found.apply(index)) for index in range(found.size())]


def downloaded(spark: SparkSession) -> list[Place]:
    wanted = _wanted(spark)
    try:
        return [jar for coordinates in wanted for jar in resolve(spark, coordinates, transitive=False)]
    except Exception as failure:  # Ivy has no error of its own
        raise _missing("could not be downloaded", wanted) from failure


def _class_loader(spark: SparkSession) -> Any:
    jvm: Any = spark._jvm
    return jvm.Thread.currentThread().getContextClassLoader()


def load_graphframes(spark: SparkSession, folder: str | None) -> None:
    """Add the jars unless the class path has them. With a `folder`, or LSHE_JARS, the network is never used."""
    folder = folder or os.environ.get("LSHE_JARS")
    given = in_folder(place(folder, spark), _wanted(spark)) if folder else None
    loader = _class_loader(spark)
    if loader.getResource(_ENTRY_CLASS.replace(".", "/") + ".class") is not None:
        return
    # The JVM gets copies, since it can load no jar from a URI, and may not see a Databricks volume.
    jvm: Any = spark._jvm
    jars, copies = given or downloaded(spark), Path(tempfile.mkdtemp(prefix="lshe-jars-"))
    jvm.java.io.File(str(copies)).deleteOnExit()
    for jar in jars:
        (copy := copies / jar.name).write_bytes(jar.read())
        jvm.java.io.File(str(copy)).deleteOnExit()
        loader.addURL(jvm.java.net.URL(copy.as_uri()))


def jar_version(spark: SparkSession) -> str | None:
    return _class_loader(spark).loadClass(_ENTRY_CLASS).getPackage().getImplementationVersion()
