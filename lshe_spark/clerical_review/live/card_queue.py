"""The cards that wait for an answer, and those that have been answered and can be undone."""

from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lshe_spark.clerical_review.cards.card import Card, Cluster, Shown
from lshe_spark.clerical_review.live.answers_file import AnswersFile
from lshe_spark.labels.answered.card_code import ShownAs
from lshe_spark.labels.answered.card_sheets import (
    CardRow,
    Showing,
    showings_of,
)

_UNDONE_AFTER_RESUMING = 50  # the most showings of an earlier sitting that can be undone
_SECOND_LOOK = "b"  # follows the name of the card


@dataclass(frozen=True)
class CardAnswer:
    """The IDs that were `ticked`, or None if the card was skipped.

    If the reviewer was asked to look again, `first` has the IDs that were ticked before that. `found` has those of the
    further records that were on the screen, whether or not they were ticked.
    """

    ticked: Collection[str] | None
    first: Collection[str] | None = None
    found: Sequence[str] = ()


class _Answered(NamedTuple):
    """A card with the records that were found for it, and the number of rows that come before it in the file."""

    card: Card
    ticked: Sequence[str]
    rows_before: int


def _card_of(first: Showing, last: Showing, records: Mapping[str, Shown]) -> Card:
    """Rebuild a card from its first and its last showing. The file does not say which neighbours were one cluster."""
    codes = {row.record_id: row.code for row in (*last.rows, first.first) if row.code}
    shown = [replace(records[record_id], code=code) for record_id, code in codes.items()]
    own = [each for shown_as in (ShownAs.DRAWN, ShownAs.CLUSTER) for each in shown if each.code.shown_as == shown_as]
    others = [[each] for each in shown if each.code.shown_as in (ShownAs.NEIGHBOUR, ShownAs.SEARCHED)]
    return Card(first.first.card, first.draw, [own, *others])


def _is_unchanged(row: CardRow, records: Mapping[str, Shown]) -> bool:
    return bool(row.code and row.record_id in records and row.code.check == records[row.record_id].code.check)


class CardQueue:
    """Nothing here uses the engine. The caller keeps two threads from changing it at once."""

    def __init__(self, file: AnswersFile[CardRow], rows: Sequence[CardRow], reviewer: str) -> None:
        file.resume(rows)
        self.file, self._reviewer = file, reviewer
        self.waiting: deque[Card] = deque()
        self._found: dict[str, dict[str, Shown]] = {}  # by the card's code, and then by ID
        self._undoable: list[_Answered] = []
        self._undone: dict[str, Sequence[str]] = {}  # the IDs that were ticked, by the card's code

    @property
    def can_undo(self) -> bool:
        return bool(self._undoable)

    def current(self, code: str) -> Card | None:
        """Return the first card if it has this code. A page that is out of date has another."""
        return self.waiting[0] if self.waiting and self.waiting[0].code == code else None

    def recent_ids(self) -> list[str]:
        """Return the IDs on the file's last cards, whose records `recall` needs."""
        return [row.record_id for showing in self._recent() for row in showing.rows]

    def _recent(self) -> list[Showing]:
        return showings_of(self.file.rows)[-_UNDONE_AFTER_RESUMING:]

    def recall(self, records: Mapping[str, Shown]) -> None:
        """Let this reviewer's last cards be undone, as far back as their records are among these and unchanged."""
        showings, self._undoable = self._recent(), []
        rows_before = len(self.file.rows)
        while showings:
            looks = [showings.pop()]
            if looks[0].first.card.endswith(_SECOND_LOOK):
                if not showings:
                    return
                looks.insert(0, showings.pop())
            rows = [row for look in looks for row in look.rows]
            rows_before -= len(rows)
            is_own = all(row.reviewer == self._reviewer and _is_unchanged(row, records) for row in rows)
            if not is_own or self.file.rows[rows_before : rows_before + len(rows)] != tuple(rows):
                return
            card = _card_of(looks[0], looks[-1], records)
            ticked = [row.record_id for row in looks[-1].rows if row.answer == 1 and row is not looks[-1].first]
            self._undoable.insert(0, _Answered(card, ticked, rows_before))

    def clear(self) -> None:
        """Put away the cards that wait, and offer no undo until `recall`."""
        self.waiting.clear()
        self._undoable.clear()

    def ticked_before(self, card: Card) -> Sequence[str]:
        """Return the IDs that were ticked on the card, if its answer was undone."""
        return self._undone.get(card.code, ())

    def note_found(self, card: Card, clusters: Iterable[Cluster]) -> None:
        """Remember records that a search has shown, so that the reviewer can tick them."""
        found = self._found.setdefault(card.code, {})
        found.update((shown.record_id, shown) for cluster in clusters for shown in cluster)

    def found(self, card: Card, record_ids: Iterable[str]) -> list[Cluster]:
        """Return those of these records that were found for the card, each by itself."""
        found = self._found.get(card.code, {})
        return [[found[each]] for each in record_ids if each in found]

    def _free_name(self) -> str:
        names = {row.card for row in self.file.rows}
        return next(str(number) for number in range(len(names) + 1, 2 * len(names) + 2) if str(number) not in names)

    def answer(self, code: str, answer: CardAnswer) -> None:
        """Save the answer to the first card, with a 1 or a 0 for each record that was shown.

        A second look is saved as a card of its own, as it is on a sheet.
        """
        if (card := self.current(code)) is None:
            return
        name, sheet, ticked = self._free_name(), self.file.name, answer.ticked
        at_first = replace(card, name=name).with_found(self.found(card, sorted(answer.first or ())))
        at_last = at_first.with_found(self.found(card, [*answer.found, *sorted(ticked or ())]))
        if answer.first is None or ticked is None:
            rows = at_last.answered(ticked, sheet, self._reviewer)
        else:
            rows = at_first.answered(answer.first, sheet, self._reviewer)
            rows += at_last.again(name + _SECOND_LOOK).answered(ticked, sheet, self._reviewer)
        answered = _Answered(at_last, sorted(set(ticked or ()) - {card.drawn.record_id}), len(self.file.rows))
        self.file.add(rows)
        self._undoable.append(answered)
        self.waiting.popleft()
        self._found.pop(code, None)

    def undo(self) -> None:
        """Take the last answer out of the file, and show its card again as it was left."""
        if self._undoable:
            self.file.keep_first(self._undoable[-1].rows_before)
            card, ticked, _ = self._undoable.pop()
            self._undone[card.code] = ticked
            self.waiting.appendleft(card)
