"""Sheets of cards, answered from the truth, and the count that they give."""

import shutil
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.estimator.trust import FEWEST_CARDS
from lshe_spark.labels.answered.card_code import CardCode
from lshe_spark.labels.answered.card_sheets import is_card_sheet
from lshe_spark.synthetic.people import generate_people
from tests.conftest import answer
from tests.reviewer import Reviewer, read_sheet, save_sheet

PEOPLE = generate_people(700, seed=6, noise=2.5)
QUIETLY = {"id_column": "record_id", "quiet": True}


@cache
def _audited(base):
    (folder := base / "cards").mkdir()
    reviewer = Reviewer(PEOPLE, folder)
    reviewer.round(60)
    reviewer.cards(120)
    reviewer.cards(40)
    return reviewer, reviewer.estimate(out=folder / "out")


@pytest.fixture
def audited(tmp_path_factory):
    """The reviewer, who has answered one sheet of pairs and two of cards, and the result."""
    return _audited(tmp_path_factory.getbasetemp())


def edited(reviewer, tmp_path, change):
    """Count with the pairs and a changed copy of the first sheet of cards."""
    rows = change(read_sheet(reviewer.sheets[1]))
    return reviewer.estimate([reviewer.sheets[0], save_sheet(tmp_path / "cards.csv", rows)])


def draws_of(sheet):
    found = (CardCode.read(row["lshe_code"], "") for row in read_sheet(sheet) if row["lshe_code"])
    return {code.record_id: code.draw for code in found if code.draw}


def codes(result):
    return [each.code for each in result.notices]


def test_the_cards_give_a_trusted_count_that_a_spreadsheet_can_repeat(audited):
    reviewer, result = audited
    audit, working = result.entity_audit, pd.read_csv(reviewer.folder / "out" / "entity_audit.csv")
    again = audit["baseline"] + (working["weight"] * (1 / working["found_size"] - working["predicted_share"])).sum()
    assert (again, len(working)) == (pytest.approx(audit["estimate"], abs=1e-5), audit["cards"])
    assert (result.trusted, result.audited) == (True, True)
    assert abs(result.estimate - reviewer.truth) < 4 * result.standard_error < 0.08 * reviewer.truth
    sizes = pd.Series(reviewer.entity).map(pd.Series(reviewer.entity).value_counts())
    assert working["found_size"].tolist() == sizes[working["record_id"].astype(str)].tolist()
    assert audit["withheld_found"] == audit["withheld"] >= 8
    assert "Recall is the share" in (reviewer.folder / "out" / "report.html").read_text()


def test_the_cards_measure_the_precision_and_recall_of_the_clusters_before_them(audited):
    reviewer, result = audited
    found = (
        reviewer.estimate(reviewer.sheets[:1])
        .entities()
        .assign(truth=lambda rows: rows["record_id"].map(reviewer.entity))
    )
    both = found.groupby(["entity_id", "truth"])["record_id"].transform("size")
    for name, whole in (("precision", "entity_id"), ("recall", "truth")):
        true = (both / found.groupby(whole)["record_id"].transform("size")).mean()
        low, high = result.entity_audit[f"{name}_interval"]
        assert abs(result.entity_audit[name] - true) < high - low < 0.12


def test_a_sheet_has_the_columns_of_the_contract_and_the_next_shows_disagreements_again(audited):
    reviewer, result = audited
    first, second = ({row["left_id"] for row in read_sheet(sheet)} for sheet in reviewer.sheets[1:])
    assert (len(first), len(second), reviewer.rounds[1].questions) == (120, 40, 120)
    assert list(read_sheet(reviewer.sheets[1])[0])[:4] == ["label", "card", "left_id", "right_id"]
    alone = reviewer.estimate(reviewer.sheets[:2])
    assert len(first & second) == min(alone.entity_audit["unconfirmed"], 20) > 0
    assert result.entity_audit["cards"] == len(first | second)


def test_the_next_sheet_carries_on_in_the_same_order_whatever_the_cards_and_overrides_said(audited, tmp_path):
    reviewer, _ = audited
    overrides = pa.table({"left_id": ["1"], "right_id": ["2"], "label": [1]})
    whole = {"entities": 160, "out": tmp_path / "whole.csv", "overrides": overrides}
    lshe_spark.review(reviewer.records, reviewer.sheets[:1], **whole, **QUIETLY)
    drawn = [each for sheet in reviewer.sheets[1:] for each in draws_of(sheet).items() if each[1].look == 1]
    assert drawn == list(draws_of(whole["out"]).items())[: len(drawn)]
    assert len(drawn) >= 140


def test_the_cards_train_the_matcher_and_mend_the_entities(audited):
    reviewer, result = audited
    assert result.matcher["matches"] > reviewer.estimate(reviewer.sheets[:1]).matcher["matches"]
    entity = result.entities().set_index("record_id")["entity_id"]
    rows = read_sheet(reviewer.sheets[1])
    assert [str(int(entity[row["left_id"]] == entity[row["right_id"]])) for row in rows] == [
        row["label"] for row in rows
    ]


