"""Find or start a Spark session."""

import os
import re
import sys
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.core.notices import Notice
from lshe_spark.engines.failures import first_line
from lshe_spark.engines.java import java_fault, version_fault

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LOCAL_MASTER = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.shuffle.compress": "false",  # hashes do not compress, and nothing crosses a network
    # Elsewhere it is not safe to fork a process that has loaded the numerical libraries.
    **({"spark.python.daemon.module": "lshe_spark.worker_daemon"} if sys.platform == "linux" else {}),
}
# The JVM only plans and moves packets. Its optimising compiler would take a core from the Python workers.
_LOCAL_JAVA = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseParallelGC"
# A metastore's server, and the two names for a client of another kind, such as that of AWS Glue.
_OTHER_METASTORES = (
    "hive.metastore.uris",
    "hive.metastore.client.factory.class",
    "hive.imetastoreclient.factory.class",
)
_started_here: "weakref.WeakSet[SparkSession]" = weakref.WeakSet()  # and so to be stopped when the run ends


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def _is_local(master: str) -> bool:
    return master.split("[")[0] == "local"


def _is_installed() -> bool:
    return "SPARK_CONF_DIR" in os.environ or "SPARK_HOME" in os.environ


def require_pyspark() -> None:
    if find_spec("pyspark") is None:
        raise LsheError("The Spark engine needs pyspark: install lshe-spark[spark], or use --engine local.")


def _driver_memory() -> str:
    """Return a third of the machine's memory. A local master runs its tasks in the driver, so 1 GB is too little."""
    try:
        return f"{max(1, min(16, os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') // 3 >> 30))}g"
    except (AttributeError, ValueError, OSError):
        return "2g"


def _own_settings(local: bool) -> dict[str, str]:
    """Return the settings for a session that we start. An installation of Spark keeps its own defaults."""
    settings = {"spark.ui.showConsoleProgress": "false"}
    if _is_installed():
        return {**settings, "spark.log.level": "OFF"}
    java = f"-Dlog4j2.configurationFile={Path(__file__).absolute().with_name('log4j2.properties').as_uri()}"
    if local:
        settings, java = {**settings, **_LOCAL_MASTER}, f"{java} {_LOCAL_JAVA}"
    driver = {"spark.driver.memory": _driver_memory(), "spark.driver.extraJavaOptions": java}
    return {**settings, **driver, "spark.ui.enabled": "false"}


def driver_jvm(settings: dict[str, str] | None = None) -> Any:
    """Return the JVM of spark-submit, or start one, by default with settings that suit any master."""
    require_pyspark()
    from pyspark import SparkConf, SparkContext, __version__

    if not under_spark_submit() and (fault := java_fault(__version__)):
        raise LsheError(f"{fault}, or use --engine local.")
    settings = settings or _own_settings(local=False)
    try:
        SparkContext._ensure_initialized(conf=SparkConf(loadDefaults=False).setAll([*settings.items()]))
    except Exception as failure:
        raise LsheError(f"Spark did not start ({first_line(failure)}). Check its settings and Java.") from failure
    jvm: Any = SparkContext._jvm
    # On too new a Java, spark-submit starts, and the job fails at its first file.
    if fault := version_fault(__version__, jvm.System.getProperty("java.specification.version")):
        raise LsheError(f"{fault}.")
    return jvm


def _wants_hive(jvm: Any) -> bool:
    """Return whether to enable Hive, as Spark's shells do. A bare pyspark would only leave a new, empty store."""
    has_metastore = under_spark_submit() or _is_installed() or os.path.isdir("metastore_db")
    has_metastore = has_metastore or "HADOOP_CONF_DIR" in os.environ
    if not has_metastore or jvm.System.getProperty("spark.sql.catalogImplementation"):
        return False
    return jvm.org.apache.spark.util.Utils.classIsLoadable("org.apache.hadoop.hive.conf.HiveConf")


def _start(master: str | None) -> "SparkSession":
    from pyspark.sql import SparkSession

    if master and master.startswith("sc://"):
        return SparkSession.builder.remote(master).getOrCreate()
    if "SPARK_REMOTE" in os.environ:
        return SparkSession.builder.getOrCreate()
    settings = {} if under_spark_submit() else _own_settings(_is_local(master or "local"))
    settings |= {"spark.master": master} if master else {}
    jvm, builder = driver_jvm(settings), SparkSession.builder.appName("lshe").config(map=dict(settings))
    if _is_local(master or jvm.System.getProperty("spark.master", "local")):
        # A local master never offers again a task that it held back for a better place, so a job on HDFS could hang.
        builder = builder.config("spark.locality.wait", "0")
    try:
        return (builder.enableHiveSupport() if _wants_hive(jvm) else builder).getOrCreate()
    except Exception as failure:
        raise LsheError(f"Spark did not start ({first_line(failure)}). Check --master.") from failure


def lost_defaults(spark: "SparkSession") -> list[Notice]:
    """Return a warning if --properties-file has hidden the site's master, so that the job is not on the cluster."""
    if not (under_spark_submit() and is_classic(spark) and spark.sparkContext.master == "local[*]"):
        return []
    command = spark._jvm.System.getProperty("sun.java.command", "")  # type: ignore[union-attr]
    if "--properties-file" not in command or re.search("--master|--load-spark-defaults", command):
        return []
    site = Path(
        os.environ.get("SPARK_CONF_DIR") or Path(os.environ.get("SPARK_HOME", ""), "conf"), "spark-defaults.conf"
    )
    if not site.is_file() or not re.search(
        rb"^\s*spark\.master[\s=:]+(?!local\[\*)\S", site.read_bytes(), re.MULTILINE
    ):
        return []
    text = (
        f"The job ran on this machine alone, because --properties-file replaces {site}, which names the cluster. "
        "Pass the settings with --conf, or on Spark 4 add --load-spark-defaults."
    )
    return [Notice("site_defaults_lost", text)]


