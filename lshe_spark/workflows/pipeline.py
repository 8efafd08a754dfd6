"""The pipeline: the paper's Algorithm 1, then the corrections."""

from dataclasses import dataclass, replace

from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.errors import InputError
from lshe_spark.method.model import Model
from lshe_spark.result import Result
from lshe_spark.settings import Settings
from lshe_spark.workflows.concluding import Evidence, conclude
from lshe_spark.workflows.fingerprint import table_fingerprint
from lshe_spark.workflows.inputs import Inputs
from lshe_spark.workflows.learning import learn, matcher_for
from lshe_spark.workflows.linking import find_edges, plain_components, split_components
from lshe_spark.workflows.preparing import prepare
from lshe_spark.workflows.probing import run_probe
from lshe_spark.workflows.progress import Progress
from lshe_spark.workflows.sampling import sample_pairs


@dataclass(frozen=True)
class Outcome:
    """`records` has each record's `id` and `component`. A table too small to compare has no model or evidence."""

    result: Result
    records: Frame
    model: Model | None
    evidence: Evidence | None


def count_entities(engine: Engine, inputs: Inputs, settings: Settings, progress: Progress) -> Outcome:
    labels, stored, paper = inputs.sheet.labels, inputs.model, settings.estimator == "paper"
    if stored is None and not len(labels.match):
        cause = "No pair in the labels is answered" if settings.labels else "There are no labels"
        raise InputError(f"{cause}, so nothing says which records match. Pass --labels or --model.")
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
        described = {**inputs.described, "fingerprint": table_fingerprint(table.records)}
        evidence = Evidence(table, labels, candidates, model, graph, probe)
        result = replace(conclude(evidence, engine, settings, inputs.warnings), input=described)
    return Outcome(result, graph.records, model, evidence)
