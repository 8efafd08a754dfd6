"""One run from start to finish: check the input, choose the engine, count, write, clean up."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from lshe_spark.engines.seam import Engine
from lshe_spark.result import Result
from lshe_spark.settings import Settings
from lshe_spark.storage.model_file import load_model
from lshe_spark.storage.out_folder import staging_folder, write_outputs
from lshe_spark.workflows.inputs import Inputs
from lshe_spark.workflows.opening import open_inputs
from lshe_spark.workflows.pipeline import count_entities
from lshe_spark.workflows.progress import Progress


@contextmanager
def opened(records: Any, settings: Settings, progress: Progress) -> Iterator[tuple[Engine, Inputs]]:
    """The engine with the input on it, until the block ends."""
    with ExitStack() as stack:
        # With one BLAS thread, sums come out the same to the last bit on any number of cores.
        stack.enter_context(threadpool_limits(1))
        yield open_inputs(stack, records, settings, load_model(settings.model) if settings.model else None, progress)


def run_job(records: Any, settings: Settings) -> Result:
    progress = Progress(settings.quiet)
    with ExitStack() as stack:
        staging = stack.enter_context(staging_folder(settings.out)) if settings.out else None
        engine, inputs = stack.enter_context(opened(records, settings, progress))
        outcome = count_entities(engine, inputs, settings, progress)
        if staging:
            with progress.stage("Writing"):
                write_outputs(staging, outcome.result, outcome.model, outcome.records)
    return outcome.result
