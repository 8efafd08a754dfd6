"""lshe explore: its corrections, the counts that apply them, and its pages in a real browser."""

import shlex
import shutil
from contextlib import closing
from itertools import combinations

import pandas as pd
import pyarrow as pa
import pytest
from flask import Flask
from hypothesis import given, settings
from hypothesis import strategies as st

import lshe_spark
from lshe_spark import InputError
from lshe_spark.cli import main
from lshe_spark.engines.files import place
from lshe_spark.inspection.explanation import Link
from lshe_spark.inspection.explore.corrections import Corrections
from lshe_spark.inspection.explore.explorer import digest
from lshe_spark.inspection.explore.server import add_routes
from lshe_spark.inspection.explore.session import ExploreSession
from lshe_spark.inspection.explore.waterfall import waterfall
from lshe_spark.inspection.verify import verify
from lshe_spark.synthetic.people import generate_people
from tests.clerical_review.test_page import MARKUP, started
from tests.conftest import write_csv
from tests.reviewer import read_sheet

FOUR = {"id": list("abcd"), "name": ["Ann Lee", "Bo Diaz", "Cy Roth", "Di Okon"]}


def counted(folder, records, **settings):
    """Count the records into the folder's `out`, and return that."""
    file = write_csv(pa.table(records), folder / "people.csv")
    lshe_spark.estimate(file, id_column=pa.table(records).column_names[0], out=folder / "out", quiet=True, **settings)
    return folder / "out"


def exploring(out):
    return closing(ExploreSession(str(out), (), {"quiet": True}))


def entities_in(out):
    return {frozenset(ids) for _, ids in pd.read_parquet(out / "entities").groupby("entity_id")["record_id"]}


def join(session, one, other):
    with session.explorer() as explorer:
        explorer.join(one, other, digest(explorer.members(one), explorer.members(other)))


def take_out(session, record_id, together=True, others=()):
    with session.explorer() as explorer:
        explorer.take_out(record_id, digest(explorer.members(record_id)), [record_id, *others], False, together)


def apply(session):
    session.start_applying().join()
    assert session.failure == ""


def test_each_bar_begins_where_the_one_before_ended():
    chart = waterfall(Link("1", "2", 1.0, -2.0, {"name": 4.0, "town": -1.0}))
    assert [(bar.left, bar.width) for bar in (*chart.steps, chart.score)] == [(0, 50), (0, 100), (75, 25), (50, 25)]


def test_corrections_last_are_safe_in_a_spreadsheet_and_keep_a_users_own_rows(tmp_path):
    (file := tmp_path / "overrides.csv").write_text("left_id,right_id,label,note\nc,b,0,twins\n")
    Corrections(place(str(tmp_path))).make([("=a", "b", "c")])
    assert [list(row.values())[:4] for row in read_sheet(file)] == [
        ["c", "b", "", "twins"],
        ["'=a", "b", "1", ""],
        ["'=a", "c", "1", ""],
    ]
    records = pa.table({**FOUR, "id": ["=a", *"bcd"]})
    assert (
        lshe_spark.estimate(records, overrides=file, id_column="id", quiet=True).entities()["entity_id"].nunique() == 2
    )
    Corrections(place(str(tmp_path))).undo("1")
    assert [list(row.values())[:4] for row in read_sheet(file)] == [["c", "b", "0", "twins"]]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.tuples(*[st.sampled_from("abcdef")] * 2), min_size=1, max_size=6))
