"""Cards in a live review: with no page, in the widget, and in a real browser."""

from contextlib import closing

import pyarrow as pa
import pytest

import lshe_spark
from benchmarks.generated.ledgers import generate_ledger
from lshe_spark.clerical_review.live.card_queue import CardAnswer
from lshe_spark.clerical_review.live.plan import Request
from lshe_spark.clerical_review.live.widget import open_widget
from lshe_spark.core.settings import Settings
from lshe_spark.estimator import trust
from tests.clerical_review.test_live import PEOPLE, QUIETLY, RECORDS, figures, finished, give, reviewing
from tests.clerical_review.test_page import MARKUP, PATIENCE, serving
from tests.conftest import write_csv
from tests.reviewer import read_sheet

ENTITY = dict(zip(PEOPLE["record_id"].to_pylist(), PEOPLE["entity_id"].to_pylist(), strict=True))


def next_card(review):
    while review.advance():
        pass
    return review.status().card


def answer_cards(review, count):
    """Answer from the truth, searching by ID for the records that a card does not show."""
    for _ in range(count):
        card = next_card(review)
        same = {each for each, entity in ENTITY.items() if entity == ENTITY[card.drawn.record_id]}
        for hidden in same - {shown.record_id for shown in card.records()}:
            assert review.search(card.code, hidden, [])[0].ids[0] == hidden
        review.answer_card(card.code, CardAnswer(same, same))


def test_cards_are_saved_resumed_and_counted_as_estimate_counts_them(tmp_path):
    with reviewing(tmp_path) as review:
        give(review, 10)
        review.move_to_cards()
        answer_cards(review, 20)
        skipped = next_card(review)
        review.answer_card(skipped.code, CardAnswer(None))
        review.answer_card(skipped.code, CardAnswer(set()))  # from an old tab
        before, undone = read_sheet(tmp_path / "answered_cards.csv"), next_card(review)
        answer_cards(review, 1)
        review.undo()
        assert (read_sheet(tmp_path / "answered_cards.csv"), next_card(review)) == (before, undone)
    with reviewing(tmp_path) as review:
        assert next_card(review).code == undone.code
        answer_cards(review, 20)
        result = finished(review)
    assert (result.entity_audit["cards"], result.entity_audit["skipped"], result.trusted) == (40, 1, True)
    assert figures(lshe_spark.estimate(RECORDS, tmp_path, **QUIETLY)) == figures(result)


def test_the_review_moves_to_cards_by_itself_when_pairs_cannot_make_the_count_trusted(tmp_path, monkeypatch):
    monkeypatch.setattr(trust, "GIANT", 1)
    monkeypatch.setattr(trust, "giant_component", lambda _: [trust.messages.giant(100)])
    with reviewing(tmp_path) as review:
        assert not review.status().on_cards
        status = give(review, 400)
        assert (status.on_cards, status.question, status.card is not None) == (True, None, True)


def test_rows_that_agree_in_the_identifying_columns_fold_into_one_line(tmp_path):
    ledger = generate_ledger(600, seed=1, columns=["name", "address", "date", "amount"])
    with reviewing(tmp_path, ledger.drop_columns(["entity_id"])) as review:
        review.move_to_cards()
        next_card(review)
        views = [review.card_view(card) for card in review.cards.waiting]
    largest = max(views, key=lambda view: len(view.clustered))
    assert len([line for line in largest.lines if line.group == 0]) < len(largest.clustered) / 2
    assert largest.columns[:2] == ["name", "address"]


@pytest.mark.spark
def test_the_search_box_finds_the_same_records_on_spark(spark, tmp_path):
    found = []
    for engine in ("local", "spark"):
        with reviewing(tmp_path / engine, engine=engine, components="single-task") as review:
            review.move_to_cards()
            code = next_card(review).code
            found.append((code, review.search(code, RECORDS["surname"][0].as_py() + "x", [])))
    assert found[0] == found[1]
    assert found[0][1]


def test_the_widget_ticks_searches_and_asks_again(tmp_path):
    with closing(open_widget(RECORDS, Settings(out=str(tmp_path), **QUIETLY), Request())) as widget:
        widget._act("cards")
        while widget._card is None:
            widget._session._closed.wait(0.05)
        card = widget._card
        shown = set(card._ids)
        hidden = next(each for each in ENTITY if each not in shown)
        card.query.value = hidden
        card.lines.children[1].children[0].value = True
        card.done.click()
        assert (card.done.description, (tmp_path / "answered_cards.csv").exists()) == ("Confirm", False)
        card.done.click()
        card.done.click()  # a late click, which must not answer the next card
    rows = read_sheet(tmp_path / "answered_cards.csv")
    assert {row["card"] for row in rows} == {"1", "1b"}
    assert [row["label"] for row in rows if row["right_id"] == hidden] == ["1", "1"]


@pytest.mark.slow
def test_cards_are_answered_from_the_keyboard_in_a_browser(tab, tmp_path):
    odd = {
        name: ["odd" if name == "record_id" else "Quillfeather" if name == "surname" else MARKUP]
        for name in RECORDS.column_names
    }
    write_csv(pa.concat_tables([RECORDS, pa.table(odd)]), tmp_path / "people.csv")
    tab.set_default_timeout(PATIENCE)
    with serving(tmp_path) as (_, link):
        tab.goto(link)
        tab.click("#cards")
        tab.wait_for_selector("#drawn .drawn")
        assert "no question about a pair can measure" in tab.inner_text("#count")
        first = tab.inner_text("#drawn .drawn")
        tab.keyboard.press("/")
        tab.keyboard.type("quilfeather\n")
        tab.wait_for_selector("#lines tr:focus-within >> text=Quillfeather")
        tab.keyboard.press("Space")
        tab.wait_for_selector("text=This entity has 2 records.")
        assert MARKUP in tab.inner_text("#lines")
        for wanted in ("#second:visible", "text=1 card saved"):
            tab.wait_for_timeout(350)
            tab.keyboard.press("Enter")
            tab.wait_for_selector(wanted)
        assert tab.inner_text("#drawn .drawn") != first
        tab.click("#finish")
        tab.wait_for_selector(".lshe-finished >> text=entity_audit.csv")
        assert tab.title().startswith("Review")
    rows = read_sheet(tmp_path / "people-review" / "answered_cards.csv")
    assert [row["label"] for row in rows if row["right_id"] == "odd"] == ["1", "1"]
