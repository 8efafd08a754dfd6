"""Choose the engine, and start Spark if it is the one."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from lshe_spark.core.errors import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.failures import StartAgainError, explained
from lshe_spark.engines.files import is_uri, needs_session
from lshe_spark.engines.session import describing_jobs, driver_is_on_cluster, spark_session, under_spark_submit
from lshe_spark.inputs.sources import is_spark_frame, needs_spark

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

LOCAL_BYTES = 50_000_000  # about half a million short records, which take a few GB on the local engine
_ATTEMPTS = 3
Value = TypeVar("Value")


def wants_spark(records: Any, local_bytes: int, settings: Settings) -> bool:
    remote = any(map(needs_spark, (records, *settings.labels, *settings.overrides))) or needs_session(settings.out)
    if settings.out_tables and settings.engine == "local":
        raise InputError("--out-tables writes to Spark's catalog. Leave out --engine local.")
    if settings.engine == "local":
        if remote:
            raise InputError("Only Spark can reach a Spark DataFrame, a table name or a URI. Leave out --engine local.")
        if settings.master or settings.components == "graphframes":
            raise InputError("--master and --components graphframes need Spark. Leave out --engine local.")
        return False
    large = local_bytes > LOCAL_BYTES and find_spec("pyspark") is not None
    asked = settings.engine == "spark" or settings.master is not None or settings.components == "graphframes"
    return asked or remote or bool(settings.out_tables) or large or under_spark_submit()


def start_spark(stack: ExitStack, records: Any, settings: Settings, progress: Progress) -> "SparkEngine":
    """Return an engine that lasts until `stack` closes. From now on, `progress` names its stages in the Spark UI."""
    tables = (records, *settings.labels, *settings.overrides)
    given = next((each.sparkSession for each in tables if is_spark_frame(each)), None)
    spark = stack.enter_context(spark_session(given, settings.master))
    stack.enter_context(explained())
    stack.callback(setattr, progress, "describing", progress.describing)
    progress.describing = partial(describing_jobs, spark)
    from lshe_spark.engines.spark.engine import SparkEngine

    return SparkEngine(spark, stack.enter_context(ExitStack()), settings.scratch, settings.components, settings.jars)


def _submitted(settings: Settings) -> bool:
    """Return whether this run was started by spark-submit and is not set to use the local engine.

    Such a job can have only one Spark session.
    """
    return under_spark_submit() and settings.engine != "local"


def _require_lasting(location: str | None) -> None:
    if location and not is_uri(location) and Path(location).expanduser().absolute().is_relative_to(Path.cwd()):
        raise InputError(
            f"With --deploy-mode cluster, {location} is in the driver's own folder, which is deleted when the job "
            "ends. Give a URI."
        )


@contextmanager
def reaching(settings: Settings, *locations: str | None) -> Iterator[None]:
    """Keep a Spark session open for the whole block if one is needed, and otherwise do nothing.

    A submitted job needs one, and so does a model, out folder or other location that only Spark can reach. Raises
    InputError if an output would be written to a cluster driver's own folder, which is deleted when the job ends.
    """
    wanted = _submitted(settings) or any(map(needs_session, (settings.model, settings.out, *locations)))
    with spark_session(None, settings.master) if wanted else nullcontext() as spark:
        if spark and driver_is_on_cluster(spark):
            for location in (settings.out, *locations):
                _require_lasting(location)
        yield


def surviving(attempt: Callable[[], Value], settings: Settings, progress: Progress) -> Value:
    """Start again if the cluster changes under the run."""
    with spark_session(None, settings.master) if _submitted(settings) else nullcontext():
        for _ in range(_ATTEMPTS - 1):
            try:
                return attempt()
            except StartAgainError as failure:
                progress.note(f"{str(failure).partition('. ')[0]}. Starting again.")
        return attempt()
