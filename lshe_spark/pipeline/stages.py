"""The pipeline: the paper's Algorithm 1, then the corrections."""

from dataclasses import dataclass, replace

from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.stage import assess
from lshe_spark.estimator.trust import training_doubts
from lshe_spark.graph.probe_stage import run_probe
from lshe_spark.graph.stage import find_edges, plain_components, split_components
from lshe_spark.labels.answers import Answers
from lshe_spark.matcher.model import Model
from lshe_spark.matcher.stage import Trainer, matcher_for
from lshe_spark.outputs.clustering import Clustering, as_they_are, clustering_of, describe_clustering
from lshe_spark.outputs.groups import with_groups
from lshe_spark.outputs.no_pairs import alone, count_without_pairs, has_no_pair
from lshe_spark.outputs.overlap import source_overlap
from lshe_spark.outputs.result import Result
from lshe_spark.outputs.summary import summarise
from lshe_spark.pipeline.answers import sort_answers
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.records.stage import Table
from lshe_spark.sampler.stage import Blocking, Candidates, example_matches
from lshe_spark.sampler.tuning import Choice


@dataclass(frozen=True)
class Outcome:
    """`records` has the ENTITIES of outputs/clustering.py. A table too small to compare has no model or evidence."""

    result: Result
    records: Frame
    model: Model | None
    evidence: Evidence | None


class Pipeline:
    """The stages on one table. What does not depend on the labels is kept from one run to the next."""

    def __init__(
        self, engine: Engine, table: Table, stored: Model | None, settings: Settings, progress: Progress
    ) -> None:
        self._engine, self._stored, self._settings, self._progress = engine, stored, settings, progress
        with progress.stage("Tuning the sampler"):
            self._blocking = Blocking(table, settings)
        self._drawn: tuple[Choice, Candidates, Trainer] | None = None

    def run(self, answers: Answers) -> Evidence:
        engine, stored, settings, stage = self._engine, self._stored, self._settings, self._progress.stage
        table, labels, votes, paper = answers.table, answers.labels, answers.votes, settings.estimator == "paper"
        with stage(f"Sampling pairs from {table.size:,} records"):
            alike = (
                stored.match_similarities
                if stored
                else self._blocking.similarities(*example_matches(table, labels, settings.seed))
            )
            choice, candidates, trainer = self._candidates(table, self._blocking.choose(alike))
            sampled, voted_sampled = candidates.among(labels.keys, votes.keys)
        with stage("Using the stored model" if stored else "Training the SVM"):
            random_matches = trainer.matches_are_random(answers, sampled)
            model = stored or trainer.learn(answers, sampled, random_matches, alike)
            matcher = matcher_for(model, table, labels)
        with stage(f"Scoring {candidates.count:,} pairs"):
            edges = find_edges(table, labels, candidates, sampled, matcher, sampled_only=paper)
        with stage(f"Finding components ({engine.components_engine})"):
            graph = (
                plain_components(engine, table, edges)
                if paper
                else split_components(engine, table, labels, matcher, edges)
            )
        evidence = Evidence(answers, choice, candidates, sampled, random_matches, model, matcher, graph)
        if not paper:
            with stage("Probing for missed matches"):
                probe = run_probe(engine, table, labels, sampled, matcher, graph, settings)
            with stage("Estimating"):
                # What a model learnt from these very labels must not count twice.
                prior = model.calibration if 2 * len(matcher.trained_keys) <= len(model.fingerprints) else None
                given = int(labels.fair.match.sum()) * random_matches
                assessment = assess(answers, voted_sampled, given, matcher, graph, probe, prior, settings.seed)
            evidence = replace(evidence, probe=probe, assessment=assessment)
        return evidence if stored else _with_lessons(evidence)

    def _candidates(self, table: Table, choice: Choice) -> tuple[Choice, Candidates, Trainer]:
        if self._drawn is None or self._drawn[0].sampler != choice.sampler:
            candidates = self._blocking.draw(choice)
            self._drawn = choice, candidates, Trainer(table, candidates, self._settings.seed)
        return choice, *self._drawn[1:]


def _with_lessons(evidence: Evidence) -> Evidence:
    """A new model keeps what the count showed of it, for later counts with no labels."""
    training = replace(evidence.model.training, doubts=tuple(training_doubts(evidence)))
    calibration = evidence.assessment.calibration if evidence.assessment and not training.doubts else None
    return replace(evidence, model=replace(evidence.model, training=training, calibration=calibration))


def _with_input(result: Result, inputs: Inputs, answers: Answers, records: Frame, evidence: Evidence | None) -> Result:
    described = {**inputs.described, "fingerprint": answers.fingerprint}
    result = replace(result, input=described, sources=source_overlap(inputs.sources, inputs.source_names, records))
    return with_groups(result, answers.table, records, evidence)


def result_of(engine: Engine, inputs: Inputs, evidence: Evidence, settings: Settings) -> Result:
    return _with_input(
        summarise(evidence, engine, settings), inputs, evidence.answers, evidence.graph.records, evidence
    )


def _clustered(result: Result, clustering: Clustering, model: Model | None, evidence: Evidence | None) -> Outcome:
    all_probed = not result.probe or result.probe["components"] == result.components
    result = replace(result, clustering=describe_clustering(clustering.entities, result.estimate, all_probed))
    return Outcome(result, clustering.records, model, evidence)


def outcome_of(engine: Engine, evidence: Evidence, result: Result) -> Outcome:
    return _clustered(result, clustering_of(engine, evidence), evidence.model, evidence)


def count_entities(engine: Engine, inputs: Inputs, settings: Settings, progress: Progress) -> Outcome:
    with progress.stage("Surveying records"):
        answers = sort_answers(inputs, settings)
    return count_prepared(engine, inputs, answers, settings, progress)


def count_prepared(engine: Engine, inputs: Inputs, answers: Answers, settings: Settings, progress: Progress) -> Outcome:
    if has_no_pair(answers.table):
        result, records = count_without_pairs(answers.table, engine, settings, answers.warnings), alone(answers.table)
        result = _with_input(result, inputs, answers, records, None)
        return _clustered(result, as_they_are(records, result.records), inputs.model, None)
    evidence = Pipeline(engine, answers.table, inputs.model, settings, progress).run(answers)
    return outcome_of(engine, evidence, result_of(engine, inputs, evidence, settings))
