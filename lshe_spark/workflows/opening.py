"""From what the user named to an engine that holds the rows, and the labels."""

from contextlib import ExitStack
from typing import Any

from lshe_spark.engines.local import LocalEngine
from lshe_spark.engines.seam import Engine
from lshe_spark.method.model import Model
from lshe_spark.settings import Settings
from lshe_spark.storage.labels import merge_labels
from lshe_spark.storage.review_sheet import sort_sheets
from lshe_spark.storage.sources import needs_spark, open_source
from lshe_spark.workflows.inputs import Inputs
from lshe_spark.workflows.progress import Progress
from lshe_spark.workflows.reading import choose_layout, read_label_tables, spark_rows, stream_rows
from lshe_spark.workflows.starting import LOCAL_BYTES, start_spark, wants_spark


def open_inputs(
    stack: ExitStack, records: Any, settings: Settings, model: Model | None, progress: Progress
) -> tuple[Engine, Inputs]:
    """Whatever can be checked without Spark is checked before it starts."""
    source = None if needs_spark(records) else open_source(records, settings.encoding, settings.delimiter)
    layout = source and choose_layout(source.names, source.single_file, settings, model)
    tables = None if any(map(needs_spark, settings.labels)) else read_label_tables(settings.labels, None)
    spark = None
    if wants_spark(records, source, settings):
        with progress.stage("Starting Spark"):
            spark = start_spark(stack, records, settings)
    engine: Engine = spark or LocalEngine()
    with progress.stage("Reading"):
        reviews = sort_sheets(read_label_tables(settings.labels, spark) if tables is None else tables)
        sheet = merge_labels(reviews.training)
        if spark and source and source.parquet and spark.on_this_machine and source.size_in_bytes > LOCAL_BYTES:
            records, source = f"file://{source.parquet}", None
        if source and layout:
            rows = stream_rows(engine, source, layout)
        else:
            assert spark is not None
            rows, layout = spark_rows(spark, records, settings, model)
    warnings = [*(source.warnings if source else ()), *sheet.warnings, *engine.warnings]
    return engine, Inputs(rows, layout.columns, sheet, reviews, model, warnings)
