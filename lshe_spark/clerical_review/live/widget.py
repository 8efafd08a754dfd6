"""The review in a notebook. It uses only the core ipywidgets controls, which Databricks supports, and opens no port.

The screen lags behind the kernel, so every control says which question it was showing. A second click or key that
was meant for one question then cannot answer the next.
"""

import atexit
import html
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets

from lshe_spark.clerical_review.live.card_queue import CardAnswer
from lshe_spark.clerical_review.live.card_widget import CardWidget
from lshe_spark.clerical_review.live.plan import Request
from lshe_spark.clerical_review.live.session import ReviewSession
from lshe_spark.clerical_review.live.view import View, view_of
from lshe_spark.clerical_review.page import TEMPLATES
from lshe_spark.core.errors import LsheError
from lshe_spark.core.settings import Settings
from lshe_spark.outputs.result.result import Result

# With the letters that an Arabic keyboard has in the same places.
_KEYS = dict(zip("sduzسيعئ", 2 * ("same", "different", "unsure", "undo"), strict=True))
_PAIR_BUTTONS = {"same": "Same", "different": "Different", "unsure": "Unsure", "undo": "Undo", "finish": "Finish"}
_PAIR_BUTTONS |= {"cards": "Cards"}
_CARD_BUTTONS = {"undo": "Undo", "finish": "Finish", "pairs": "Pairs"}
_FINISHED_BUTTONS = {"resume": "Answer more", "close": "Close the review"}
_ANSWERS = ("same", "different", "unsure")
_REFRESH_SECONDS = 0.4
_DOUBLE_CLICK_SECONDS = 0.5  # the usual limit between its two clicks
_open: dict[str, "ReviewWidget"] = {}  # by folder


def _row_of_buttons(captions: Mapping[str, str], on_click: Callable[[str], None]) -> Any:
    buttons = [
        ipywidgets.Button(description=each, layout={"width": "auto", "min_width": "7em"}) for each in captions.values()
    ]
    for action, button in zip(captions, buttons, strict=True):
        button.on_click(lambda _, action=action: on_click(action))
    return ipywidgets.HBox(buttons, layout={"flex_flow": "row wrap"})


def _display(widget: Any, shown: bool) -> None:
    widget.layout.display = "flex" if shown else "none"


