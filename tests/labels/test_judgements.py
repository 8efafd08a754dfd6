"""Labels, answers, cards and overrides as one set: which still apply, and which stand where they conflict."""

import csv
import json
import math
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.progress import Progress
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.labels.answered.card_code import CardCode, Draw, ShownAs
from lshe_spark.labels.answered.sheet_code import Batch, Checks, Code
from lshe_spark.labels.answered.witnesses import witnesses_for
from lshe_spark.labels.judgements import Lapsed
from lshe_spark.labels.labelled_pairs import UNLABELLED, Origin
from lshe_spark.pipeline.inputs import open_inputs
from lshe_spark.pipeline.judgements import sort_judgements, with_answers
from lshe_spark.synthetic.people import generate_people

RELEASED = Path(__file__).parent.parent / "released"
PEOPLE = [
    row | {"record_id": str(place), "list": "ab"[place % 2], "sex": "", "seen": "01/02/2020"}
    for place, row in enumerate(generate_people(640, 1).drop_columns(["entity_id"]).to_pylist())
]


def nodes(*ids):
    return nodes_of(pa.array(list(map(str, ids)), pa.string())).tolist()


def changed(changes, rows=PEOPLE):
    """`changes` gives the new values of some records, or None for those that are deleted."""
    return [row | new for row in rows if (new := changes.get(int(row["record_id"]), {})) is not None]


@contextmanager
def reading(records=PEOPLE, **settings):
    settings = resolve_settings({"id_column": "record_id", "engine": "local", **settings}, None)
    records = pa.Table.from_pylist(records) if isinstance(records, list) else records
    with ExitStack() as stack:
        yield open_inputs(stack, records, settings, None, Progress(True))[1], settings


def judged(records=PEOPLE, replaced=None, **settings):
    with reading(records, **settings) as (inputs, settings):
        return sort_judgements(inputs, settings, replaced)


def pairs(*rows):
    return pa.table([list(map(str, each)) for each in zip(*rows, strict=True)], ["left_id", "right_id", "label"])


def sheet(*rows, after=0, reviewer="", **settings):
    """A sheet of pairs, each of which is two IDs and an answer."""
    codes = []
    with reading(**settings) as (inputs, _):
        for place, (left, right, _) in enumerate(rows):
            checks = Checks(inputs.checks.columns, *inputs.checks.of(nodes(left, right), inputs.checks.columns))
            codes.append(str(Code(place, len(rows), Batch(after), checks, str(left), str(right))))
    return pairs(*rows).append_column("lshe_code", [codes]).append_column("reviewer", [[reviewer] * len(rows)])


def cards(*answers, records=PEOPLE, added=(), **draw):
    """A sheet of cards, each given as its records' answers by ID. The first two records are shown as one cluster."""
    rows = []
    with reading(records) as (inputs, _):
        checks, columns = inputs.checks, inputs.checks.columns
        witnesses = witnesses_for(checks, len(records), range(len(answers)))
        for rank, card in enumerate(answers):
            drawn = Draw(checks.context(columns), 7, rank, 0.01, rank + 1.0, 0.5, 400.0, 2)._replace(**draw)
            for place, (record, check) in enumerate(zip(card, checks.of(nodes(*card), columns), strict=True)):
                first = {"draw": drawn, "columns": columns, "witnesses": witnesses[rank]} if place == 0 else {}
                code = CardCode(str(record), ShownAs(min(place, 2)), check=check, **first)
                rows.append((rank + 1, next(iter(card)), record, card[record], code))
    rows += [(card, next(iter(answers[card - 1])), record, 1, "") for card, record in added]
    return pa.table(
        [list(map(str, each)) for each in zip(*rows, strict=True)],
        ["card", "left_id", "right_id", "label", "lshe_code"],
    )


def plain_cards(count, **more):
    return cards(*({3 * at: 1, 3 * at + 1: 1, 3 * at + 2: 0} for at in range(count)), **more)


def verdicts(labels, *wanted):
    return labels.of(*(np.array(nodes(*ends)) for ends in zip(*wanted, strict=True))).tolist()


def codes(judgements):
    return [each.code for each in judgements.warnings]


