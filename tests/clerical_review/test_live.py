"""A live review, a step at a time and with no page."""

import errno
import json
import re
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import islice

import pyarrow as pa
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import lshe_spark
from lshe_spark import InputError
from lshe_spark.clerical_review.live.card_queue import CardAnswer
from lshe_spark.clerical_review.live.plan import Plan, Request, read_precision
from lshe_spark.clerical_review.live.session import ReviewSession, open_review
from lshe_spark.clerical_review.live.view import view_of
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.synthetic.people import generate_people
from tests.conftest import answer, entities, write_csv
from tests.reviewer import read_sheet

PEOPLE = generate_people(300, seed=4)
RECORDS = PEOPLE.drop_columns(["entity_id"])
OTHERS = generate_people(300, seed=5).drop_columns(["entity_id"])
QUIETLY = {"id_column": "record_id", "quiet": True}


@contextmanager
def reviewing(out, records=RECORDS, request=None, **settings):
    with ExitStack() as stack:
        chosen = Settings(out=str(out), **QUIETLY, **settings)
        yield open_review(stack, records, chosen, request or Request(), Progress(True))


def answering(review, table):
    """Yield the status before each answer from the truth, with the slow work done as soon as it is due."""
    entity = dict(zip(table["record_id"].to_pylist(), table["entity_id"].to_pylist(), strict=True))
    while True:
        while review.advance():
            pass
        yield (status := review.status())
        if card := status.card:
            same = {each for each in entity if entity[each] == entity[card.drawn.record_id]}
            for hidden in same - {shown.record_id for shown in card.records()}:
                assert review.search(card.code, hidden, [])[0].ids[0] == hidden
            review.answer_card(card.code, CardAnswer(same, same))
        elif code := status.question and status.question.code:
            review.answer(str(code), int(entity[code.left_id] == entity[code.right_id]))
        else:
            return


def give(review, answers, table=PEOPLE):
    return list(islice(answering(review, table), answers + 1))[-1]


def finished(review):
    review.finish()
    review.advance()
    return review.status().result


def figures(result):
    found = answer(result)
    advice = dict.fromkeys(("advice", "next_step", "answers_needed"))  # which follow the review's own precision
    return {**found, "uncertainty": {**found["uncertainty"], **advice}}


@pytest.mark.slow
def test_it_says_when_to_stop_and_writes_what_estimate_makes_of_its_answers(tmp_path):
    with reviewing(tmp_path / "live", request=Request(0.03)) as review:
        first = review.status()
        told = next(status for status in answering(review, PEOPLE) if status.verdict)
        result = finished(review)
    assert (first.counts.training.result.trusted, first.on_cards, told.on_cards) == (False, False, True)
    assert (told.verdict, result.trusted, result.audited) == ("precise", True, True)
    assert told.count == (told.answers, result.estimate, *result.interval)
    assert told.count.half_width <= 0.03 * result.estimate < first.count.half_width
    assert result.estimate == pytest.approx(len(PEOPLE["entity_id"].unique()), rel=0.04)
    again = lshe_spark.estimate(RECORDS, tmp_path / "live", out=tmp_path / "again", **QUIETLY)
    assert (figures(again), again.input["labels"]) == (figures(result), result.input["labels"])
    assert entities(tmp_path / "live") == entities(tmp_path / "again")
    assert (tmp_path / "live" / "model.json").read_text() == (tmp_path / "again" / "model.json").read_text()
    assert result.uncertainty["advice"].startswith("you can stop")
    assert len(result.entities()) == 300


@pytest.mark.spark
def test_a_local_review_gives_pandas_though_a_session_is_running(spark, tmp_path):
    with reviewing(tmp_path) as review:
        give(review, 5)
        result = finished(review)
    assert result.entities().shape == (300, 5)


def test_the_count_follows_the_answers_between_trainings_and_undo_takes_it_back(tmp_path):
    with reviewing(tmp_path) as review:
        start, counts = review.status().count, {}
        for said in (1, 0):
            for _ in range(15):
                review.answer(str(review.status().question.code), said)
            counts[said] = review.status().count.estimate
            for _ in range(15):
                review.undo()
            assert review.status().count == start
    assert counts[1] < start.estimate < counts[0]
    assert read_sheet(tmp_path / "answers.csv") == []