def test_any_steps_leave_overrides_that_say_the_last_word_and_undo_retraces_them(tmp_path_factory, steps):
    """Each step joins two entities, or takes a record out if the two are one already."""
    corrections, files = Corrections(place(str(tmp_path_factory.mktemp("steps")))), []
    entity, parted = {each: tuple("abcd") if each in "abcd" else (each,) for each in "abcdef"}, set()
    for one, other in steps:
        if entity[one] != entity[other]:
            made = [tuple(sorted(entity[one] + entity[other]))]
        elif len(entity[one]) > 1:
            made = [(one,), tuple(each for each in entity[one] if each != one)]
            parted |= {(one, each) for each in made[1]}
        else:
            continue
        corrections.make(made)
        files.append(corrections.content)
        entity |= {each: own for own in made for each in own}
        parted = {(left, right) for left, right in parted if entity[left] != entity[right]}
        rows = [row for each in corrections.made for row in each.rows if row.stands]
        assert all((entity[row.left] == entity[row.right]) == row.joins for row in rows)
        apart = {frozenset((entity[row.left], entity[row.right])) for row in rows if not row.joins}
        assert {frozenset((entity[left], entity[right])) for left, right in parted} <= apart
    for content in reversed(files):
        assert corrections.content == content
        corrections.undo(corrections.made[-1].key)


def test_a_join_that_would_break_a_rule_is_refused_even_through_a_chain(tmp_path):
    with exploring(counted(tmp_path, {**FOUR, "sex": ["f", "", "m", "f"]}, must_agree="sex")) as session:
        join(session, "a", "b")
        with pytest.raises(InputError, match="cannot be joined"):
            join(session, "b", "c")
    assert len(read_sheet(tmp_path / "out" / "overrides.csv")) == 1


def test_a_correction_may_not_contradict_the_overrides_that_the_count_was_given(tmp_path):
    (tmp_path / "given.csv").write_text("left_id,right_id,label\na,b,1\nb,c,0\n")
    with exploring(out := counted(tmp_path, FOUR, overrides=tmp_path / "given.csv")) as session:
        with pytest.raises(InputError, match="contradict each other"):
            join(session, "a", "c")
        join(session, "c", "d")
        apply(session)
    assert entities_in(out) == {frozenset("ab"), frozenset("cd")}


def test_a_record_that_the_new_count_would_draw_in_is_kept_out(tmp_path):
    """A label that came after the page was shown is the surest way to draw one in."""
    (labels := tmp_path / "labels.csv").write_text("left_id,right_id,label\na,b,1\n")
    with exploring(out := counted(tmp_path, FOUR, labels=labels)) as session:
        take_out(session, "a")
        labels.write_text("left_id,right_id,label\na,b,1\na,c,1\n")
        apply(session)
    assert {frozenset("a"), frozenset("b")} <= entities_in(out)
    assert {row["right_id"] for row in read_sheet(out / "overrides.csv") if row["effect"] == "kept out"} == {"c"}


def test_the_command_in_a_copied_folder_uses_only_the_copys_files(tmp_path):
    (tmp_path / "first").mkdir()
    with exploring(counted(tmp_path / "first", FOUR, deduplicated_csv=True)) as session:
        join(session, "a", "b")
        apply(session)
    copy = shutil.copytree(tmp_path / "first", tmp_path / "copy") / "out"
    (copy / "overrides.csv").unlink()
    with exploring(copy) as session:
        join(session, "c", "d")
        with session.explorer() as explorer:
            command = explorer.command
    assert str(tmp_path / "first") not in command
    main(shlex.split(command)[1:])
    assert entities_in(copy) == {frozenset("a"), frozenset("b"), frozenset("cd")}
    assert (len(read_sheet(copy / "deduplicated.csv")), verify(str(copy), (), {"quiet": True})) == (3, [])


def test_slips_and_failures_stay_on_the_page_and_change_nothing(tmp_path):
    (labels := tmp_path / "labels.csv").write_text("left_id,right_id,label\na,b,1\nc,d,0\n")
    with exploring(counted(tmp_path, FOUR, labels=labels)) as session:
        add_routes(app := Flask(__name__), "/", session)
        client = app.test_client()
        for address in ("entity?id=nobody", "entity", "pair?one=a&other=a", "join?one=a&other=b"):
            page = client.get(address)
            assert (page.status_code, 'id="query"' in page.text) == (400, True)
        assert "no entity has that ID" in client.get(f"search?query={'9' * 30}").text
        assert "Do not rely on the count yet." in client.get("/").text
        with session.explorer() as explorer:
            explorer.stored.document["trusted"] = True
        assert "entities in 4 records" in client.get("/").text
        stale = client.post("join", json={"one": "a", "other": "c", "shown": digest(("a",), ("c",))})
        assert (stale.status_code, "has changed since" in stale.text) == (400, True)
        join(session, "a", "c")
        take_out(session, "a", together=False, others=["b"])
        assert "Correction 2 changed the same records" in client.post("undo", json={"key": "1"}).text
        labels.unlink()
        session.start_applying().join()
        page = client.get("corrections").text
        assert ("applying them failed" in page, "Awaits a count" in page) == (True, True)