def test_each_source_stands_over_the_weaker_ones_and_overrides_teach_nothing():
    labels = pairs((0, 1, 1), (0, 2, 1), (10, 11, 1), (12, 13, 1))
    answers = sheet((0, 1, 0), (10, 11, 0), (12, 13, 1))
    found = judged(labels=[cards({0: 1, 1: 1, 2: 0}), answers, labels], overrides=pairs((0, 1, 0)))
    wanted = (0, 1), (0, 2), (10, 11)
    assert verdicts(found.before_cards, *wanted) == [0, 1, 0]
    assert verdicts(found.teaching, *wanted) == [1, 0, 0]
    assert verdicts(found.binding, *wanted) == [0, 0, 0]
    assert verdicts(found.teaching.from_source(Origin.LABEL), (12, 13), (10, 11)) == [1, UNLABELLED]
    assert codes(found) == ["answers_contradict_labels", "overrides_contradict_labels"]


def test_a_chain_gives_way_at_its_oldest_link_whatever_the_order_of_the_files():
    sheets = [sheet((1, 2, 1)), sheet((2, 3, 1), after=1), sheet((1, 3, 0), after=2)]
    for labels in (sheets, sheets[::-1]):
        assert verdicts(judged(labels=labels).binding, (1, 2), (2, 3), (1, 3)) == [UNLABELLED, 1, 0]
    found = judged(labels=[sheet((1, 3, 0), (1, 2, 1), (2, 3, 1))])
    assert verdicts(found.binding, (1, 2), (2, 3), (1, 3)) == [1, 1, UNLABELLED]


@pytest.mark.parametrize("seed", range(3))
def test_random_judgements_are_left_free_of_conflicts(seed):
    random = np.random.default_rng(seed)
    rows = [(*random.choice(25, 2, replace=False), random.integers(2)) for _ in range(80)]
    found = judged(labels=[pairs(*rows[:40]), sheet(*rows[40:])], overrides=pairs((0, 1, 1), (1, 2, 0)))
    for labels in (found.binding, found.before_cards, found.teaching):
        assert ((labels.entities_of(labels.left) == labels.entities_of(labels.right)) == labels.match).all()
    assert verdicts(found.teaching, rows[-1][:2]) == [rows[-1][2]]


def test_a_later_answer_and_a_fuller_save_stand_and_every_answer_is_counted():
    sheets = [
        sheet((1, 2, 1), (3, 4, 1), (5, 6, "")),
        sheet((1, 2, 0), (3, 4, 1), (5, 6, 1)),
        sheet((4, 3, 0), after=3),
    ]
    for labels in (sheets, sheets[::-1]):
        found = judged(labels=labels)
        assert verdicts(found.binding, (1, 2), (3, 4), (5, 6)) == [0, 0, 1]
        assert (found.votes.yes.sum(), found.votes.no.sum(), len(found.asked)) == (3, 2, 7)


def test_two_people_who_differ_on_one_question_settle_nothing():
    found = judged(labels=[sheet((1, 2, 1), reviewer="Ann"), sheet((1, 2, 0), reviewer="Bo")])
    assert (len(found.binding), found.votes.agreement["agreement"][0]["agreed"]) == (0, 0)


@pytest.mark.parametrize(
    ("records", "settings"),
    [
        (PEOPLE, {"source_column": "list"}),
        (PEOPLE, {"exclude": "given_name", "date_order": "mdy", "placeholders": "a"}),
        (PEOPLE[::-1], {"columns": "given_name,list"}),
        ([{"exported": "today"} | row for row in PEOPLE], {}),
        ([{name.replace("seen", "met"): value for name, value in row.items()} for row in PEOPLE], {}),
    ],
)
def test_cards_and_answers_outlast_other_settings_and_other_columns(records, settings):
    found = judged(records, labels=[plain_cards(3), sheet((20, 21, 1))], **settings)
    (draw,) = found.cards.draws
    assert (len(draw.cards), draw.same_table, found.cards.uncovered) == (3, True, 0)
    assert (found.lapsed, len(found.binding)) == (Lapsed(), 7)


def test_an_edit_or_a_deletion_costs_only_the_judgements_about_that_record():
    labels = [plain_cards(4), sheet((20, 21, 1), (22, 23, 0), (24, 25, 0))]
    found = judged(changed({0: {"seen": "x"}, 4: None, 8: {"seen": "x"}, 21: {"seen": "x"}}), labels=labels)
    (draw,) = found.cards.draws
    assert [(card.record_id, card.found_size, len(card.rejected), card.disagrees) for card in draw.cards] == [
        ("3", 1, 1, False),
        ("6", 2, 0, False),
        ("9", 2, 1, False),
    ]
    assert (draw.inclusion, draw.skipped, draw.same_table) == ([0.04] * 3, 0, False)
    assert (found.lapsed, codes(found), len(found.votes)) == (Lapsed(answers=1, cards=1), [], 2)


