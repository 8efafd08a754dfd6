"""The pipeline, which is the paper's Algorithm 1 with a calibrated clustering at its end."""

from dataclasses import replace
from functools import partial

import numpy as np

from lshe_spark.clustering.curve import Curve
from lshe_spark.clustering.entities import best_clustering
from lshe_spark.clustering.evidence import calibration_from, prior_for
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.core.tuned import NEAR_MISS_SCORE
from lshe_spark.engines.cogroup import PairFunction
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.missed import missed_rate
from lshe_spark.graph.components import Forest, connect, grow_forest
from lshe_spark.graph.edges import Edges, as_labelled, find_edges, keep_edges
from lshe_spark.graph.forest import Grower, spanning_links
from lshe_spark.labels.judgements import Judgements
from lshe_spark.labels.labelled_pairs import Origin
from lshe_spark.matcher.model import Model
from lshe_spark.matcher.svm import Matcher
from lshe_spark.matcher.trainer import Trainer, are_new_to, examples_of, matcher_for
from lshe_spark.matcher.training import FEWEST_LABELS
from lshe_spark.records.reading import Reading
from lshe_spark.sampler.candidates import Candidates, draw_candidates
from lshe_spark.sampler.mix import choose_mix


class Pipeline:
    """The stages on one table. The candidates do not depend on the answers, so they are kept from one run to the next.

    `stored` is a model to use instead of training one, and `own_keys` has the keys of the user's own blocking rules.
    """

    def __init__(
        self, engine: Engine, stored: Model | None, own_keys: Frame | None, settings: Settings, progress: Progress
    ) -> None:
        self._engine, self._stored, self._own_keys = engine, stored, own_keys
        self._settings, self._stage = settings, progress.stage
        self._random_matches = settings.random_matches
        self._drawn: dict[Reading, tuple[Candidates, Trainer]] = {}

    def run(self, judgements: Judgements) -> Evidence:
        """Sample candidate pairs, label them with the SVM, find the connected components, and cluster within those."""
        table, stored = judgements.table, self._stored
        with self._stage(f"Sampling pairs from {table.size:,} records"):
            candidates, trainer = self.candidates(judgements)
        with self._stage("Using the stored model" if stored else "Training the SVM"):
            model = stored or replace(trainer.learn(judgements, self._random_matches), block_on=self._settings.block_on)
            matcher = matcher_for(model, table, judgements.teaching)
        with self._stage(f"Scoring {candidates.count:,} pairs"):
            edges = self._edges(judgements, candidates, matcher)
        with self._stage(f"Finding components ({self._engine.components_engine})"):
            forest = grow_forest(table, connect(self._engine, table, edges), self._grower(judgements, matcher))
        with self._stage("Clustering"):
            model, curve = self._calibrated(model, judgements, forest)
            clustering = best_clustering(forest, curve, table.size, table.labelled)
        return Evidence(judgements, candidates, model, matcher, forest, curve, clustering)

    def candidates(self, judgements: Judgements) -> tuple[Candidates, Trainer]:
        """Draw the candidates, unless they are drawn already. Answers can change which columns are compared."""
        table, labels = judgements.table, judgements.teaching.from_source(Origin.LABEL)
        if (reading := table.roles.reading) not in self._drawn:
            choice = choose_mix(table, labels, self._settings, self._stored.sampler if self._stored else None)
            candidates = draw_candidates(table, choice, self._own_keys, labels)
            self._drawn = {reading: (candidates, Trainer(table, candidates, self._settings.seed))}
        return self._drawn[reading]

    def _edges(self, judgements: Judgements, candidates: Candidates, matcher: Matcher) -> Edges:
        """Score the candidates. The paper keeps no near misses, and a labelled match only if it was sampled."""
        scored, teaching = find_edges(judgements.table, candidates, matcher, NEAR_MISS_SCORE), judgements.teaching
        if self._settings.estimator == "paper":
            sampled = teaching.take((teaching.source != Origin.LABEL) | np.isin(teaching.keys, candidates.labelled))
            return keep_edges(self._engine, as_labelled(scored, teaching), sampled)
        return keep_edges(self._engine, scored, judgements.before_cards, judgements.binding)

    def _grower(self, judgements: Judgements, matcher: Matcher) -> PairFunction:
        """Return what turns components into a forest. The paper takes the components as they come."""
        teaching, constraints = judgements.teaching, judgements.table.constraints
        compared = teaching.take(np.isin(teaching.keys, judgements.votes.keys) | (teaching.source == Origin.LABEL))
        if self._settings.estimator == "paper":
            return partial(spanning_links, compared)
        claims = constraints.claim_columns if constraints.rules else []
        return Grower(matcher, claims, judgements.before_cards, judgements.binding, compared)

    def _calibrated(self, model: Model, judgements: Judgements, forest: Forest) -> tuple[Model, Curve]:
        """Fit the curve to the labels and answers, and add to a new model what they show.

        A stored model has learnt from its own judgements already, and they must not count twice. Of very many labels
        it remembers only the random sample that it trains on, so only that sample can be shown to be new.
        """
        summary, records, votes = forest.summary, judgements.table.size, judgements.votes
        labels = judgements.teaching.from_source(Origin.LABEL)
        offered = examples_of(judgements, self._settings.seed).from_source(Origin.LABEL) if self._stored else labels
        new_labels = offered.take(are_new_to(model, judgements.table, offered.left, offered.right))
        is_unmeasured = model.missed is None or 2 * new_labels.match.sum() > offered.match.sum()
        if self._random_matches and labels.match.sum() >= FEWEST_LABELS and is_unmeasured:
            model = replace(model, missed=missed_rate(summary, labels, records))
        random_labels = new_labels if self._random_matches and new_labels.match.sum() >= FEWEST_LABELS else None
        prior = prior_for(model, summary, records)
        new_votes = are_new_to(model, judgements.table, votes.left, votes.right)
        calibration = calibration_from(prior, summary, votes, new_votes, random_labels)
        model = model if self._stored else replace(model, calibration=calibration)
        return model, Curve(calibration, self._settings.seed)
