"""The pipeline: the paper's Algorithm 1, then the corrections."""

from collections.abc import Sequence
from dataclasses import dataclass

from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.method.model import Model
from lshe_spark.result import Result
from lshe_spark.settings import Settings
from lshe_spark.storage.labels import LabelSheet
from lshe_spark.workflows.concluding import Evidence, conclude
from lshe_spark.workflows.learning import learn, matcher_for
from lshe_spark.workflows.linking import find_edges, plain_components, split_components
from lshe_spark.workflows.preparing import prepare
from lshe_spark.workflows.probing import run_probe
from lshe_spark.workflows.progress import Progress
from lshe_spark.workflows.sampling import sample_pairs


@dataclass(frozen=True)
class Inputs:
    """`rows` holds the ID and then `columns`."""

    rows: Frame
    columns: Sequence[str]
    sheet: LabelSheet
    model: Model | None
    warnings: Sequence[str]


def count_entities(
    engine: Engine, inputs: Inputs, settings: Settings, progress: Progress
) -> tuple[Result, Model, Frame]:
    """The result, the model, and the records with their components."""
    labels, stored, paper = inputs.sheet.labels, inputs.model, settings.estimator == "paper"
    with progress.stage("Normalising records"):
        table = prepare(inputs.rows, inputs.columns, inputs.sheet, settings.seed, not (stored or settings.columns))
    with progress.stage(f"Sampling pairs from {table.size:,} records"):
        candidates = sample_pairs(table, labels, stored.match_similarities if stored else None, settings)
    with progress.stage("Using the stored model" if stored else "Training the SVM"):
        model = stored or learn(table, labels, candidates, settings.seed)
        matcher = matcher_for(model, table, labels)
    with progress.stage(f"Scoring {candidates.count:,} pairs"):
        edges = find_edges(table, labels, candidates, matcher, sampled_only=paper)
    with progress.stage(f"Finding components ({engine.components_engine})"):
        graph = (
            plain_components(engine, table, edges) if paper else split_components(engine, table, labels, matcher, edges)
        )
    probe = None
    if not paper:
        with progress.stage("Probing for missed matches"):
            probe = run_probe(engine, table, labels, matcher, graph, settings)
    with progress.stage("Estimating"):
        result = conclude(Evidence(table, labels, candidates, model, graph, probe), engine, settings, inputs.warnings)
    return result, model, graph.records