def test_a_file_that_has_mostly_lapsed_is_named():
    found = judged([row | {"seen": "x"} for row in PEOPLE], labels=[plain_cards(2), sheet((20, 21, 1))])
    assert (codes(found), found.cards.draws, len(found.binding)) == (["records_changed"] * 2, (), 0)


def test_a_recount_names_the_ids_that_now_mean_other_records():
    given = {"labels": pairs((1, 2, 1), (3, 4, 1), (5, 6, 0), (7, 8, 0)), "overrides": pairs((1, 9, 0), (3, 9, 0))}
    found = judged(changed({5: None}), np.array(nodes(1)), **given)
    assert (found.lapsed, len(found.binding), codes(found)) == (Lapsed(labels=2, overrides=1), 3, [])


@pytest.mark.parametrize("source", ["labels", "overrides"])
def test_an_unknown_id_is_an_error_in_a_table_that_is_not_expected_to_change(source):
    with pytest.raises(InputError, match=r"name an ID that no record has, as in row 2 of .*'x'"):
        judged(**{source: pairs((1, 2, 1), (3, "x", 1))})


def test_a_second_look_replaces_the_first():
    looks = [cards({0: 1, 1: 0, 2: 1}), cards({0: 1, 1: 1, 2: 0}, look=2)]
    assert judged(labels=looks[:1]).cards.answered[0].needs_second_look
    found = judged(labels=looks[::-1])
    (card,) = found.cards.answered
    assert (set(card.members), card.looks, card.disagrees, card.overturned) == (set(nodes(0, 1)), 2, False, True)
    assert verdicts(found.binding, (0, 1), (0, 2)) == [1, 0]

    corrected = judged(labels=[plain_cards(1), cards({0: 1, 1: 0, 2: 0}, look=2)]).cards.answered[0]
    assert (corrected.found_size, corrected.disagrees, corrected.needs_second_look) == (1, True, False)
    alone = judged(labels=looks[1:])
    assert (alone.cards.answered, len(alone.binding)) == ([], 2)


def test_an_earlier_partial_save_of_cards_never_overrules_a_correction():
    saves = [cards({0: 1, 1: 1, 2: 0}, {3: "", 4: ""}), cards({0: 1, 1: 1, 2: 1}, {3: 1, 4: 1})]
    for labels in (saves, saves[::-1]):
        card = judged(labels=labels).cards.answered[0]
        assert (card.found_size, card.looks) == (3, 1)


@pytest.mark.parametrize("doubt", ["", "?"])
def test_a_card_with_a_blank_or_doubtful_row_is_skipped(doubt):
    found = judged(labels=cards({0: 1, 1: 1, 2: doubt}, {3: "", 4: 1, 5: 0}, {6: "", 7: ""}, frame_rate=0.5))
    (draw,) = found.cards.draws
    assert ([card.record_id for card in draw.cards], draw.skipped, draw.inclusion) == (["3"], 1, [0.02 * 0.5 / 2])
    assert (codes(found), found.cards.shown) == ([] if doubt else ["cards_unfinished"], 3)


@pytest.mark.parametrize("is_found", [True, False])
def test_a_withheld_record_is_a_member_only_if_it_is_found(is_found):
    (withheld,) = nodes(50)
    (card,) = judged(
        labels=plain_cards(1, withheld=withheld, cluster_size=3, added=[(1, 50)] * is_found)
    ).cards.answered
    assert (card.withheld, withheld in card.members, withheld in card.found_by_search) == (withheld, is_found, is_found)
    assert (card.rejected, card.disagrees) == (set(nodes(2)), False)


def test_a_mistyped_id_on_an_added_row_names_its_card_and_row():
    labels = plain_cards(2, added=[(2, "5o")])
    with pytest.raises(InputError, match=r"Row 7 of .* card 2 .*'5o'"):
        judged(labels=labels)
    assert codes(judged(changed({99: None}), labels=labels)) == ["added_records_gone"]


@pytest.mark.parametrize("shown", [10, 25])
def test_witnesses_find_the_new_records_and_a_top_up_covers_its_share_of_them(shown):
    arrivals = [row | {"record_id": str(1000 + place)} for place, row in enumerate(PEOPLE[:140])]
    today = changed({600 + at: {"seen": "x"} if at < 20 else None for at in range(40)}) + arrivals
    new, first = np.array(nodes(*range(600, 620), *range(1000, 1140))), plain_cards(shown)
    with reading(today, labels=first) as (inputs, settings):
        before = sort_judgements(inputs, settings).cards
        found = before.draws[-1].new_records(inputs.checks)
    witnessed = np.array(nodes(*(row["record_id"] for row in today))) % 20 < shown
    assert (found.nodes.tolist(), found.frame_rate) == (sorted(new[new % 20 < shown]), min(shown / 20, 1))
    assert before.uncovered == found.share == len(found.nodes) / witnessed.sum()

    top_up = cards({1000: 1, 0: 1}, records=today, design=3, after=shown, stratum=found.share)
    after = judged(today, labels=[top_up, first]).cards
    assert [draw.same_table for draw in after.draws] == [False, True]
    assert after.uncovered == pytest.approx(found.share - 1 / shown)  # its card covers as much as each of the others
    assert judged(today, labels=top_up).cards.uncovered == 1 - found.share


