"""The slow work of a live review: train on the answers, draw pairs and write the results. It all uses the engine."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lshe_spark.clerical_review.cards.deck import Deck, without_cards
from lshe_spark.clerical_review.draw import draw_for, keys_drawn
from lshe_spark.clerical_review.live.card_desk import CardDesk
from lshe_spark.clerical_review.live.pair_queue import count_answered, keys_of_pairs
from lshe_spark.clerical_review.live.plan import LiveEstimate
from lshe_spark.clerical_review.live.running_count import match_probabilities
from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.clerical_review.shown_records import questions_of
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.next_step import NextStep, next_step
from lshe_spark.labels.answered.card_sheets import CardRow
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.labels.judgements import Judgements
from lshe_spark.outputs.files.dataframes import stored_table
from lshe_spark.outputs.files.out_folder import out_folder
from lshe_spark.outputs.result.result import Result
from lshe_spark.pipeline.algorithm import Pipeline
from lshe_spark.pipeline.delivery import Delivery
from lshe_spark.pipeline.drift import with_drift
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.job import computing
from lshe_spark.pipeline.judgements import with_answers
from lshe_spark.pipeline.outcome import Outcome, outcome_of


@dataclass(frozen=True)
class FullCount:
    """A full count from the answers about pairs in `rows`, and the `card_rows`.

    `step` is what the review needs next for its precision. Closing `stages` frees what the engine holds for the count.
    """

    rows: Sequence[Row]
    card_rows: Sequence[CardRow]
    evidence: Evidence
    outcome: Outcome
    step: NextStep
    stages: ExitStack

    @property
    def result(self) -> Result:
        return self.outcome.result

    @property
    def count(self) -> LiveEstimate:
        return LiveEstimate(count_answered(self.rows) + self.cards, self.result.estimate, *self.result.interval)

    @property
    def cards(self) -> int:
        """Return how many cards were answered."""
        return len(self.evidence.judgements.cards.answered)

    def later(self, rows: Sequence[Row]) -> Sequence[Row] | None:
        """Return the rows that have come since, or None if an answer that this training used has been undone."""
        used = len(self.rows)
        return rows[used:] if rows[:used] == self.rows else None


class LiveCounter:
    """`settings.out` is the review's folder, and `records` the table as the user named it."""

    def __init__(
        self,
        engine: Engine,
        records: Any,
        inputs: Inputs,
        judgements: Judgements,
        settings: Settings,
        progress: Progress,
    ) -> None:
        self.engine, self.inputs, self.settings = engine, inputs, settings
        self._judgements, self._named = judgements, records
        self._pipeline = Pipeline(engine, inputs.model, inputs.own_keys, settings, progress)
        inputs.checks.context(inputs.checks.columns)  # now, so that the checks are not freed with some count's stages

    @property
    def records(self) -> int:
        return self._judgements.table.size

    def _run(self, judgements: Judgements, stages: ExitStack) -> Evidence:
        """Run the pipeline. Only its candidates, which every run uses, outlast the `stages`."""
        self._pipeline.candidates(judgements)
        with self.engine.keeping_until(stages):
            return self._pipeline.run(judgements)

    def train(self, rows: Sequence[Row], card_rows: Sequence[CardRow], precision: float) -> FullCount:
        with computing(self.engine):
            judgements = with_answers(self.inputs, self._judgements, rows, card_rows, self.settings)
            evidence = self._run(judgements, stages := ExitStack())
            with self.engine.keeping_until(stages):
                outcome = outcome_of(self.engine, self.inputs, evidence, self.settings)
                step = next_step(evidence, outcome.count, precision)
        return FullCount(rows, card_rows, evidence, outcome, step, stages)

    def card_desk(self, training: FullCount) -> CardDesk:
        """Return the desk for the clustering that the training's answers about pairs give."""
        with computing(self.engine), ExitStack() as passing:
            run = partial(self._run, stages=passing)
            before_cards = without_cards(run, self.inputs, training.evidence, training.rows, self.settings)
            with self.engine.keeping_until(stages := ExitStack()):
                deck = Deck(self.inputs, before_cards, training.evidence, self.settings.seed)
            return CardDesk(self.engine, self.inputs, deck, training.evidence.judgements.table.identifying, stages)

    def probabilities(self, training: FullCount, rows: Sequence[Row], waiting: Sequence[Question]) -> dict[int, float]:
        """Return the match probabilities of the pairs that the training has had no answer about."""
        keys = np.setdiff1d(keys_of_pairs(rows, waiting), keys_of_pairs(training.rows))
        if not len(keys):
            return {}
        with computing(self.engine):
            return match_probabilities(training.evidence.clustering, keys)

    def draw_pairs(
        self, training: FullCount, rows: Sequence[Row], waiting: Sequence[Question], size: int, reviewer: str
    ) -> list[Question]:
        """Draw questions to follow those that are `waiting`, so that every batch is answered from its top."""
        asked, evidence = keys_of_pairs(rows, waiting), training.evidence
        evidence = replace(evidence, judgements=replace(evidence.judgements, asked=asked))
        with computing(self.engine):
            drawn = draw_for(reviewer, evidence, size, self.settings.seed)
            # The training has not seen the latest answers, and would ask about the same doubts again.
            is_new = ~np.isin(keys_drawn(drawn), asked[len(training.rows) :])
            drawn = [drawn[place] for place in np.flatnonzero(is_new)]
            return questions_of(self.inputs, drawn, len(asked), reviewer, live=True) if drawn else []

    def publish(
        self, training: FullCount, files: Sequence[str], amend: Callable[[Result], Result], check: Callable[[], None]
    ) -> Result:
        """Write the training's results, as `amend` changes them. `check` is called last, and may raise to stop it.

        `files` names those that hold the review's answers.
        """
        folder = str(self.settings.out)
        settings = self.settings.model_copy(update={"labels": (*self.settings.labels, *files)})
        with computing(self.engine), out_folder(folder) as out:
            delivery = Delivery.of(self.engine, self.inputs, self._named, settings, out)
            outcome = with_drift(training.outcome, settings)
            staged = delivery.staged(replace(outcome, result=amend(outcome.result)))
            check()
            staged.publish()
        entities = partial(stored_table, folder, "entities", staged.result)
        deduplicated = partial(stored_table, folder, "deduplicated") if delivery.deduplication else None
        return replace(staged.result, _entities=entities, _deduplicated=deduplicated)