class ReviewWidget:
    """Shown as a cell's value. `result` is the count that Finish wrote, or None."""

    def __init__(self, session: ReviewSession) -> None:
        self._session, self._lock = session, threading.RLock()
        self._code, self._turn, self._refusal, self._clicked_at = "", 0, "", 0.0
        self._heading, self._main, self._help = ipywidgets.HTML(), ipywidgets.HTML(), ipywidgets.HTML()
        self._count, self._failure = ipywidgets.HTML(), ipywidgets.HTML()
        # The two rows are shown by turns, so that a click tells which question was on the screen.
        self._buttons = [_row_of_buttons(_PAIR_BUTTONS, partial(self._clicked, parity)) for parity in (0, 1)]
        self._finished_buttons = _row_of_buttons(_FINISHED_BUTTONS, self._after_finishing)
        self._card_buttons, self._card_place = _row_of_buttons(_CARD_BUTTONS, self._act), ipywidgets.VBox()
        self._card: CardWidget | None = None
        self._open_cards: dict[str, CardWidget] = {}  # by code, so that Undo and Finish leave their ticks alone
        # The core controls cannot hear keys, but a text box can.
        self._keys = ipywidgets.Text(layout={"width": "8em"})
        self._keys.observe(self._typed, "value")
        self._key_row = ipywidgets.HBox([ipywidgets.Label("Or type S, D, U or Z in:"), self._keys])
        css = "".join(TEMPLATES.get_template(name).render() for name in ("records.css", "live/parts.css"))
        style = ipywidgets.HTML(f"<style>{css}</style>")
        # The buttons come before the question, so that its height does not move them.
        controls = [*self._buttons, self._card_buttons, self._finished_buttons, self._key_row]
        asking = ipywidgets.VBox(
            [style, self._heading, *controls, self._failure, self._main, self._card_place],
            layout={"flex": "3 1 32em", "min_width": "0", "margin": "0 1em 0 0"},
        )
        self._side = ipywidgets.VBox([self._count, self._help], layout={"flex": "1 1 18em", "min_width": "0"})
        self._box = ipywidgets.HBox([asking, self._side], layout={"flex_flow": "row wrap"})
        self._show()
        threading.Thread(target=self._follow, daemon=True).start()

    @property
    def _prompt(self) -> str:
        return f"{self._turn}> "

    def _show(self) -> None:
        with self._lock:
            if self._session.closed:
                return
            view = view_of(self._session)
            if view.code != self._code:
                self._turn += 1
                view = view if self._show_card(view) else replace(view, code="")
            self._code, self._main.value, self._count.value = view.code, view.main, view.count
            self._heading.value = f"<b>{view.heading}</b> {html.escape(view.counted)}"
            self._help.value = view.help
            self._show_controls(view)
            said = self._refusal or view.failure
            self._failure.value = said and f'<p class="lshe-note" role="alert">{html.escape(said)}</p>'

    def _show_card(self, view: View) -> bool:
        """Show the view's card, or none if it has none. Return False if the review has moved past it meanwhile."""
        review, wanted = self._session.review, bool(view.on_cards and view.code)
        card = review.card_view(view.code) if wanted else None
        if card and card.code not in self._open_cards:
            self._open_cards[card.code] = CardWidget(review, card, self._card_answered)
        self._card = self._open_cards[card.code] if card else None
        self._card_place.children = [self._card.box] if self._card else []
        return bool(card) == wanted

    def _card_answered(self, code: str, answer: CardAnswer) -> None:
        if not self._is_second_click():
            self._step(partial(self._session.answer_card, code, answer))
            if self._code != code:
                self._open_cards.pop(code, None)

    def _show_controls(self, view: View) -> None:
        for parity, row in enumerate(self._buttons):
            _display(row, parity == self._turn % 2 and not (view.finished or view.on_cards))
        _display(self._card_buttons, view.on_cards and not view.finished)
        _display(self._finished_buttons, view.finished)
        _display(self._key_row, not (view.finished or view.on_cards))
        _display(self._side, not view.finished)
        self._keys.value = self._prompt

    def _follow(self) -> None:
        while not self._session.closed:
            time.sleep(_REFRESH_SECONDS)
            self._show()

    def _act(self, action: str) -> None:
        self._step(partial(self._session.act, action, self._code))

    def _step(self, take: Callable[[], None]) -> None:
        if self._session.closed:
            return
        try:
            self._refusal = ""
            take()
        except LsheError as failure:
            self._refusal = str(failure)
        self._show()
        # The kernel stays busy, so that a cell that reads `result` waits for it.
        while self._session.review.status().finishing:
            time.sleep(_REFRESH_SECONDS)
        self._show()

    def _is_second_click(self) -> bool:
        """Return whether an answer ends a double click or tap, during which the next question can appear."""
        if time.monotonic() - self._clicked_at < _DOUBLE_CLICK_SECONDS:
            return True
        self._clicked_at = time.monotonic()
        return False

    def _clicked(self, parity: int, action: str) -> None:
        if parity == self._turn % 2 and not (action in _ANSWERS and self._is_second_click()):
            self._act(action)

    def _typed(self, change: Mapping[str, str]) -> None:
        action = _KEYS.get(change["new"][-1:].lower())
        if action and change["new"][:-1] == self._prompt and not (action in _ANSWERS and self._is_second_click()):
            self._act(action)

    def _after_finishing(self, action: str) -> None:
        if action == "close":
            self.close()
        else:
            self._act(action)

    @property
    def result(self) -> Result | None:
        return self._session.review.status().result

    def close(self) -> None:
        """Free what the review holds on the engine, and take the records off the screen. The answers stay."""
        self._session.close()
        with self._lock:
            self._main.value = ""
            self._box.children = [ipywidgets.HTML("This review is closed. Run its cell again to resume.")]

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self._box)  # type: ignore[no-untyped-call]


def open_widget(records: Any, settings: Settings, request: Request) -> ReviewWidget:
    """Open a review. If running the cell before has left one open in the same folder, close that first."""
    if earlier := _open.pop(str(settings.out), None):
        atexit.unregister(earlier.close)
        earlier.close()
    widget = _open[str(settings.out)] = ReviewWidget(ReviewSession(records, settings, request))
    atexit.register(widget.close)
    return widget
