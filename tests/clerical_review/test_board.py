"""The board of cards in a real browser, on the offline page and on the live one, all the way to the count."""

import json

import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark.synthetic.people import generate_people
from tests.clerical_review.test_page import MARKUP, double_tap, read, read_and_press, serving
from tests.conftest import write_csv
from tests.reviewer import read_sheet

QUIETLY = {"id_column": "record_id", "quiet": True}
RECORDS = generate_people(120, seed=8).drop_columns(["entity_id"])
PLACES = "[...byId('lines').querySelectorAll('td')].map((cell) => JSON.stringify(cell.getBoundingClientRect()))"


def drawn_id(tab):
    return tab.wait_for_selector("#drawn .drawn td").inner_text()


def box_of(tab, record_id):
    return tab.locator(f'#lines input[aria-label*="{record_id}"]').last


def tick_the_cluster(tab):
    for number in tab.evaluate("board.numbered.flatMap(({ line }, at) => line.group ? [] : [String(at + 1)])"):
        tab.keyboard.press(number)


def saved_sheet(tab, folder):
    with tab.expect_download() as saving:
        tab.click("#save")
    saving.value.save_as(saved := folder / saving.value.suggested_filename)
    return saved


def test_the_offline_page_saves_what_was_confirmed_and_its_sheet_counts(tab, tmp_path):
    notes = [f"</script>{MARKUP}{row % 2}" for row in range(len(RECORDS))]
    records = write_csv(RECORDS.append_column("note", [notes]), tmp_path / "people.csv")
    lshe_spark.review(records, entities=5, out=tmp_path / "cards.csv", **QUIETLY)
    tab.goto(page := (tmp_path / "cards.html").as_uri())
    cards = json.loads(tab.locator("#sheet").text_content())["cards"]
    shown = {row["id"] for card in cards[1:3] for row in card["rows"]}
    stranger = next(each for each in RECORDS["record_id"].to_pylist() if each not in shown)
    assert MARKUP in tab.inner_text("#drawn")
    tick_the_cluster(tab)
    read_and_press(tab, "Enter")
    older = saved_sheet(tab, tmp_path)

    # An ID that is typed but not entered survives a reload, and is shown before the card is done.
    tick_the_cluster(tab)
    tab.keyboard.type(f"/{stranger}")
    tab.reload()
    for wanted in ("text=Added by ID", "#second:visible", "text=Card 3 of 5"):
        read(tab)
        tab.click("#submit")
        tab.wait_for_selector(wanted)

    # Both of these are taken back on the second look. The letters of the second are no shortcuts.
    tick_the_cluster(tab)
    tab.keyboard.type(f"/{stranger}\nunborn\n")
    tab.keyboard.press("Escape")
    read_and_press(tab, "Enter")
    read(tab)
    for added in (stranger, "unborn"):
        tab.locator(f'#lines input[aria-label="Check, {added}"]').click()
    tab.keyboard.press("Enter")
    tab.wait_for_selector("text=Card 4 of 5")
    double_tap(tab, "u")
    assert tab.inner_text("#status") == "Card 5 of 5, 3 answered, 1 skipped"

    saved = saved_sheet(tab, tmp_path)
    assert (saved.name, tab.title()) == ("cards-4-of-5.csv", "Review: cards.csv")
    assert {row["label"] for row in read_sheet(saved) if row["card"][0] in "123"} == {"0", "1"}
    working = lshe_spark.estimate(records, saved, **QUIETLY)._card_table().to_pydict()
    assert working["record_id"] == [card["rows"][0]["id"] for card in cards[:3]]
    assert (working["looks"], working["found_by_search"]) == ([1, 2, 2], [0, 1, 0])
    assert [found - size for found, size in zip(working["found_size"], working["cluster_size"], strict=True)] == [
        0,
        1,
        0,
    ]

    # A second tab changes the first card. This one stays where it is, and an older save does not undo the change.
    other = tab.context.new_page()
    other.goto(page)
    for key in "bbbb":
        other.keyboard.press(key)
    read_and_press(other, "u")
    tab.wait_for_selector("text=Card 5 of 5, 2 answered, 2 skipped")
    tab.once("dialog", lambda dialog: dialog.dismiss())
    tab.set_input_files("#file", older)
    tab.wait_for_selector("text=Kept this browser's")
    assert tab.inner_text("#status") == "Card 5 of 5, 2 answered, 2 skipped"

    tab.evaluate("localStorage.clear()")
    tab.reload()
    tab.set_input_files("#file", saved)
    tab.wait_for_selector("text=: 3 answered, 1 skipped")
    assert saved_sheet(tab, tmp_path / "again").read_bytes() == saved.read_bytes()

    lshe_spark.review(records, entities=5, out=tmp_path / "cards.csv", reviewer="Bo", **QUIETLY)
    tab.reload()
    assert tab.inner_text("#status") == "Card 1 of 5, 0 answered"


