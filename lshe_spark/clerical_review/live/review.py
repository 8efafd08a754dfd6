"""A live review: what the user's steps do, and which slow work is due.

The user's steps and `status` are quick, and any thread may call them. One thread calls `advance`, which does the slow
work, so that the user can go on answering meanwhile.
"""

import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from lshe_spark.clerical_review.cards.card import Card
from lshe_spark.clerical_review.cards.layout import CardView, Line
from lshe_spark.clerical_review.live.card_desk import CardDesk
from lshe_spark.clerical_review.live.card_queue import CardAnswer, CardQueue
from lshe_spark.clerical_review.live.counter import LiveCounter
from lshe_spark.clerical_review.live.counts import CountsSoFar
from lshe_spark.clerical_review.live.pair_queue import PairQueue, count_answered
from lshe_spark.clerical_review.live.plan import LiveEstimate, Plan, Request, Verdict
from lshe_spark.clerical_review.live.trail import read_trail, write_trail
from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.engines.files import place
from lshe_spark.labels.answered.card_sheets import CardRow, showings_of
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.outputs.result.result import Result
from lshe_spark.outputs.result.summary import advice_for

_CARDS_AT_ONCE, _CARDS_IN_HAND = 30, 8  # more are drawn when so few are left; a draw scans the table twice
_Answers = tuple[Sequence[Row], Sequence[CardRow]]  # about pairs, and on cards


@dataclass(frozen=True)
class Status:
    """What a page shows."""

    question: Question | None
    card: Card | None
    on_cards: bool  # whether the review has moved on from pairs
    answers: int  # about pairs, and on cards
    cards: int
    can_undo: bool
    often_unsure: bool
    count: LiveEstimate | None  # None while it is counted again without an answer that was undone
    counts: CountsSoFar
    needed: int | None  # the forecast of further answers or cards, if there is one
    verdict: Verdict | None
    finishing: bool
    result: Result | None  # what Finish wrote, until the answers change
    finished: bool  # whether to show that result in place of a question


