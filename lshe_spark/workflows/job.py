"""One run from start to finish: check the input, choose the engine, count, write, clean up."""

from contextlib import ExitStack
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from lshe_spark.engines.local import LocalEngine
from lshe_spark.engines.seam import Engine
from lshe_spark.engines.session import explained, spark_session, under_spark_submit
from lshe_spark.errors import InputError
from lshe_spark.method.model import Model
from lshe_spark.result import Result
from lshe_spark.settings import Settings
from lshe_spark.storage.labels import LabelSheet
from lshe_spark.storage.model_file import load_model
from lshe_spark.storage.out_folder import staging_folder, write_outputs
from lshe_spark.storage.sources import Source, is_spark_frame, needs_spark, open_source
from lshe_spark.workflows.pipeline import Inputs, count_entities
from lshe_spark.workflows.progress import Progress
from lshe_spark.workflows.reading import choose_layout, read_labels, spark_rows, stream_rows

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


def _start_spark(stack: ExitStack, records: Any, settings: Settings) -> "SparkEngine":
    given = next((each.sparkSession for each in (records, *settings.labels) if is_spark_frame(each)), None)
    spark = stack.enter_context(spark_session(given, settings.master))
    stack.enter_context(explained())
    from lshe_spark.engines.spark import SparkEngine

    return SparkEngine(spark, stack.enter_context(ExitStack()), settings.scratch, settings.components, settings.jars)


def _labels(settings: Settings, model: Model | None, engine: "SparkEngine | None") -> LabelSheet:
    sheet = read_labels(settings.labels, engine)
    if model is None and not len(sheet.labels.match):
        cause = "No pair in the labels is answered" if settings.labels else "There are no labels"
        raise InputError(
            f"{cause}, so nothing says which records match. Pass --labels with the columns left_id, right_id and "
            "label (1 or 0), or --model from an earlier run."
        )
    return sheet


def _open(stack: ExitStack, records: Any, settings: Settings, progress: Progress) -> tuple[Engine, Inputs]:
    """Whatever can be checked without Spark is checked before it starts."""
    model = load_model(settings.model) if settings.model else None
    source = None if needs_spark(records) else open_source(records, settings.encoding, settings.delimiter)
    layout = source and choose_layout(source.names, source.single_file, settings, model)
    sheet = None if any(map(needs_spark, settings.labels)) else _labels(settings, model, None)
    spark = None
    if wants_spark(records, source, settings):
        with progress.stage("Starting Spark"):
            spark = _start_spark(stack, records, settings)
    engine: Engine = spark or LocalEngine()
    with progress.stage("Reading"):
        sheet = sheet or _labels(settings, model, spark)
        if spark and source and source.parquet and spark.on_this_machine and source.size_in_bytes > LOCAL_BYTES:
            records, source = f"file://{source.parquet}", None
        if source and layout:
            rows = stream_rows(engine, source, layout)
        else:
            assert spark is not None
            rows, layout = spark_rows(spark, records, settings, model)
    warnings = [*(source.warnings if source else ()), *sheet.warnings, *engine.warnings]
    return engine, Inputs(rows, layout.columns, sheet, model, warnings)


def run_job(records: Any, settings: Settings) -> Result:
    progress = Progress(settings.quiet)
    with ExitStack() as stack:
        # With one BLAS thread, sums come out the same to the last bit on any number of cores.
        stack.enter_context(threadpool_limits(1))
        staging = stack.enter_context(staging_folder(settings.out)) if settings.out else None
        engine, inputs = _open(stack, records, settings, progress)
        result, model, assigned = count_entities(engine, inputs, settings, progress)
        if staging:
            with progress.stage("Writing"):
                write_outputs(staging, result, model, assigned)
    return result