def test_some_cards_leave_off_a_member_and_a_second_look_shows_one_that_was_not_found(audited, tmp_path):
    reviewer, _ = audited
    ids, rows = reviewer.records["record_id"], read_sheet(reviewer.sheets[1])
    id_of = dict(zip(nodes_of(ids).tolist(), ids.to_pylist(), strict=True))
    draws = draws_of(reviewer.sheets[1])
    withheld = {drawn: id_of[draw.withheld] for drawn, draw in draws.items() if draw.withheld}
    assert 8 <= len(withheld) <= 25
    for drawn, hidden in withheld.items():
        shown = {row["right_id"]: row["shown_as"] for row in rows if row["left_id"] == drawn and row["lshe_code"]}
        assert hidden not in shown
        assert list(shown.values()).count("its cluster") == draws[drawn].cluster_size - 2
    assert "leave off a known duplicate" in str(reviewer.rounds[1])
    assert "leave off a known duplicate" in reviewer.sheets[1].with_suffix(".html").read_text()

    drawn, hidden = next(pair for pair in withheld.items() if len({reviewer.entity[each] for each in pair}) == 1)
    rows = [row for row in rows if row["lshe_code"] or row["left_id"] != drawn]
    again = Reviewer(PEOPLE, tmp_path, sheets=[reviewer.sheets[0], save_sheet(tmp_path / "a.csv", rows)])
    alone = again.estimate().entity_audit
    waiting = alone["withheld"] - alone["withheld_found"]
    assert alone["unconfirmed"] > 2 * waiting  # so a short sheet has room for few of the cards that disagree
    shown = again.cards(4 * waiting)
    assert any(row["lshe_code"] for row in shown if (row["left_id"], row["right_id"]) == (drawn, hidden))
    audit = again.estimate().entity_audit
    assert audit["withheld_found"] == audit["withheld"] - 1  # to be shown it is not to find it


def test_overrides_that_join_far_more_than_the_cards_allow_withhold_trust(audited):
    reviewer, before = audited
    one, *others = before.entities().drop_duplicates("entity_id")["record_id"]
    joins = pa.table({"left_id": [one] * len(others), "right_id": others, "label": [1] * len(others)})
    result = reviewer.estimate(overrides=joins)
    assert (result.trusted, "overrides_contradict_cards" in codes(result)) == (False, True)