def test_overrides_that_join_strangers_are_a_contradiction_of_about_that_many_entities():
    (found,) = judged(overrides=pairs(*((at, at + 300, 1) for at in range(60)))).contradictions
    assert (found.notice.code, 45 <= found.entities <= 60) == ("unalike_overrides", True)


def test_a_reviewer_who_matches_everything_puts_the_whole_count_at_stake():
    rows = [(at, at + 300, 1) for at in range(60)]
    for labels in (sheet(*rows), cards(*({left: 1, right: 1} for left, right, _ in rows))):
        (found,) = judged(labels=labels).contradictions
        assert (found.notice.code, found.entities) == ("answers_contradict_records", math.inf)


def test_a_column_that_must_agree_overrules_a_match_that_still_teaches():
    records = changed({1: {"sex": "m"}, 3: {"sex": "male"}})
    found = judged(records, labels=pairs((1, 2, 1), (2, 3, 1), (4, 5, 1)), must_agree="sex")
    assert (len(found.teaching), len(found.binding), len(found.before_cards)) == (3, 2, 2)
    assert [(each.notice.code, each.entities) for each in found.contradictions] == [
        ("labels_contradict_must_agree", pytest.approx(640 / 3))
    ]
    with pytest.raises(InputError, match="overrides contradict a rule"):
        judged(records, overrides=pairs((1, 2, 1), (2, 3, 1)), must_agree="sex")


def test_a_match_stands_over_a_list_with_no_repeats():
    found = judged(labels=pairs((0, 2, 1), (1, 3, 1)), source_column="list", no_repeats="a")
    (contradiction,) = found.contradictions
    assert (len(found.binding), "(1 in a)" in contradiction.notice.message) == (2, True)


def test_answers_that_arrive_later_give_what_reading_them_all_gives():
    given, later = pairs((0, 1, 0), (30, 31, 1)), [plain_cards(2), sheet((20, 21, 1))]
    with reading(labels=[given, *later]) as (inputs, settings):
        at_once, sheets = sort_judgements(inputs, settings), inputs.reviews
    with reading(labels=given) as (inputs, settings):
        found = with_answers(inputs, sort_judgements(inputs, settings), sheets.rows, sheets.cards, settings)
    assert (found.cards, found.warnings) == (at_once.cards, at_once.warnings)
    assert found.binding.of(at_once.binding.left, at_once.binding.right).tolist() == at_once.binding.match.tolist()


@pytest.mark.parametrize(("answers", "folder"), [("sheets", "carded"), ("live", "live")])
def test_released_answers_audits_and_cards_are_read_whole(answers, folder):
    stored = RELEASED / "v3"
    found = judged(stored / "records.csv", labels=stored / answers, exclude="region")
    assert found.votes.answers == json.loads((stored / folder / "result.json").read_text())["answers"]["given"]
    with open(stored / folder / "entity_audit.csv", encoding="utf-8-sig") as file:
        sizes = {row["record_id"]: float(row["found_size"]) for row in csv.DictReader(file)}
    assert {card.record_id: card.found_size for card in found.cards.answered} == sizes
    assert (found.lapsed, found.contradictions, found.cards.draws[0].same_table) == (Lapsed(), [], True)


@pytest.mark.parametrize("path", ["sheets_v1/audit.csv", "v2/sheets/audit.csv", "v3/sheets/audit.csv"])
def test_an_old_audit_opens_as_answers_and_its_codes_are_saved_as_they_came(path):
    with open(RELEASED / path, encoding="utf-8-sig") as file:
        written = list(csv.DictReader(file))
    with reading(RELEASED / path.split("/")[0] / "records.csv", labels=RELEASED / path) as (inputs, settings):
        assert sort_judgements(inputs, settings).votes.answers == sum(row["label"] != "" for row in written) > 0
        assert [str(row.code) for row in inputs.reviews.rows] == [row["lshe_code"] for row in written]
