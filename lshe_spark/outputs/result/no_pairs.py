"""The count of a table in which fewer than two records have text, so that there is no pair to compare."""

import numpy as np

from lshe_spark.clustering.curve import DRAWS
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator import messages
from lshe_spark.estimator.count import Count
from lshe_spark.labels.judgements import Judgements
from lshe_spark.outputs.result.columns import describe_columns
from lshe_spark.outputs.result.result import Result
from lshe_spark.records.survey import Table
from lshe_spark.version import __version__


def has_no_pair(table: Table) -> bool:
    return table.size - table.blank_records < 2


def count_without_pairs(table: Table) -> Count:
    """Count each record as an entity. Those with no text could all be one, which the interval allows for."""
    return Count(
        estimate=float(table.size),
        draws=np.full(DRAWS, float(table.size)),
        standard_error=0.0,
        interval=(float(min(table.size, 1)), float(table.size)),
        standard_errors={},
        assumptions=(messages.SCOPE,),
        distrust=(messages.blank_records(table.blank_records),) if table.size > 1 else (),
    )


def summarise_without_pairs(count: Count, judgements: Judgements, engine: Engine, settings: Settings) -> Result:
    table = judgements.table
    return Result(
        records=table.size,
        estimate=count.estimate,
        standard_error=count.standard_error,
        interval=count.interval,
        trusted=count.trusted,
        notices=(*count.distrust, *judgements.warnings),
        estimator=settings.estimator,
        uncertainty={
            "standard_errors": {},
            "parts": None,
            "assumptions": list(count.assumptions),
            "advice": "there is no pair to compare.",
            "next_step": None,
            "answers_needed": 0,
        },
        lshe=None,
        candidate_pairs=0,
        components=table.size,
        component_sizes={1: table.size} if table.size else {},
        columns=describe_columns(table),
        sampler={},
        matcher={},
        engine=engine.name,
        components_engine=engine.components_engine,
        seed=settings.seed,
        version=__version__,
    )
