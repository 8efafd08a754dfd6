"""Choose the engine, and start Spark if it is the one."""

from contextlib import ExitStack
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from lshe_spark.engines.session import explained, spark_session, under_spark_submit
from lshe_spark.errors import InputError
from lshe_spark.settings import Settings
from lshe_spark.storage.sources import Source, is_spark_frame, needs_spark

if TYPE_CHECKING:
    from lshe_spark.engines.spark import SparkEngine

LOCAL_BYTES = 50_000_000  # about half a million short records, which take a few GB on the local engine


def wants_spark(records: Any, source: Source | None, settings: Settings) -> bool:
    remote = any(map(needs_spark, (records, *settings.labels)))
    if settings.engine == "local":
        if remote:
            raise InputError("Only Spark can read a Spark DataFrame, a table name or a URI. Leave out --engine local.")
        if settings.master or settings.components == "graphframes":
            raise InputError("--master and --components graphframes need Spark. Leave them out, or --engine local.")
        return False
    large = source is not None and source.size_in_bytes > LOCAL_BYTES and find_spec("pyspark") is not None
    asked = settings.engine == "spark" or settings.master is not None or settings.components == "graphframes"
    return asked or remote or large or under_spark_submit()


def start_spark(stack: ExitStack, records: Any, settings: Settings) -> "SparkEngine":
    given = next((each.sparkSession for each in (records, *settings.labels) if is_spark_frame(each)), None)
    spark = stack.enter_context(spark_session(given, settings.master))
    stack.enter_context(explained())
    from lshe_spark.engines.spark import SparkEngine

    return SparkEngine(spark, stack.enter_context(ExitStack()), settings.scratch, settings.components, settings.jars)
