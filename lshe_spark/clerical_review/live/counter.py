"""The slow work of a live review: train on the answers, draw pairs and write the results. It all uses the engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lshe_spark.clerical_review.draw import keys_drawn
from lshe_spark.clerical_review.job import questions_of
from lshe_spark.clerical_review.live.card_desk import CardDesk
from lshe_spark.clerical_review.live.pair_queue import count_answered, keys_of_pairs
from lshe_spark.clerical_review.live.plan import Count
from lshe_spark.clerical_review.live.running_count import match_probabilities
from lshe_spark.clerical_review.reviewers import draw_for
from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.paper import NORMAL_95
from lshe_spark.labels.answered.card_sheets import CardRow
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.labels.answers import Answers
from lshe_spark.outputs.entities import stored_table
from lshe_spark.outputs.out_folder import out_folder
from lshe_spark.outputs.result import Result
from lshe_spark.pipeline.answers import with_rows
from lshe_spark.pipeline.cards import with_cards
from lshe_spark.pipeline.delivery import Delivery
from lshe_spark.pipeline.drift import with_drift
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.job import computing
from lshe_spark.pipeline.stages import Pipeline, outcome_of, result_of


@dataclass(frozen=True)
class Training:
    """A full count from the answers about pairs in `rows`, and the `card_rows`."""

    rows: Sequence[Row]
    card_rows: Sequence[CardRow]
    evidence: Evidence
    result: Result

    @property
    def count(self) -> Count:
        return Count(count_answered(self.rows) + self.cards, self.result.estimate, *self.result.interval)

    @property
    def cards(self) -> int:
        """Return how many cards were answered."""
        return len(self.evidence.answers.cards.answered)

    @property
    def audited(self) -> int:
        """Return how many of the answers were a probability sample."""
        return count_answered(self.evidence.answers.audit)

    @property
    def floor(self) -> float:
        """Return the part of the interval's half-width that only a larger probe would narrow."""
        return NORMAL_95 * self.result.uncertainty["standard_errors"].get("probe", 0.0)

    def later(self, rows: Sequence[Row]) -> Sequence[Row] | None:
        """Return the rows that have come since, or None if an answer that this training used has been undone."""
        used = len(self.rows)
        return rows[used:] if rows[:used] == self.rows else None


class Counter:
    """`settings.out` is the review's folder, and `records` the table as the user named it."""

    def __init__(
        self, engine: Engine, records: Any, inputs: Inputs, answers: Answers, settings: Settings, progress: Progress
    ) -> None:
        self.engine, self.inputs, self.settings = engine, inputs, settings
        self._answers, self._named = answers, records
        self._pipeline = Pipeline(engine, answers.table, inputs.model, settings, progress)

    @property
    def records(self) -> int:
        return self._answers.table.size

    def is_audit(self, row: Row) -> bool:
        """Return whether the row was drawn as a probability sample of this very table."""
        return row.context == self._answers.context

    def _counted(self, evidence: Evidence, rows: Sequence[Row], card_rows: Sequence[CardRow]) -> Training:
        evidence = replace(evidence, answers=with_cards(evidence.answers, card_rows))
        return Training(rows, card_rows, evidence, result_of(self.engine, self.inputs, evidence, self.settings))

    def train(self, rows: Sequence[Row], card_rows: Sequence[CardRow]) -> Training:
        with computing(self.engine):
            evidence = self._pipeline.run(with_rows(self.inputs, self._answers, rows, self.settings))
            return self._counted(evidence, rows, card_rows)

    def count_cards(self, training: Training, card_rows: Sequence[CardRow]) -> Training:
        """Count again with other cards. That is quick, since cards do not train the matcher."""
        with computing(self.engine):
            return self._counted(training.evidence, training.rows, card_rows)

    def card_desk(self, training: Training) -> CardDesk:
        return CardDesk(self.engine, self.inputs, training.evidence, self.settings.seed)

    def probabilities(self, training: Training, rows: Sequence[Row], waiting: Sequence[Question]) -> dict[int, float]:
        """Return the match probabilities of the pairs that the training has had no answer about."""
        keys = np.setdiff1d(keys_of_pairs(rows, waiting), keys_of_pairs(training.rows))
        if not len(keys):
            return {}
        with computing(self.engine):
            return match_probabilities(training.evidence, keys)

    def draw_pairs(
        self,
        training: Training,
        rows: Sequence[Row],
        waiting: Sequence[Question],
        size: int,
        audit: bool,
        reviewer: str,
    ) -> list[Question]:
        """Draw questions to follow those that are `waiting`, so that every batch is answered from its top."""
        asked, evidence = keys_of_pairs(rows, waiting), training.evidence
        evidence = replace(evidence, answers=replace(evidence.answers, asked=asked))
        with computing(self.engine):
            drawn = draw_for(reviewer, evidence, size, audit, self.settings.seed)
            # The training has not seen the latest answers, and would ask about the same doubts again.
            is_new = ~np.isin(keys_drawn(drawn), asked[len(training.rows) :])
            drawn = [drawn[place] for place in np.flatnonzero(is_new)]
            context = self._answers.context if audit else 0
            return questions_of(self.inputs, drawn, context, len(asked), reviewer, live=True) if drawn else []

    def publish(
        self, training: Training, files: Sequence[str], amend: Callable[[Result], Result], check: Callable[[], None]
    ) -> Result:
        """Write the training's results, as `amend` changes them. `check` is called last, and may raise to stop it.

        `files` names those that hold the review's answers.
        """
        folder = str(self.settings.out)
        settings = self.settings.model_copy(update={"labels": (*self.settings.labels, *files)})
        with computing(self.engine), out_folder(folder) as out:
            delivery = Delivery.of(self.engine, self.inputs, self._named, settings, out)
            outcome = with_drift(outcome_of(self.engine, training.evidence, training.result, finished=True), settings)
            staged = delivery.staged(replace(outcome, result=amend(outcome.result)))
            check()
            staged.publish()
        entities = partial(stored_table, folder, "entities", staged.result)
        deduplicated = partial(stored_table, folder, "deduplicated") if delivery.deduplication else None
        return replace(staged.result, _entities=entities, _deduplicated=deduplicated)