def test_a_resumed_review_keeps_its_answers_its_chart_and_undo(tmp_path):
    with reviewing(tmp_path) as review:
        give(review, 20)
        finished(review)
    saved, file = read_sheet(tmp_path / "answers.csv"), tmp_path / "answers.csv"
    file.rename(tmp_path / ".answers.csv.0a.partial")  # as a kill in the middle of Hadoop's rename leaves it
    with reviewing(tmp_path, labels=(tmp_path, file)) as review:
        assert [each.answers for each in review.status().counts.trail] == [0, 20]
        review.undo()
        assert str(review.status().question.code) == saved[-1]["lshe_code"]
        review.answer(saved[0]["lshe_code"], 1)  # from an old tab
        assert read_sheet(file) == saved[:-1]

        file.write_bytes(edited := file.read_bytes() + b"1,1,2,,\r\n")
        with pytest.raises(InputError, match="Another review or an editor has changed"):
            review.answer(saved[-1]["lshe_code"], 1)
        assert (file.read_bytes(), review.status().answers) == (edited, 19)
    file.write_bytes(file.read_bytes().replace(b"1,1,2,,\r\n", b""))
    with reviewing(tmp_path, OTHERS) as review:
        status = review.status()
        assert (status.counts.training.result.input["lapsed"]["answers"], status.can_undo) == (19, False)
    assert read_sheet(file) == saved[:-1]


def test_an_answer_that_is_undone_after_a_training_leaves_the_count(tmp_path):
    with reviewing(tmp_path, RECORDS[:100]) as review:
        start = review.status().count
        for _ in range(5):
            review.answer(str(review.status().question.code), 1)
        assert finished(review).estimate != start.estimate
        for _ in range(5):
            review.undo()
        assert (review.status().count, review.status().result) == (None, None)
        assert review.advance()
        assert review.status().counts.trail == [start]


def test_finish_writes_nothing_if_another_review_has_newer_answers(tmp_path):
    with reviewing(tmp_path, RECORDS[:100]) as older, reviewing(tmp_path, RECORDS[:100]) as newer:
        give(newer, 3)
        finished(newer)
        written = (tmp_path / "result.json").read_bytes()
        with pytest.raises(InputError, match="so the results were not written"):
            finished(older)
        assert ((tmp_path / "result.json").read_bytes(), older.status().finishing) == (written, False)


def test_an_open_review_leaves_the_threads_of_blas_alone(tmp_path):
    with threadpool_limits(2):
        before = threadpool_info()
        with reviewing(tmp_path, RECORDS[:60]):
            assert [each for each in before if each not in threadpool_info()] == []


