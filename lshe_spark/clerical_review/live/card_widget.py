"""One card in the notebook widget. Each card gets controls of its own, so a late click cannot answer the next one."""

import html
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import ipywidgets

from lshe_spark.clerical_review.cards.layout import CardView, Line
from lshe_spark.clerical_review.live.card_queue import CardAnswer
from lshe_spark.clerical_review.live.review import Review
from lshe_spark.clerical_review.page import TEMPLATES

_TICK_WIDTH = "2.5em"
_NEW_LINES = '<p class="lshe-note">Your ticks have brought new lines to the end of the card. Check them first.</p>'
_LOOK_AGAIN = f'<p class="lshe-note">{TEMPLATES.get_template("cards/look_again.html.j2").render()}</p>'


class CardWidget:
    """`box` shows the card. `on_answer` is called with the card's code and the answer."""

    def __init__(self, review: Review, view: CardView, on_answer: Callable[[str, CardAnswer], None]) -> None:
        self._review, self._view, self._on_answer = review, view, on_answer
        self._sections: list[tuple[str, Sequence[Line]]] = [("", view.lines)]
        self._ticked: set[str] = set(view.ticked)
        self._first: set[str] | None = None  # the ticked IDs, once the card is being shown a second time
        self._has_grown = False

        self.done, self.skip = ipywidgets.Button(description="Done"), ipywidgets.Button(description="Skip")
        self.done.on_click(lambda _: self._submit())
        self.skip.on_click(lambda _: on_answer(view.code, CardAnswer(None)))
        self._unfolded = ipywidgets.Checkbox(description="A line for every record", indent=False)
        self._unfolded.observe(lambda _: self._draw(), "value")
        self.query = ipywidgets.Text(placeholder="Search the whole table, then Enter", continuous_update=False)
        self.query.observe(lambda change: self._search(change["new"]), "value")
        self._note, self.lines = ipywidgets.HTML(), ipywidgets.VBox(layout={"max_height": "32em"})
        controls = [self.done, self.skip, self.query, self._unfolded]
        drawn = self._row(ipywidgets.Box(layout={"min_width": _TICK_WIDTH}), view.drawn, "drawn", view.columns)
        self.box = ipywidgets.VBox(
            [ipywidgets.HBox(controls, layout={"flex_flow": "row wrap"}), self._note, drawn, self.lines]
        )
        self._draw()

    @property
    def _ids(self) -> list[str]:
        return [*self._view.drawn.ids, *(each for _, lines in self._sections for line in lines for each in line.ids)]

    @staticmethod
    def _row(tick: Any, line: Line, kind: str, columns: Sequence[str] = ()) -> Any:
        table = TEMPLATES.get_template("live/card.html.j2").render(line=line, kind=kind, columns=columns)
        return ipywidgets.HBox([tick, ipywidgets.HTML(table, layout={"flex": "1 1 auto"})], layout={"flex": "none"})

    def _tickable_row(self, line: Line) -> Any:
        tick = ipywidgets.Checkbox(self._ticked.issuperset(line.ids), indent=False, layout={"width": _TICK_WIDTH})
        tick.observe(partial(self._toggled, line), "value")
        disputed = self._first is not None and not self._first.symmetric_difference(self._view.clustered).isdisjoint(
            line.ids
        )
        return self._row(tick, line, "check" if disputed else "")

    def _draw(self) -> None:
        rows = []
        for title, lines in self._sections:
            rows += [ipywidgets.HTML(f"<b>{html.escape(title)}</b>")] if title else []
            for line in lines:
                is_mixed = 0 < len(self._ticked.intersection(line.ids)) < len(line.ids)
                shown = line.parts if line.parts and (self._unfolded.value or is_mixed) else [line]
                rows += [self._tickable_row(each) for each in shown]
        self.lines.children = rows

    def _toggled(self, line: Line, change: Mapping[str, bool]) -> None:
        if not change["new"]:
            self._ticked.difference_update(line.ids)
            return
        self._ticked.update(line.ids)
        if lines := self._review.around(self._view.code, line.ids[0], self._ids):
            self._sections.append((f"Close to {line.ids[0]}, which you ticked. Tick those that belong.", lines))
            self._has_grown = True
            self._draw()

    def _search(self, query: str) -> None:
        if query.strip():
            on_card = self._ids
            hits = self._review.search(self._view.code, query, on_card)
            lines = [line for line in hits if line.ids[0] not in on_card]
            title = f"Found by searching for “{query}”." if lines else f"No further record is like “{query}”."
            if known := [line.ids[0] for line in hits if line.ids[0] in on_card]:
                title += f" On the card already: {', '.join(known)}."
            self._sections.insert(0, (title, lines))
            self._draw()

    def _submit(self) -> None:
        if self._has_grown:  # the click may have been sent before the new lines were on the screen
            self._has_grown, self._note.value = False, _NEW_LINES
        elif self._first is None and self._view.may_ask_again and self._ticked != set(self._view.clustered):
            self._first, self._note.value, self.done.description = set(self._ticked), _LOOK_AGAIN, "Confirm"
            self._draw()
        else:
            self._on_answer(self._view.code, CardAnswer(self._ticked, self._first, self._ids))
