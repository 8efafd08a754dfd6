"""A live review: what the user's steps do, and which slow work is due.

The user's steps and `status` are quick, and any thread may call them. One thread calls `advance`, which does the slow
work, so that the user can go on answering meanwhile.
"""

import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from lshe_spark.clerical_review.cards.card import Card
from lshe_spark.clerical_review.cards.layout import CardView, Line
from lshe_spark.clerical_review.commands import advising
from lshe_spark.clerical_review.live.card_desk import CardDesk
from lshe_spark.clerical_review.live.card_queue import CardAnswer, CardQueue
from lshe_spark.clerical_review.live.counter import Counter, Training
from lshe_spark.clerical_review.live.counts import Counts
from lshe_spark.clerical_review.live.pair_queue import PairQueue, count_answered
from lshe_spark.clerical_review.live.plan import Count, Plan, Request, Verdict
from lshe_spark.clerical_review.live.trail import read_trail, write_trail
from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.engines.files import place
from lshe_spark.estimator.next_step import reviewed_enough
from lshe_spark.labels.answered.card_sheets import CardRow
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.outputs.result import Result

_CARDS_AT_ONCE, _CARDS_IN_HAND = 30, 8  # more are drawn when so few are left; a draw scans the table twice
_MAY_STOP = "you can stop here. The count is as precise as the review asked for, or as its answers can make it."
_Answers = tuple[Sequence[Row], Sequence[CardRow]]  # about pairs, and on cards


@dataclass(frozen=True)
class Status:
    """What a page shows."""

    question: Question | None
    card: Card | None
    on_cards: bool  # whether the review has moved on from pairs
    answers: int
    can_undo: bool
    often_unsure: bool
    count: Count | None  # None while it is counted again without an answer that was undone
    counts: Counts
    needed: int | None  # the forecast of further answers or cards, if there is one
    verdict: Verdict | None
    finishing: bool
    result: Result | None  # what Finish wrote, until the answers change
    finished: bool  # whether to show that result in place of a question