def test_a_count_that_forgets_the_answers_is_not_sent_back_to_review(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with reviewing("people-review", write_csv(RECORDS[:60], "people.csv")) as review:
        give(review, 1)
    advice = lshe_spark.estimate("people.csv", **QUIETLY).uncertainty["advice"]
    assert advice.endswith("Run: lshe estimate people.csv --id-column record_id --labels people-review")
    advice = lshe_spark.estimate("people.csv", "people-review", **QUIETLY).uncertainty["advice"]
    assert advice.endswith("Run: lshe review people.csv --id-column record_id --out people-review")


def test_a_tiny_table_runs_out_of_questions(tmp_path):
    names = ["ann lee", "anne lee", "bob ray", "bob rey", "cy fox"]
    table = pa.table({"record_id": ["=1", "007", "a,b", "4", "5"], "name": names, "entity_id": list("aabbc")})
    with reviewing(tmp_path, table.drop_columns(["entity_id"])) as review:
        last = give(review, 40, table)
        assert (last.question, last.verdict, round(finished(review).estimate)) == (None, "exhausted", 3)
    assert round(lshe_spark.estimate(table.drop_columns(["entity_id"]), tmp_path, **QUIETLY).estimate) == 3


def wait_for(session, done):
    while not done(view := view_of(session)):
        assert not view.failure
        time.sleep(0.02)
    return view


def test_a_failure_behind_the_page_is_shown_and_loses_nothing(tmp_path):
    with closing(ReviewSession(RECORDS[:60], Settings(out=str(tmp_path), **QUIETLY), Request())) as session:
        for _ in range(7):
            session.act("unsure", wait_for(session, lambda view: view.code).code)
        assert "With so many unsure" in view_of(session).count
        (tmp_path / "entities").mkdir()
        session.act("finish")
        assert "was not written by lshe" in wait_for(session, lambda view: view.failure).failure
        (tmp_path / "entities").rmdir()
        session.act("finish")
        wait_for(session, lambda view: "The results are in" in view.main)
    assert [row["label"] for row in read_sheet(tmp_path / "answers.csv")] == ["unsure"] * 7
    advice = json.loads((tmp_path / "result.json").read_text())["uncertainty"]["advice"]
    assert advice.endswith("and then cards. Run: lshe review")


def test_finish_on_a_full_disk_names_the_folder_and_can_be_tried_again(tmp_path, monkeypatch):
    def full(place, content):
        raise OSError(errno.ENOSPC, "No space left on device", str(place))

    with closing(ReviewSession(RECORDS[:60], Settings(out=str(tmp_path), **QUIETLY), Request())) as session:
        session.act("same", view_of(session).code)
        with monkeypatch.context() as disk:
            disk.setattr(LocalPlace, "write", full)
            session.act("finish")
            view = wait_for(session, lambda view: view.failure)
        assert f"{tmp_path}: No space left" in view.failure
        assert not view_of(session).finishing
        session.act("finish")
        wait_for(session, lambda view: view.finished)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"precision": "5"}, "as in --precision 0.5%"),
        ({"precision": "nan%"}, "as in --precision 0.5%"),
        ({"reviewer": "=cmd()"}, "as in --reviewer Ann"),
        ({"out": "sheet.csv"}, "A sheet needs a size"),
        ({"size": 5, "out": None}, "name it, as in --out review.csv"),
        ({"size": 5, "precision": "1%"}, "Leave out either it or --size"),
        ({"audit": True}, "There is no setting 'audit'"),
        ({"out": "mine"}, "its other work would be lost"),
        ({"out": "mine/answers.csv/deeper"}, "Choose another --out"),
    ],
)
def test_a_bad_request_names_the_cure_and_changes_nothing(tmp_path, monkeypatch, settings, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").mkdir()
    write_csv(RECORDS, "mine/answers.csv")
    with pytest.raises(InputError, match=re.escape(message)):
        lshe_spark.review(RECORDS[:20], **{"out": "new", **settings}, **QUIETLY)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["answers.csv", "mine"]
    assert len(read_sheet("mine/answers.csv")) == 300


def test_a_precision_is_a_percentage_or_a_share():
    assert [read_precision(each) for each in ("0.5%", "0,5 %", 0.005, None)] == [0.005] * 4


@pytest.mark.parametrize(
    ("counted", "wanted", "on_cards", "due"),
    [(0, 100, False, 30), (200, 200, False, 60), (380, 20, False, 20), (399, 1, False, 8), (100, 900, True, 30)],
)
def test_a_count_is_due_when_the_answers_have_grown_or_are_as_many_as_were_wanted(counted, wanted, on_cards, due):
    plan = Plan(10_000, on_spark=False)
    assert [plan.count_is_due(since, counted, wanted, on_cards) for since in (due - 1, due)] == [False, True]


@pytest.mark.spark
def test_a_review_on_spark_writes_what_the_local_engine_makes_of_its_answers(spark, tmp_path):
    entity = dict(zip(*PEOPLE.select(["record_id", "entity_id"]).to_pydict().values(), strict=True))
    records = spark.createDataFrame(RECORDS.to_pandas()).repartition(2)
    with closing(ReviewSession(records, Settings(out=str(tmp_path), **QUIETLY), Request())) as session:
        stored_at_first = set(spark.sparkContext._jsc.getPersistentRDDs())
        for _ in range(20):
            code = session.review.status().question.code
            session.act("same" if entity[code.left_id] == entity[code.right_id] else "different", str(code))
        session.act("finish")
        wait_for(session, lambda view: "The results are in" in view.main)
        result, stored_at_last = session.review.status().result, set(spark.sparkContext._jsc.getPersistentRDDs())
    assert (result.engine, result.components_engine) == ("spark", "graphframes")
    assert stored_at_first - stored_at_last  # the first count's stages have been freed
    assert figures(result) == figures(lshe_spark.estimate(RECORDS, tmp_path / "answers.csv", **QUIETLY))