def driver_is_on_cluster(spark: "SparkSession") -> bool:
    """Return whether this is --deploy-mode cluster. On Kubernetes, the driver's pod resubmits in client mode."""
    if not is_classic(spark):
        return False
    get = spark.sparkContext.getConf().get
    return get("spark.submit.deployMode") == "cluster" or get("spark.kubernetes.submitInDriver") == "true"


def loses_its_tables(spark: "SparkSession") -> bool:
    """Return whether the tables in the session's own catalog will be gone before anyone else can read them.

    Where no metastore is set up, Hive makes one with Derby in the driver's working folder, which a cluster deletes.
    """
    if not is_classic(spark):
        return False
    if spark.conf.get("spark.sql.catalogImplementation") == "in-memory":
        return spark in _started_here or driver_is_on_cluster(spark)
    if not driver_is_on_cluster(spark):
        return False
    get = spark._jsparkSession.sessionState().newHadoopConf().get
    database = get("javax.jdo.option.ConnectionURL", "jdbc:derby:")
    is_embedded = database.startswith("jdbc:derby:") and not database.startswith("jdbc:derby://")
    return is_embedded and not any(map(get, _OTHER_METASTORES))


@contextmanager
def _same_python(spark: "SparkSession") -> Iterator[None]:
    """Give a local master's workers this Python. It would start the python3 on the PATH, which may lack the package."""
    context = spark.sparkContext if is_classic(spark) else None
    if context is None or not str(context.master).startswith("local") or "PYSPARK_PYTHON" in os.environ:
        yield
        return
    before, context.pythonExec = context.pythonExec, sys.executable
    try:
        yield
    finally:
        context.pythonExec = before


def is_classic(spark: "SparkSession") -> bool:
    """Return False under Spark Connect, which has no context, broadcasts or JVM."""
    return ".connect." not in type(spark).__module__


def is_running(spark: "SparkSession") -> bool:
    if is_classic(spark):
        return spark.sparkContext._jsc is not None
    return not getattr(spark, "is_stopped", False)


def on_this_machine(spark: "SparkSession") -> bool:
    """Return whether the tasks run in the driver, and so see its files."""
    return is_classic(spark) and _is_local(str(spark.sparkContext.master))


@contextmanager
def setting(spark: "SparkSession", key: str, value: str) -> Iterator[None]:
    """Change a setting for a block. Ours are for speed, so a refusal, which is usual on serverless, is ignored."""
    with ExitStack() as stack:
        with suppress(Exception):
            before = spark.conf.get(key, None)
            spark.conf.set(key, value)
            stack.callback(spark.conf.unset, key) if before is None else stack.callback(spark.conf.set, key, before)
        yield


@contextmanager
def local_property(spark: "SparkSession", key: str, value: str) -> Iterator[None]:
    """Set a property of the jobs that this thread starts during a block. It needs classic Spark."""
    context = spark.sparkContext
    before = context.getLocalProperty(key)
    context.setLocalProperty(key, value)
    try:
        yield
    finally:
        context.setLocalProperty(key, before)  # type: ignore[arg-type]


@contextmanager
def describing_jobs(spark: "SparkSession", stage: str) -> Iterator[None]:
    """Name the stage in the Spark UI for the jobs that this thread starts. Spark Connect has tags in place of names."""
    description = f"lshe: {stage}"
    with ExitStack() as stack:
        with suppress(Exception):  # a shared cluster may forbid it, and the count does not depend on it
            if is_classic(spark):
                stack.enter_context(local_property(spark, "spark.job.description", description))
            elif (tag := description.replace(",", "")) not in spark.getTags():
                spark.addTag(tag)
                stack.callback(spark.removeTag, tag)
        yield


def running_session() -> "SparkSession | None":
    if "pyspark" not in sys.modules:
        return None
    import pyspark
    from pyspark.sql import SparkSession

    connect = sys.modules.get("pyspark.sql.connect.session")
    active = SparkSession.getActiveSession() or (connect and connect.SparkSession.getActiveSession())
    # The active session is per thread; with a context already running, getOrCreate only finds its session.
    if active is None and getattr(getattr(pyspark, "SparkContext", None), "_active_spark_context", None):
        return SparkSession.builder.getOrCreate()
    return active or None


@contextmanager
def spark_session(given: "SparkSession | None", master: str | None) -> Iterator["SparkSession"]:
    """Yield the caller's session, or else a new one, which is stopped afterwards except on Databricks."""
    require_pyspark()
    running = given or running_session()
    if running is None and "DATABRICKS_RUNTIME_VERSION" in os.environ:
        from pyspark.sql import SparkSession

        running = SparkSession.builder.getOrCreate()
    if running and master and is_classic(running) and running.sparkContext.master != master:
        raise InputError(
            f"A Spark session on {running.sparkContext.master} is already running, so {master} cannot be the master. "
            "Leave out --master, or stop that session first."
        )
    spark = running or _start(master)
    if running is None:
        _started_here.add(spark)
    try:
        with _same_python(spark):
            yield spark
    finally:
        if running is None:
            spark.stop()