@pytest.mark.parametrize(("every", "trusted"), [(20, True), (4, False)])
def test_skipped_cards_are_counted_and_many_withhold_trust(audited, tmp_path, every, trusted):
    def skipping(rows):
        return [{**row, "label": ""} if int(row["card"]) % every == 1 else row for row in rows]

    result = edited(audited[0], tmp_path, skipping)
    assert (result.entity_audit["skipped"], result.trusted) == (120 // every, trusted)
    assert ("many_cards_skipped" in codes(result)) != trusted


def test_a_slip_that_a_second_look_overturns_leaves_the_count_as_it_was(audited, tmp_path):
    reviewer, _ = audited
    rows = read_sheet(reviewer.sheets[1])
    sheet = Reviewer(PEOPLE, tmp_path, sheets=[reviewer.sheets[0], shutil.copy(reviewer.sheets[1], tmp_path / "a.csv")])
    agreeing = {row["card"] for row in rows} - {
        row["card"] for row in rows if (row["label"] == "1") != (row["shown_as"] in ("drawn record", "its cluster"))
    }
    next(row for row in rows if row["card"] in agreeing and row["label"] == "0")["label"] = 1
    save_sheet(sheet.sheets[1], rows)
    sheet.cards(100)
    audit = sheet.estimate().entity_audit
    working = sheet.estimate()._card_table().to_pydict()
    sizes = pd.Series(reviewer.entity).map(pd.Series(reviewer.entity).value_counts())
    assert (audit["overturned"], working["found_size"]) == (1, sizes[working["record_id"]].tolist())


@pytest.mark.parametrize("cards", [1, FEWEST_CARDS - 1])
def test_a_few_cards_are_never_trusted_and_do_not_stand_for_the_whole_table(audited, tmp_path, cards):
    reviewer, _ = audited
    result = edited(reviewer, tmp_path, lambda rows: [row for row in rows if int(row["card"]) <= cards])
    assert (result.trusted, codes(result)[0], result.entity_audit["cards"]) == (False, "too_few_cards", cards)
    assert 0 < np.ptp(result.interval) < reviewer.truth / 2
    assert result.estimate == pytest.approx(reviewer.truth, rel=0.2)


def test_an_earlier_partial_save_does_not_overrule_a_later_correction(audited, tmp_path):
    reviewer, result = audited
    early = [{**row, "label": int(row["card"] == "1" or row["label"])} for row in read_sheet(reviewer.sheets[1])]
    early = [row if int(row["card"]) <= 5 else {**row, "label": ""} for row in early]
    both = reviewer.estimate([*reviewer.sheets, save_sheet(tmp_path / "cards-5-of-120.csv", early)])
    assert (both.estimate, both.interval) == (result.estimate, result.interval)


def test_an_added_record_must_be_in_the_table(audited, tmp_path):
    def adding(rows):
        return [*rows, {**dict.fromkeys(rows[0], ""), "card": rows[0]["card"], "right_id": "nobody", "label": 1}]

    with pytest.raises(InputError, match=r"Row \d+ .* adds to card 1 a record that is not in the table"):
        edited(audited[0], tmp_path, adding)


def test_a_census_of_cards_gives_the_exact_count_though_some_records_are_blank(tmp_path):
    table = generate_people(24, seed=2)
    blank = {name: ["b" if name.endswith("_id") else ""] for name in table.column_names}
    reviewer = Reviewer(pa.concat_tables([table, pa.table(blank)]), tmp_path)
    reviewer.cards(40)
    reviewer.cards(40)
    result = reviewer.estimate()
    assert (result.estimate, result.entity_audit["interval"]) == (reviewer.truth, [reviewer.truth] * 2)


def test_cards_confirm_an_entity_that_really_is_huge_but_its_own_card_is_not_enough(tmp_path):
    table = generate_people(300, seed=7)
    copies = table.take([0] * 700).set_column(0, "record_id", pa.array([f"c{number}" for number in range(700)]))
    reviewer = Reviewer(pa.concat_tables([table, copies]), tmp_path, settings={"real_values": "*"})
    reviewer.round(60)
    first = reviewer.cards(FEWEST_CARDS + 10)
    huge = next(row["card"] for row in first if row["right_id"].startswith("c") and row["label"] == "1")
    alone = reviewer.estimate([save_sheet(tmp_path / "one.csv", [row for row in first if row["card"] == huge])])
    assert (alone.trusted, codes(alone)[0]) == (False, "too_few_cards")
    result = reviewer.estimate()
    assert result.trusted
    assert result.interval[0] - 3 <= reviewer.truth <= result.interval[1] + 3


def test_the_cards_correct_the_groups_and_the_overlap_so_that_they_add_up(audited):
    reviewer, _ = audited
    entity = np.array(PEOPLE["entity_id"].to_pylist(), dtype=int)
    lists = np.where(np.arange(len(entity)) % 3, "a", "b")
    records = reviewer.records.append_column("side", [np.where(entity % 2, "odd", "even")]).append_column(
        "list", [lists]
    )
    result = reviewer.estimate(records=records, by="side", exclude="side", source_column="list")
    assert result.entity_audit is not None
    assert sum(group["estimate"] for group in result.groups) == pytest.approx(result.estimate, abs=0.1)
    assert sum(each["estimate"] for each in result.sources["overlap"]) == pytest.approx(result.estimate, abs=0.1)
    for group in result.groups:
        true = len(set(entity[entity % 2 == (group["by"]["side"] == "odd")]))
        assert abs(group["estimate"] - true) < np.ptp(group["interval"]) < 0.2 * true


@pytest.mark.spark
def test_a_whole_audit_on_spark_draws_the_same_cards_and_gives_the_same_result(audited, spark, tmp_path):
    reviewer, local = audited
    on_spark = {"engine": "spark", "components": "graphframes", **QUIETLY}
    lshe_spark.review(reviewer.records, reviewer.sheets[:2], entities=40, out=tmp_path / "cards.csv", **on_spark)
    drawn, wanted = (
        [row["lshe_code"] for row in read_sheet(each)] for each in (tmp_path / "cards.csv", reviewer.sheets[2])
    )
    assert drawn == list(filter(None, wanted))
    assert answer(lshe_spark.estimate(reviewer.records, reviewer.sheets, **on_spark)) == answer(local)


def test_a_sheet_that_has_lost_its_codes_does_not_pass_for_labels_but_other_labels_may_have_a_card(audited, tmp_path):
    reviewer, _ = audited
    kept = ("card", "left_id", "right_id", "label")
    with pytest.raises(InputError, match="has lost its column lshe_code"):
        edited(reviewer, tmp_path, lambda rows: [{name: row[name] for name in kept} for row in rows])
    assert not is_card_sheet(pa.table([["visa"], ["1"], ["2"], [0]], kept))


@pytest.mark.parametrize("doubt", ["Not sure", ""])
def test_a_card_with_an_unsure_or_blank_row_is_skipped_and_not_read_as_different(audited, tmp_path, doubt):
    def on_card_two(label):
        def change(rows):
            rows = [row for row in rows if row["card"] != "2" or row["lshe_code"]]
            return [{**row, "label": label(row)} if row["card"] == "2" else row for row in rows]

        return edited(audited[0], tmp_path, change)

    unsure = on_card_two(lambda row: "1" if row["left_id"] == row["right_id"] else doubt)
    assert unsure.entity_audit["skipped"] == 1
    assert unsure.entity_audit == on_card_two(lambda _: "").entity_audit


def test_an_added_row_must_name_the_drawn_record_of_its_own_card(audited, tmp_path):
    def mismatched(rows):
        return [*rows, {"card": "2", "left_id": rows[0]["left_id"], "right_id": "5", "label": 1}]

    with pytest.raises(InputError, match="has the left_id of another card"):
        edited(audited[0], tmp_path, mismatched)