class Review:
    def __init__(self, counter: Counter, pairs: PairQueue, cards: CardQueue, request: Request) -> None:
        """Train once, and draw the first questions."""
        self.counter, self.pairs, self.cards, self.request = counter, pairs, cards, request
        self.out = str(counter.settings.out)
        self.plan = Plan(counter.records, request.precision, counter.engine.name == "spark")
        self._folder, self._lock = place(self.out), threading.RLock()
        self._finishing = self._finished = False
        self._published: tuple[_Answers, Result] | None = None
        self._none_left_at: Sequence[Row] | None = None  # the answers with which a draw last found no pair
        self._desk: CardDesk | None = None
        self._no_card_left = self._chose_pairs = False
        self._counts = Counts.after(self.plan, read_trail(self._folder), counter.train(*self._answers()))
        self._on_cards = bool(self.cards.file.rows or self._counts.training.cards) or self._cards_are_due
        if not self._on_cards:
            self._draw_pairs()

    def _answers(self) -> _Answers:
        return self.pairs.rows(), self.cards.rows()

    @property
    def _cards_are_due(self) -> bool:
        """Whether to move on to cards. That happens between two questions, and never against the user's choice."""
        return self._counts.call_for_cards and not self._chose_pairs

    def _put_cards_away(self) -> None:
        """Have the next cards drawn afresh, since the answers about pairs have changed the clustering."""
        self._desk, self._no_card_left = None, False
        self.cards.clear()

    def answer(self, code: str, answer: int) -> None:
        """Save the answer to the pair with this code. It is on disk when this returns."""
        with self._lock:
            if not (self._finishing or self._on_cards):
                self.pairs.answer(code, answer)
                self._put_cards_away()
                self._on_cards = self._cards_are_due

    def answer_card(self, code: str, answer: CardAnswer) -> None:
        """Save the answer to the card with this code. It is on disk when this returns."""
        with self._lock:
            if self._on_cards and not self._finishing:
                self.cards.answer(code, answer)

    def undo(self) -> None:
        with self._lock:
            if self._finishing:
                return
            if self._on_cards:
                self.cards.undo()
            else:
                self.pairs.undo()
                self._put_cards_away()

    def move_to_cards(self) -> None:
        with self._lock:
            self._on_cards = True

    def move_to_pairs(self) -> None:
        with self._lock:
            self._on_cards, self._chose_pairs = False, True

    def _on_show(self, code: str) -> tuple[Card, CardDesk] | None:
        """Return the card with this code and its desk, or None if the review has moved past it."""
        with self._lock:
            card = self.cards.current(code)
            return (card, self._desk) if card and self._desk else None

    def card_view(self, code: str) -> CardView | None:
        if not (on_show := self._on_show(code)):
            return None
        card, desk = on_show
        return desk.layout.view(card, self.cards.ticked_before(card))

    def found_lines(self, code: str, record_ids: Sequence[str]) -> list[Line]:
        """Return the lines of records that were found for the card, for a page that shows it again."""
        if not (on_show := self._on_show(code)):
            return []
        card, desk = on_show
        return desk.layout.lines(card.drawn, self.cards.found(card, record_ids))

    def search(self, code: str, query: str, shown: Collection[str]) -> list[Line]:
        """Search the table for the card. Good hits among the `shown` records come first. This uses the engine."""
        if not (on_show := self._on_show(code)):
            return []
        card, desk = on_show
        known, new = desk.search(query, {card.drawn.record_id, *shown})
        clusters = [[each] for each in new]
        self.cards.note_found(card, clusters)
        repeats = [desk.layout.line(each, card.drawn, group) for group, each in enumerate(known, len(new))]
        return [*repeats, *desk.layout.lines(card.drawn, clusters)]

    def around(self, code: str, record_id: str, shown: Collection[str]) -> list[Line]:
        """Return the lines of the records that are close to a ticked one, and not `shown` yet. This uses the engine."""
        if not (on_show := self._on_show(code)):
            return []
        card, desk = on_show
        clusters = desk.around(record_id, {card.drawn.record_id, *shown})
        self.cards.note_found(card, clusters)
        return desk.layout.lines(card.drawn, clusters)

    def finish(self) -> None:
        """Have `advance` count with every answer and write the results."""
        with self._lock:
            self._finishing = True

    def resume(self) -> None:
        """Go back from the finished review to its questions."""
        with self._lock:
            self._finished = False

    def status(self) -> Status:
        with self._lock:
            (rows, _), counts, on_cards = (answers := self._answers()), self._counts, self._on_cards
            count = counts.current(rows)
            result = self._published[1] if self._published and self._published[0] == answers else None
            if on_cards:
                exhausted = not self.cards.waiting and self._no_card_left
            else:
                exhausted = not self.pairs.waiting and self._none_left_at == rows
            return Status(
                question=self.pairs.waiting[0] if self.pairs.waiting and not on_cards else None,
                card=self.cards.waiting[0] if self.cards.waiting and on_cards else None,
                on_cards=on_cards,
                answers=count_answered(rows) + counts.training.cards,
                can_undo=(self.cards if on_cards else self.pairs).can_undo,
                often_unsure=self.pairs.often_unsure and not on_cards,
                count=count,
                counts=counts,
                needed=counts.cards_needed() if on_cards else counts.answers_needed(rows),
                verdict="exhausted" if exhausted else counts.verdict if count else None,
                finishing=self._finishing,
                result=result,
                finished=self._finished and result is not None,
            )

    def _in_hand(self) -> tuple[list[Row], list[Question]]:
        """Return the answers and the waiting questions as they are at one moment."""
        with self._lock:
            return self.pairs.rows(), list(self.pairs.waiting)

    def _note(self, training: Training) -> None:
        probabilities = self.counter.probabilities(training, *self._in_hand())
        self._counts = Counts.after(self.plan, self._counts.trail, training).knowing(probabilities)
        write_trail(self._folder, self._counts.trail)

    def _catch_up(self, rows: Sequence[Row], card_rows: Sequence[CardRow]) -> bool:
        """Count with these answers, unless that has been done. Return whether it had to."""
        training = self._counts.training
        if rows != training.rows:
            self._note(self.counter.train(rows, card_rows))
        elif card_rows != training.card_rows:
            self._note(self.counter.count_cards(training, card_rows))
        return self._counts.training is not training

    def _draw_pairs(self) -> None:
        (rows, waiting), training = self._in_hand(), self._counts.training
        audit = (
            self.request.audit
            or any(each.code.context for each in waiting)
            or any(map(self.counter.is_audit, rows))
            or reviewed_enough(training.evidence, len(rows) + len(waiting) - len(training.rows))
            or self._counts.should_measure(rows)
        )
        size = self.plan.batch(len(rows))
        drawn = self.counter.draw_pairs(training, rows, waiting, size, audit, self.request.reviewer)
        probabilities = self.counter.probabilities(training, rows, [*waiting, *drawn])
        with self._lock:
            self._counts = self._counts.knowing(probabilities)
            self._none_left_at = None if drawn else training.rows
            self.pairs.waiting.extend(drawn)

    def _as_published(self, result: Result) -> Result:
        """Name the review's own files among the labels, and make the advice agree with what the page has said."""
        rows = {self.cards.file.name: len(self.cards.file.rows), self.pairs.file.name: len(self.pairs.file.rows)}
        labels = [each for each in result.input["labels"] if each["name"] not in rows]
        labels += [
            {"name": name, "form": "pairs", "rows": rows[name], "restored_ids": 0} for name in rows if rows[name]
        ]
        result = replace(result, input={**result.input, "labels": labels})
        if result.uncertainty["next_step"] == "stop":
            return result
        if self._counts.verdict:
            return replace(result, uncertainty={**result.uncertainty, "advice": _MAY_STOP})
        return advising(result, self.request.again)

    def _require_latest(self) -> None:
        """Raise InputError if another review of this folder has newer answers, whose results must not be replaced."""
        for file in (self.pairs.file, self.cards.file):
            file.require_unchanged("the results were not written")

    def _finish(self, answers: _Answers) -> None:
        self._require_latest()
        self._catch_up(*answers)
        files = [file.name for file in (self.pairs.file, self.cards.file) if file.rows]
        result = self.counter.publish(self._counts.training, files, self._as_published, self._require_latest)
        with self._lock:
            self._published, self._finished = (answers, result), True

    def advance(self) -> bool:
        """Do the next piece of slow work: count, draw or write the results. Return False if none is due."""
        with self._lock:
            self._on_cards |= self._cards_are_due and not self.pairs.waiting
            answers, finishing, on_cards = self._answers(), self._finishing, self._on_cards
        if not finishing:
            return self._advance_cards(answers) if on_cards else self._advance_pairs()
        try:
            self._finish(answers)
        finally:
            self._finishing = False
        return True

    def _advance_cards(self, answers: _Answers) -> bool:
        if self._catch_up(*answers):
            return True
        with self._lock:
            desk, card_rows, waiting = self._desk, self.cards.rows(), list(self.cards.waiting)
        if desk is None:
            self._open_desk()
            return True
        if self._no_card_left or len(waiting) > _CARDS_IN_HAND:
            return False
        drawn = desk.next_cards(card_rows, waiting, _CARDS_AT_ONCE)
        with self._lock:
            if desk is self._desk:
                self._no_card_left = not drawn
                self.cards.waiting.extend(drawn)
        return True

    def _open_desk(self) -> None:
        training = self._counts.training
        desk = self.counter.card_desk(training)
        recent = desk.records(self.cards.recent_ids())
        with self._lock:
            if self.pairs.rows() == training.rows:  # otherwise the user has gone back to pairs meanwhile
                self._desk = desk
                self.cards.recall(recent)
                self.cards.waiting.extend(desk.second_looks)

    def _advance_pairs(self) -> bool:
        rows, waiting = self._in_hand()
        training = self._counts.training
        untrained = rows != training.rows
        if self._cards_are_due and training.later(rows) is not None:
            return not waiting  # the pair on show is answered first
        if self._none_left_at is None:
            draw_is_due = len(waiting) <= self.plan.lead
            train_first = untrained and self.plan.training_is_due(len(rows), len(training.rows))
        else:  # after a draw that found nothing, only a training on all the answers can open new questions
            draw_is_due, train_first = not waiting and self._none_left_at != rows, untrained
        if training.later(rows) is None or (draw_is_due and train_first) or self._counts.should_check(rows):
            self._catch_up(rows, training.card_rows)
        elif not draw_is_due:
            return False
        if draw_is_due and not self._cards_are_due:
            self._draw_pairs()
        return True
