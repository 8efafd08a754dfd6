"""Cards in a live review: with no page, in the widget, and in a real browser."""

from contextlib import closing

import pytest

import lshe_spark
from benchmarks.generated.ledgers import generate_ledger
from lshe_spark.clerical_review.cards.deck import node_of
from lshe_spark.clerical_review.live.card_queue import CardAnswer
from lshe_spark.clerical_review.live.plan import Request
from lshe_spark.clerical_review.live.widget import open_widget
from lshe_spark.core.settings import Settings
from lshe_spark.estimator.trust import FEWEST_CARDS
from tests.clerical_review.test_live import PEOPLE, QUIETLY, RECORDS, figures, finished, give, reviewing
from tests.reviewer import read_sheet

ENTITY = dict(zip(PEOPLE["record_id"].to_pylist(), PEOPLE["entity_id"].to_pylist(), strict=True))


def next_card(review):
    while review.advance():
        pass
    return review.status().card


def test_cards_are_saved_resumed_and_counted_as_estimate_counts_them(tmp_path):
    with reviewing(tmp_path) as review:
        give(review, 10)
        review.move_to_cards()
        give(review, 20)
        skipped = next_card(review)
        review.answer_card(skipped.code, CardAnswer(None))
        review.answer_card(skipped.code, CardAnswer(set()))  # from an old tab
        before, undone = read_sheet(tmp_path / "answered_cards.csv"), next_card(review)
        give(review, 1)
        review.undo()
        assert (read_sheet(tmp_path / "answered_cards.csv"), next_card(review).code) == (before, undone.code)
    with reviewing(tmp_path) as review:
        assert next_card(review).code == undone.code
        review.undo()
        assert next_card(review).code == skipped.code
        review.undo()
        last = review.card_view(next_card(review).code)
        assert {*last.drawn.ids, *last.ticked} == {each for each in ENTITY if ENTITY[each] == ENTITY[last.drawn.ids[0]]}
        review.answer_card(last.code, CardAnswer(last.ticked, last.ticked))
        review.answer_card(skipped.code, CardAnswer(None))
        assert read_sheet(tmp_path / "answered_cards.csv") == before
        give(review, FEWEST_CARDS - 20)
        result = finished(review)
    assert (result.entity_audit["cards"], result.entity_audit["skipped"], result.trusted) == (FEWEST_CARDS, 1, True)
    assert figures(lshe_spark.estimate(RECORDS, tmp_path, **QUIETLY)) == figures(result)


def test_a_withheld_record_comes_by_a_typed_search_and_not_by_looking_around(tmp_path):
    with reviewing(tmp_path) as review:
        give(review, 40)
        review.move_to_cards()
        while not (card := next_card(review)).draw.withheld:
            give(review, 1)
        [withheld] = [each for each in ENTITY if node_of(each) == card.draw.withheld]
        shown = [each.record_id for each in card.records()]
        around = [each for near in shown[:3] for line in review.around(card.code, near, []) for each in line.ids]
        assert withheld not in (*shown, *around)
        assert review.search(card.code, withheld, shown)[0].ids[0] == withheld


def test_the_user_can_go_back_to_pairs_whose_answers_then_shape_the_cards(tmp_path):
    with reviewing(tmp_path) as review:
        review.move_to_cards()
        give(review, 1)
        before = next_card(review)
        review.move_to_pairs()
        status = give(review, 10)
        assert (status.on_cards, status.card, len(review.pairs.file.all_rows())) == (False, None, 10)
        review.move_to_cards()
        assert next_card(review).draw.design != before.draw.design
        assert review.status().can_undo


def test_a_tick_brings_the_records_around_it_and_each_is_saved_with_an_answer(tmp_path):
    with reviewing(tmp_path) as review:
        review.move_to_cards()
        card = next_card(review)
        own = [shown.record_id for shown in card.records()]
        known = review.search(card.code, own[-1], own)[0]
        hit = review.search(card.code, next(each for each in ENTITY if each not in own), own)[0].ids[0]
        around = [each for line in review.around(card.code, hit, [*own, hit]) for each in line.ids]
        review.answer_card(card.code, CardAnswer([], [hit], around))
    assert (known.ids, bool(around), set(around) & set(own)) == (own[-1:], True, set())
    second = {
        row["right_id"]: row["label"] for row in read_sheet(tmp_path / "answered_cards.csv") if row["card"] == "1b"
    }
    assert second == {**dict.fromkeys([*own, hit, *around], "0"), own[0]: "1"}


def test_rows_that_agree_in_the_identifying_columns_fold_into_one_line(tmp_path):
    ledger = generate_ledger(600, seed=1, columns=["name", "address", "date", "amount"])
    with reviewing(tmp_path, ledger.drop_columns(["entity_id"])) as review:
        review.move_to_cards()
        next_card(review)
        views = list(map(review._desk.layout.view, review.cards.waiting))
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
            assert not widget._session.failure
            widget._session._closed.wait(0.05)
        card = widget._card
        shown = set(card._ids)
        hidden = next(each for each in ENTITY if each not in shown)
        card.query.value = hidden
        card.lines.children[1].children[0].value = True
        card.done.click()
        assert "new lines" in card._note.value
        card.done.click()
        assert (card.done.description, (tmp_path / "answered_cards.csv").exists()) == ("Confirm", False)
        card.done.click()
        card.done.click()  # a late click, which must not answer the next card
    rows = read_sheet(tmp_path / "answered_cards.csv")
    assert {row["card"] for row in rows} == {"1", "1b"}
    assert [row["label"] for row in rows if row["right_id"] == hidden] == ["1", "1"]