@pytest.mark.slow
def test_a_user_takes_a_stranger_out_of_a_large_entity_joins_two_others_and_applies_both(tab, tmp_path):
    people = generate_people(200, seed=3).drop_columns(["entity_id"]).to_pylist()
    firm = {**dict.fromkeys(people[0], ""), "given_name": "Acme", "surname": "Holdings", "street": "1 Quay Road"}
    rows = [{**firm, "record_id": f"c{number}", "town": "Leith" if number % 9 else "Leeth"} for number in range(70)]
    rows += [{**firm, "record_id": "stranger", "given_name": MARKUP, "surname": "Zenith", "town": "Leith"}]
    (tmp_path / "labels.csv").write_text("left_id,right_id,label\nc0,c1,1\nc0,stranger,1\nc1,stranger,1\n")
    out = counted(tmp_path, pa.Table.from_pylist(people + rows), labels=tmp_path / "labels.csv", real_values="*")
    before, firms = entities_in(out), frozenset(row["record_id"] for row in rows[:-1])
    one, other = next(pair for pair in combinations(sorted(before, key=sorted), 2) if min(map(len, pair)) > 1)
    other_id = pd.read_parquet(out / "entities").set_index("record_id")["entity_id"][min(other)]
    assert firms | {"stranger"} in before
    with started(tmp_path, "explore", "out") as (_, link):
        tab.goto(link)
        assert (tab.inner_text("h1"), tab.inner_text("tbody td")) == ("The entities of 271 records", "71")
        tab.click("text=Weakest")
        tab.wait_for_selector("h2:text-is('Weakest')")
        weakest = pd.read_parquet(out / "entities")["weakest_link"].min()
        assert tab.locator("tbody td").nth(1).inner_text() == f"{weakest:.1%}"
        tab.go_back()
        tab.click("tbody a")
        lines = tab.locator(".lines tbody tr")
        lines.first.click()
        assert (lines.count(), MARKUP in lines.first.inner_text(), tab.locator("img").count()) == (3, True, 0)
        assert tab.inner_text("#outcome") == "1 record will leave, and 70 records will stay as one entity."
        tab.click("#together")
        tab.wait_for_selector("text=An entity of 70 records")

        tab.fill("#query", min(one))
        tab.keyboard.press("Enter")
        tab.wait_for_selector("text=Its entity")
        assert f"{len(one)} records" in tab.inner_text("tbody td")
        tab.click("tbody a")
        tab.fill("#other", str(other_id))
        tab.keyboard.press("Enter")
        tab.wait_for_selector("text=That is the ID of an entity")
        tab.click("text=Why?")
        tab.wait_for_selector(".waterfall .against")
        tab.click("text=Join…")
        tab.click("text=Join them")
        tab.click("#awaiting >> text=2 corrections")
        tab.wait_for_selector("h2:text-is('Corrections')")
        assert tab.locator("text=Awaits a count").count() == 2
        tab.click("text=Apply and count again")
        tab.wait_for_selector("td:text-is('Applied')")
        assert {firms, frozenset(["stranger"]), one | other} <= entities_in(out)
        assert (tab.locator("td:text-is('Applied')").count(), tab.locator("#awaiting").count()) == (2, 0)

        tab.locator("button:text-is('Undo')").last.click()
        tab.click("text=Apply and count again")
        tab.wait_for_selector("body:not(:has(#awaiting)) td:text-is('Applied')")
        assert {firms | {"stranger"}, one | other} <= entities_in(out)
        assert tab.request.get(link.rsplit("/", 2)[0] + "/").status == 403
