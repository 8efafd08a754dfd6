"""One evaluation from start to finish. The truth is read apart from the records, and never joins them."""

from dataclasses import replace
from typing import Any

from lshe_spark.core.errors import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.evaluation.plan import Experiments
from lshe_spark.evaluation.summary import Evaluation
from lshe_spark.evaluation.trials import SweepPoint, Trial, run_sweep, run_trials
from lshe_spark.evaluation.truth import Truth
from lshe_spark.inputs.names import find_name, require_column
from lshe_spark.labels.merge import merge_labels
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.job import opened
from lshe_spark.records.survey import prepare
from lshe_spark.version import __version__

MOST_RECORDS = 1_000_000  # the truth and the labels are made from the whole table, on the driver
FEWEST_TRUE_PAIRS = 6  # half are labelled, and p needs three


def _blind(settings: Settings, name: str) -> Settings:
    """Return the settings under which the estimators cannot see the truth column."""
    for flag, named in (("--id-column", [settings.id_column or ""]), ("--columns", settings.columns)):
        if find_name(name, named):
            raise InputError(f"The truth column {name!r} must stay hidden from the estimators. Take it out of {flag}.")
    return settings.model_copy(update={"exclude": (*settings.exclude, name)})


def _read_truth(inputs: Inputs, name: str) -> Truth:
    name = require_column(name, inputs.columns, "--truth-column")
    if (size := inputs.rows.count()) > MOST_RECORDS:
        raise InputError(
            f"The table has {size:,} records, and an evaluation takes up to {MOST_RECORDS:,}. "
            "Evaluate all the records of a sample of the entities."
        )
    truth = Truth.of(inputs.rows.collect().select([0, 1 + list(inputs.columns).index(name)]), name)
    if truth.true_pairs < FEWEST_TRUE_PAIRS or truth.entities < 2:
        raise InputError(
            f"By {name!r}, the records are of {truth.entities:,} entities, with {truth.true_pairs:,} matching pairs. "
            f"An evaluation needs at least 2 entities and {FEWEST_TRUE_PAIRS} pairs. Give --truth-column a column in "
            "which the records of one entity have one value."
        )
    return truth


def evaluate(records: Any, plan: Experiments, settings: Settings) -> Evaluation:
    progress, blind = Progress(settings.quiet), _blind(settings, plan.truth_column)
    whole = settings.model_copy(update={"columns": (), "exclude": ()})
    trials: list[Trial] = []
    sweep: list[SweepPoint] = []
    # The outer block keeps one Spark session alive. Each inner one frees its seed's stages.
    with opened(records, whole, progress) as (_, answers):
        truth = _read_truth(answers, plan.truth_column)
        for seed in range(settings.seed, settings.seed + plan.seeds):
            with opened(records, blind, Progress(True)) as (engine, inputs):
                rows = inputs.rows.collect().select(range(len(inputs.columns) + 1))
                inputs = replace(inputs, sheet=merge_labels([("the drawn labels", truth.draw_labels(rows, seed))]))
                table = prepare(
                    inputs.records,
                    inputs.columns,
                    inputs.sheet.labels.nodes,
                    seed,
                    not settings.columns,
                    inputs.normalisation,
                )
                for budget in plan.budgets:
                    with progress.stage(f"Seed {seed}, budget {budget:g}"):
                        run = blind.model_copy(
                            update={"seed": seed, "pairs_per_record": budget, "random_matches": True}
                        )
                        trials += run_trials(engine, inputs, table, truth, run)
                if seed == settings.seed:
                    with progress.stage("Sweeping shingle length, K and L"):
                        sweep = run_sweep(table, truth, plan, seed)
    return Evaluation(
        records=table.size,
        entities=truth.entities,
        true_pairs=truth.true_pairs,
        columns=table.columns,
        warnings=tuple(map(str, inputs.warnings)),
        plan=plan,
        engine=engine.name,
        version=__version__,
        runs=trials,
        recall=sweep,
    )