class Review:
    def __init__(self, counter: LiveCounter, pairs: PairQueue, cards: CardQueue, request: Request) -> None:
        """Train once, and draw the first questions."""
        self.counter, self.pairs, self.cards, self.request = counter, pairs, cards, request
        self.out = str(counter.settings.out)
        self.plan = Plan(counter.records, counter.engine.name == "spark")
        self._folder, self._lock = place(self.out), threading.RLock()
        self._finishing = self._finished = False
        self._published: tuple[_Answers, Result] | None = None
        self._none_left_at: Sequence[Row] | None = None  # the answers with which a draw last found no pair
        self._desk: CardDesk | None = None
        self._last_desk: CardDesk | None = None  # whose stages are freed when the next one opens
        self._no_card_left = self._chose_pairs = False
        training = counter.train(*self._answers(), request.precision)
        self._counts = CountsSoFar.after(self.plan, read_trail(self._folder), training)
        write_trail(self._folder, self._counts.trail)
        self._on_cards = bool(self.cards.file.rows or self._counts.training.cards) or self._cards_are_due
        if not self._on_cards:
            self._draw_pairs()

    def _answers(self) -> _Answers:
        return self.pairs.file.all_rows(), self.cards.file.all_rows()

    @property
    def _cards_are_due(self) -> bool:
        """Whether to move on to cards. That happens between two questions, and never against the user's choice."""
        step, no_pair_left = self._counts.training.step.step, self._none_left_at == self.pairs.file.all_rows()
        return (
            step == "cards" or (step == "review" and no_pair_left and not self.pairs.waiting)
        ) and not self._chose_pairs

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
        """Search the table for the card, and return the best hit first. This uses the engine."""
        if not (on_show := self._on_show(code)):
            return []
        card, desk = on_show
        on_card = {card.drawn.record_id, *shown}
        hits = desk.search(query, on_card)
        new = [[each] for each in hits if each.record_id not in on_card]
        self.cards.note_found(card, new)
        # A record that is on the card already is never folded with a new one.
        known = (each for each in hits if each.record_id in on_card)
        repeats = [desk.layout.line(each, card.drawn, group) for group, each in enumerate(known, len(new))]
        ranking = [each.record_id for each in hits]
        return sorted([*repeats, *desk.layout.lines(card.drawn, new)], key=lambda line: ranking.index(line.ids[0]))

    def around(self, code: str, record_id: str, shown: Collection[str]) -> list[Line]:
        """Return the lines of the records that are close to a ticked one, and not `shown` yet. This uses the engine."""
        if not (on_show := self._on_show(code)):
            return []
        card, desk = on_show
        clusters = desk.around(card, record_id, {card.drawn.record_id, *shown})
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
            (rows, card_rows), counts, on_cards = (answers := self._answers()), self._counts, self._on_cards
            since = counts.cards_since(card_rows)
            count, cards = None if since is None else counts.current(rows), counts.training.cards + (since or 0)
            is_precise = count is not None and counts.training.step.step == "stop"
            result = self._published[1] if self._published and self._published[0] == answers else None
            if on_cards:
                exhausted = not self.cards.waiting and self._no_card_left
            else:
                exhausted = not self.pairs.waiting and self._none_left_at == rows
            return Status(
                question=self.pairs.waiting[0] if self.pairs.waiting and not on_cards else None,
                card=self.cards.waiting[0] if self.cards.waiting and on_cards else None,
                on_cards=on_cards,
                answers=count_answered(rows) + cards,
                cards=cards,
                can_undo=(self.cards if on_cards else self.pairs).can_undo,
                often_unsure=self.pairs.often_unsure and not on_cards,
                count=count,
                counts=counts,
                needed=counts.needed(rows, card_rows, on_cards),
                verdict="exhausted" if exhausted else "precise" if is_precise else None,
                finishing=self._finishing,
                result=result,
                finished=self._finished and result is not None,
            )

    def _in_hand(self) -> tuple[Sequence[Row], list[Question]]:
        """Return the answers and the waiting questions as they are at one moment."""
        with self._lock:
            return self.pairs.file.all_rows(), list(self.pairs.waiting)

    def _catch_up(self, rows: Sequence[Row], card_rows: Sequence[CardRow]) -> bool:
        """Count with these answers, unless that has been done, and free the last count. Return whether it had to."""
        last = self._counts.training
        if (rows, card_rows) == (last.rows, last.card_rows):
            return False
        training = self.counter.train(rows, card_rows, self.request.precision)
        probabilities = self.counter.probabilities(training, *self._in_hand())
        self._counts = CountsSoFar.after(self.plan, self._counts.trail, training).knowing(probabilities)
        write_trail(self._folder, self._counts.trail)
        last.stages.close()
        return True

    def _draw_pairs(self) -> None:
        (rows, waiting), training = self._in_hand(), self._counts.training
        drawn = self.counter.draw_pairs(training, rows, waiting, self.plan.batch(len(rows)), self.request.reviewer)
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
        step = self._counts.training.step
        advice = advice_for(step) + ("" if step.step == "stop" else f" Run: {self.request.again}")
        uncertainty = result.uncertainty | {"advice": advice, "next_step": step.step, "answers_needed": step.answers}
        return replace(result, uncertainty=uncertainty)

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
        with self._lock:
            desk, own_rows, waiting = self._desk, self.cards.file.rows, list(self.cards.waiting)
        has_run_out = self._no_card_left and not waiting
        is_due = desk is None or has_run_out or self._counts.are_outdated(*answers, on_cards=True)
        if is_due and self._catch_up(*answers):
            return True
        if desk is None:
            self._open_desk()
            return True
        if self._no_card_left or len(waiting) > _CARDS_IN_HAND:
            return False
        pending = [*(each.draw for each in showings_of(own_rows)), *(card.draw for card in waiting)]
        training = self._counts.training
        cards = replace(training.evidence.judgements.cards, shown=len(showings_of(answers[1])))
        drawn = desk.next_cards(cards, training.outcome.count.cards, pending, _CARDS_AT_ONCE)
        with self._lock:
            if desk is self._desk:
                self._no_card_left = not drawn
                self.cards.waiting.extend(drawn)
        return True

    def _open_desk(self) -> None:
        training = self._counts.training
        if self._last_desk:
            self._last_desk.stages.close()
        desk = self._last_desk = self.counter.card_desk(training)
        recent = desk.records(self.cards.recent_ids())
        with self._lock:
            if self.pairs.file.all_rows() == training.rows:  # otherwise the user has gone back to pairs meanwhile
                self._desk = desk
                self.cards.recall(recent)

    def _advance_pairs(self) -> bool:
        (rows, waiting), card_rows = self._in_hand(), self.cards.file.all_rows()
        if self._cards_are_due and self._counts.training.later(rows) is not None:
            return not waiting  # the pair on show is answered first
        # After a draw that found nothing, only a count from all the answers can open new questions.
        has_run_out = self._none_left_at is not None and not waiting and self._none_left_at != rows
        draw_is_due = has_run_out or (self._none_left_at is None and len(waiting) <= self.plan.lead)
        if has_run_out or self._counts.are_outdated(rows, card_rows, on_cards=False):
            self._catch_up(rows, card_rows)
        elif not draw_is_due:
            return False
        if draw_is_due and not self._cards_are_due:
            self._draw_pairs()
        return True
