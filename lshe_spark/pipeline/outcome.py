"""From a table with its judgements to the count, its groups and its result."""

from dataclasses import dataclass, replace

from lshe_spark.clustering import curve
from lshe_spark.clustering.entities import Clustering, best_clustering
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator.count import Count
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.final_count import final_count
from lshe_spark.estimator.paper_count import paper_count
from lshe_spark.graph.components import Forest, without_links
from lshe_spark.groups.breakdown import count_groups
from lshe_spark.groups.counts import Counts
from lshe_spark.labels.judgements import Judgements
from lshe_spark.labels.plausibility import ABOUT_GIVEN_FILES
from lshe_spark.matcher.model import Model
from lshe_spark.outputs.result.columns import with_both_counts
from lshe_spark.outputs.result.groups import with_empty_groups, with_groups
from lshe_spark.outputs.result.no_pairs import count_without_pairs, has_no_pair, summarise_without_pairs
from lshe_spark.outputs.result.result import Result
from lshe_spark.outputs.result.summary import describe_clustering, summarise
from lshe_spark.pipeline.algorithm import Pipeline
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.records.reading import Roles


@dataclass(frozen=True)
class Outcome:
    """`groups` has the draws behind the result's groups and lists. A table too small to compare has no evidence."""

    result: Result
    count: Count
    groups: Counts | None
    clustering: Clustering
    model: Model | None
    evidence: Evidence | None

    @property
    def cards_are_current(self) -> bool:
        return self.evidence is not None and any(each.same_table for each in self.evidence.judgements.cards.draws)


def _completed(
    outcome: Outcome, inputs: Inputs, judgements: Judgements, forest: Forest, fitted: curve.Curve
) -> Outcome:
    """Add the groups, and describe the input and the clustering."""
    table, result, groups = judgements.table, outcome.result, None
    result = replace(
        result,
        input={**inputs.described, "fingerprint": table.fingerprint, "lapsed": vars(judgements.lapsed)},
        clustering=describe_clustering(outcome.clustering.entities, result.estimate),
    )
    if table.marks and table.size:
        groups = count_groups(table, table.marks, forest, fitted, outcome.clustering, outcome.count)
        result = with_groups(result, table.marks, groups)
    elif table.marks:
        result = with_empty_groups(result, table.marks)
    return replace(outcome, result=result, groups=groups)


def _model_to_store(inputs: Inputs, evidence: Evidence, count: Count) -> Model:
    """Return the model, less what labels measured if the records contradict them. Later counts would trust that."""
    if any(reason.code in ABOUT_GIVEN_FILES for reason in count.distrust):
        return replace(evidence.model, missed=inputs.model.missed if inputs.model else None)
    return evidence.model


def outcome_of(engine: Engine, inputs: Inputs, evidence: Evidence, settings: Settings) -> Outcome:
    """Return the count that follows from the evidence."""
    count = paper_count(evidence) if settings.estimator == "paper" else final_count(evidence)
    result = summarise(count, evidence, engine, settings)
    outcome = Outcome(result, count, None, evidence.clustering, _model_to_store(inputs, evidence, count), evidence)
    return _completed(outcome, inputs, evidence.judgements, evidence.forest, evidence.curve)


def _without_pairs(engine: Engine, inputs: Inputs, judgements: Judgements, settings: Settings) -> Outcome:
    table, unfitted = judgements.table, curve.Curve(curve.prior(1), settings.seed)
    count, forest = count_without_pairs(table), without_links(engine, table)
    clustering = best_clustering(forest, unfitted, table.size, table.labelled)
    result = summarise_without_pairs(count, judgements, engine, settings)
    return _completed(
        Outcome(result, count, None, clustering, inputs.model, None), inputs, judgements, forest, unfitted
    )


def count_judged(
    engine: Engine, inputs: Inputs, judgements: Judgements, settings: Settings, progress: Progress
) -> Outcome:
    """Do what `count_entities` does, for a table whose judgements are sorted already."""
    if has_no_pair(judgements.table):
        return _without_pairs(engine, inputs, judgements, settings)
    pipeline, roles = Pipeline(engine, inputs.model, inputs.own_keys, settings, progress), judgements.table.roles
    evidence = pipeline.run(judgements)
    with progress.stage("Estimating"):
        outcome = outcome_of(engine, inputs, evidence, settings)
    if not (roles.both_are_sound and roles.other) or settings.estimator == "paper":
        return outcome
    if has_no_pair(table := judgements.table.with_roles(Roles(roles.other))):
        return outcome
    # The judgements are about the reading that is counted, and would pull the other one's count to it.
    other = final_count(pipeline.run(Judgements.none(table)))
    return replace(outcome, result=with_both_counts(outcome.result, roles, other))


def count_entities(engine: Engine, inputs: Inputs, settings: Settings, progress: Progress) -> Outcome:
    """Count the entities and cluster the records."""
    with progress.stage("Surveying records"):
        judgements = sort_judgements(inputs, settings)
    return count_judged(engine, inputs, judgements, settings, progress)