def confirm(tab):
    """Press Enter through the new lines and the second look, until the next card is on show."""
    before = drawn_id(tab)
    while drawn_id(tab) == before:
        tab.wait_for_function("() => !board.pending")
        read_and_press(tab, "Enter")
        tab.wait_for_function("() => !sending")


@pytest.mark.slow
def test_the_live_page_searches_keeps_an_open_card_and_answers_in_one_tab(tab, tmp_path):
    special = {"record_id": ["odd", "twin"], "surname": ["Quillfeather", "Quillfether"]}
    odd = {name: special.get(name, [MARKUP, MARKUP + "s"]) for name in RECORDS.column_names}
    write_csv(pa.concat_tables([RECORDS, pa.table(odd)]), tmp_path / "people.csv")
    file = tmp_path / "people-review" / "answered_cards.csv"
    with serving(tmp_path) as (_, link):
        tab.goto(link)
        tab.click("#cards")
        first = drawn_id(tab)
        tab.keyboard.type(f"/{first}\n")
        tab.wait_for_selector("#lines .drawn")
        tab.keyboard.type("uz\n")  # the focus is still in the box, so these neither skip nor undo
        tab.wait_for_selector("text=“uz”")
        tab.keyboard.type("odd\n")
        tab.wait_for_selector("#lines >> text=Quillfeather")
        assert MARKUP in tab.inner_text("#lines")
        places = tab.evaluate(PLACES)
        read(tab)
        box_of(tab, "Quillfeather").click()
        tab.wait_for_selector("#lines >> text=Quillfether")
        assert tab.evaluate(PLACES)[: len(places)] == places

        tab.reload()
        tab.wait_for_selector("text=This entity has 2 records.")
        tab.click("#finish")
        tab.click("#resume")
        tab.wait_for_selector("#lines >> text=Quillfether")
        assert (box_of(tab, "Quillfeather").is_checked(), file.exists()) == (True, False)
        confirm(tab)
        second = drawn_id(tab)
        tab.keyboard.press("1")
        ticks = tab.evaluate("[...board.ticked]")
        read_and_press(tab, "z")
        tab.wait_for_selector("#lines .ticked >> text=Quillfeather")
        confirm(tab)
        assert (drawn_id(tab), tab.evaluate("[...board.ticked]")) == (second, ticks)

        other = tab.context.new_page()
        other.goto(link)
        assert drawn_id(other) == second
        double_tap(other, "u")
        other.wait_for_function(f"() => board.card && board.card.drawn.ids[0] !== '{second}'")
        for key in "uz":
            read_and_press(tab, key)
        tab.click("#take")
        assert drawn_id(tab) == other.evaluate("byId('drawn').querySelector('td').textContent")
        assert list(dict.fromkeys(row["left_id"] for row in read_sheet(file))) == [first, second]

        tab.set_viewport_size({"width": 360, "height": 560})
        assert tab.locator("#scroller").bounding_box()["height"] > 280
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360
        tab.click("#pairs")
        tab.wait_for_selector(".lshe-pair")
        tab.click("#finish")
        tab.wait_for_selector(".lshe-finished >> text=entity_audit.csv")
    labels = {row["right_id"]: row["label"] for row in read_sheet(file) if row["card"] == "1b"}
    assert (labels["odd"], labels["twin"], set(labels.values())) == ("1", "0", {"0", "1"})
    audit = json.loads(file.with_name("result.json").read_text())["entity_audit"]
    [card] = read_sheet(file.with_name("entity_audit.csv"))
    assert (audit["cards"], card["record_id"], card["found_by_search"]) == (1, first, "1")
