"""From no labels through sheets of pairs."""

import re
import shlex
import shutil
import tempfile
from itertools import compress

import numpy as np
import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark import InputError
from lshe_spark.clerical_review import job
from lshe_spark.clerical_review.commands import unused_results_folder
from lshe_spark.clerical_review.sheet_files import require_free
from lshe_spark.cli import main
from lshe_spark.core.hashing import nodes_of
from lshe_spark.labels.merge import merge_labels
from lshe_spark.synthetic.people import generate_people
from tests.conftest import ROOT, answer, write_csv
from tests.reviewer import Reviewer, read_sheet, save_sheet

QUIETLY = {"id_column": "record_id", "quiet": True}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """Three rounds of review."""
    reviewer = Reviewer(generate_people(800, seed=1), tmp_path_factory.mktemp("sheets"))
    for _ in range(3):
        reviewer.round(100)
    return reviewer


@pytest.fixture(scope="module")
def reviewed(done):
    return done.estimate()


def with_last_sheet(done, path, rows, **settings):
    return done.estimate([*done.sheets[:2], save_sheet(path, rows)], **settings)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_pairs_alone_bring_the_count_near_the_truth_and_do_not_make_it_trusted(done, reviewed):
    assert reviewed.estimate == pytest.approx(done.truth, rel=0.03)
    assert (reviewed.trusted, reviewed.notices[0].code, done.rounds[2].result) == (False, "not_measured", None)
    assert (reviewed.answers["given"], done.rounds[2].answers, reviewed.uncertainty["next_step"]) == (300, 200, "cards")


def test_no_question_follows_from_earlier_answers_but_a_few_that_are_asked_again_the_other_way_round(done):
    earlier, asked = [], set()
    for sheet in done.sheets:
        rows = pa.Table.from_pylist(read_sheet(sheet))
        pairs = list(zip(rows["left_id"].to_pylist(), rows["right_id"].to_pylist(), strict=True))
        again = np.array([pair in asked or pair[::-1] in asked for pair in pairs])
        assert len(set(map(frozenset, pairs))) == 100
        assert all(pair[::-1] in asked for pair in compress(pairs, again))
        if earlier:
            settled = merge_labels(earlier).labels.settle(nodes_of(rows["left_id"]), nodes_of(rows["right_id"]))
            assert (settled[~again].any(), 0 < again.sum() < 20) == (False, True)
        earlier.append((sheet.name, rows.select(["left_id", "right_id", "label"])))
        asked.update(pairs)


def test_a_slip_is_named_and_allowed_for(done, reviewed, tmp_path):
    """A slip on a close call cannot be seen, so these join strangers."""
    rows, strangers = read_sheet(done.sheets[2]), list({entity: each for each, entity in done.entity.items()}.values())
    slips = [{"label": 1, "left_id": strangers[at], "right_id": strangers[-at]} for at in range(1, 6)]
    result = with_last_sheet(done, tmp_path / "slips.csv", [*rows, *slips])
    named = map(int, re.findall(r"row (\d+) of \S*slips\.csv", " ".join(result.warnings)))
    assert len(set(named) & set(range(101, 106))) >= 3
    assert result.components < reviewed.components
    assert abs(result.estimate - reviewed.estimate) < 2 * result.standard_error
    assert result.answers["error_rate"] > reviewed.answers["error_rate"]


def test_a_sheet_may_be_sorted_and_lose_its_ids_to_a_spreadsheet(done, reviewed, tmp_path):
    rows = sorted(read_sheet(done.sheets[2]), key=lambda row: row["surname (left)"])
    rows = [{**row, "left_id": "1.23457E+17", "right_id": "7.0"} for row in rows]
    result = with_last_sheet(done, tmp_path / "last.csv", rows)
    assert (result.estimate, result.interval) == (reviewed.estimate, reviewed.interval)


def test_answers_about_records_that_have_changed_lapse(done):
    """As when rows move in a file whose IDs are row numbers."""
    ids = done.records["record_id"].to_pylist()
    result = done.estimate(records=done.records.set_column(0, "record_id", pa.array(ids[1:] + ids[:1])))
    assert warned(result, "100 of the 100 answers in")
    assert result.input["lapsed"]["answers"] == 300


def test_answers_are_checked_when_the_columns_differ_too(done, tmp_path):
    """Forgetting --id-column makes the IDs row numbers, and the IDs one more column."""
    assert done.estimate(done.sheets[:1], exclude="town,phone").input["lapsed"]["answers"] == 0
    moved = write_csv(done.records.take([*range(700), *range(701, 800), 700]), tmp_path / "moved.csv")
    lost = sum(max(int(row["left_id"]), int(row["right_id"])) > 700 for row in read_sheet(done.sheets[0]))
    assert lshe_spark.estimate(moved, done.sheets[:1], quiet=True).input["lapsed"]["answers"] == lost > 0


def test_a_copied_row_with_other_ids_is_refused(done, tmp_path):
    rows = read_sheet(done.sheets[0])
    with pytest.raises(InputError, match=r"Row 101 of .* Clear the code"):
        done.estimate([save_sheet(tmp_path / "s.csv", [*rows, {**rows[0], "left_id": "1", "right_id": "2"}])])


def test_the_saved_model_with_the_same_sheets_gives_the_same_result(done, tmp_path):
    """A second reviewer contradicts ten answers. Those ties train nothing, but the calibration has taken them in."""
    rows = read_sheet(done.sheets[1])[::10]
    others = [{**row, "label": 1 - int(row["label"]), "reviewer": "another"} for row in rows]
    sheets = [*done.sheets, save_sheet(tmp_path / "other.csv", others)]
    assert answer(done.estimate(sheets, out=tmp_path)) == answer(done.estimate(sheets, model=tmp_path))


def test_a_sheet_answered_the_wrong_way_round_is_not_trusted(done, tmp_path):
    rows = [{**row, "label": 1 - int(row["label"])} for row in read_sheet(done.sheets[2])]
    result = with_last_sheet(done, tmp_path / "last.csv", rows)
    assert (result.trusted, result.notices[0].code) == (False, "answers_inconsistent")


def test_a_reviewer_who_answers_different_to_everything_is_not_trusted(done, tmp_path):
    sheets = [
        save_sheet(tmp_path / each.name, [{**row, "label": 0} for row in read_sheet(each)]) for each in done.sheets
    ]
    result = done.estimate(sheets)
    assert (result.trusted, result.notices[0].code) == (False, "answers_contradict_records")


def test_a_tiny_table_goes_to_cards_when_no_pair_is_left(tmp_path):
    names = ["ann lee", "anne lee", "bob ray", "bob rey", "cy fox"]
    reviewer = Reviewer(pa.table({"record_id": list("12345"), "name": names, "entity_id": list("aabbc")}), tmp_path)
    while reviewer.round(10):
        assert len(reviewer.sheets) < 6
    assert "entities=" in reviewer.rounds[-1].advice
    reviewer.cards(10)
    result = reviewer.estimate()
    assert (round(result.estimate), result.trusted, result.uncertainty["next_step"]) == (3, True, "stop")


def test_a_sheet_without_answers_is_named(done, tmp_path):
    blank = save_sheet(tmp_path / "blank.csv", [{**row, "label": ""} for row in read_sheet(done.sheets[1])])
    assert warned(done.estimate([done.sheets[0], blank]), "blank.csv has no answers")


def test_a_pair_with_opposite_answers_is_counted_as_such_and_asked_again(done, tmp_path):
    row = read_sheet(done.sheets[0])[6]
    sheets = [done.sheets[0], save_sheet(tmp_path / "other.csv", [{**row, "label": 1 - int(row["label"])}])]
    assert done.estimate(sheets).answers["disagreed"] == 1
    lshe_spark.review(done.records, sheets, size=30, out=tmp_path / "next.csv", **QUIETLY)
    asked = [{each["left_id"], each["right_id"]} for each in read_sheet(tmp_path / "next.csv")]
    assert {row["left_id"], row["right_id"]} in asked


@pytest.mark.slow
def test_two_people_share_a_folder_of_sheets_and_the_report_says_how_often_they_agree(done, tmp_path):
    folder = tmp_path / "sheets"
    for name, number in (("Ann", 9), ("Bo>", 10)):
        for _ in range(1 + (name == "Ann")):  # a blank sheet that is drawn anew is not among its own labels
            sheet = folder / f"round{number}.csv"
            drawn = lshe_spark.review(done.records, folder, size=50, out=sheet, reviewer=name, **QUIETLY)
            assert not warned(drawn, "has no answers")
        done.answer(sheet)
    first, second = (read_sheet(folder / f"round{number}.csv") for number in (9, 10))
    answered = {frozenset((row["left_id"], row["right_id"])) for row in first}
    shared = [row for row in second if frozenset((row["left_id"], row["right_id"])) in answered]
    shared[0]["label"] = 1 - int(shared[0]["label"])
    save_sheet(sheet, second)
    (folder / "~$round9.xlsx").write_text("Excel's lock")
    result = done.estimate(folder, out=tmp_path / "out")
    assert answer(result) == answer(done.estimate([folder / "round10.csv", folder / "round9.csv"]))
    assert result.answers["reviewers"] == [{"name": "Ann", "answers": 50}, {"name": "Bo>", "answers": 50}]
    assert result.answers["agreement"] == [
        {"reviewers": ["Ann", "Bo>"], "pairs": len(shared), "agreed": len(shared) - 1}
    ]
    assert len(shared) >= 5
    assert "<bdi>Ann</bdi> and <bdi>Bo&gt;</bdi>" in (tmp_path / "out" / "report.html").read_text()


def test_two_people_may_each_answer_a_part_of_one_sheet(done, reviewed, tmp_path):
    rows = read_sheet(done.sheets[2])
    copies = [
        save_sheet(
            tmp_path / f"{half}.csv", [row if at % 2 == half else {**row, "label": ""} for at, row in enumerate(rows)]
        )
        for half in (0, 1)
    ]
    result = done.estimate([*done.sheets[:2], *copies])
    assert (result.estimate, result.interval) == (reviewed.estimate, reviewed.interval)


def test_a_sheet_is_checked_for_answers_without_a_copy_on_disk(done, tmp_path, monkeypatch):
    blank = save_sheet(tmp_path / "blank.csv", [{**row, "label": ""} for row in read_sheet(done.sheets[0])])
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))  # where no temporary file can be made
    require_free(str(blank))
    with pytest.raises(InputError, match="holds answers"):
        require_free(str(done.sheets[0]))


def test_work_is_never_overwritten(done, tmp_path):
    answered = shutil.copy(done.sheets[0], tmp_path / "answered.csv")
    (tmp_path / "notes.html").write_text("<p>mine")
    other = write_csv(done.records, tmp_path / "records.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for out in (answered, other, tmp_path / "notes.csv"):
        with pytest.raises(InputError, match="Give --out a new name"):
            lshe_spark.review(done.records, size=5, out=out, **QUIETLY)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    for size in (5, 6):
        assert lshe_spark.review(done.records[:100], size=size, out=tmp_path / "new.csv", **QUIETLY).questions == size


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"size": 0}, "--size must be"), ({"out": "sheet.xlsx"}, "must end in .csv")],
)
def test_a_bad_request_names_the_cure(done, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        lshe_spark.review(done.records, **{"size": 10, "out": tmp_path / "s.csv", **settings}, **QUIETLY)


@pytest.mark.slow
def test_the_first_sheet_finds_matches_when_one_record_in_a_thousand_has_one(tmp_path):
    reviewer = Reviewer(generate_people(12_000, seed=3, mean_size=1.0005), tmp_path)
    duplicates = 12_000 - reviewer.truth
    assert 3 <= duplicates <= 12
    assert sum(row["label"] == "1" for row in reviewer.round(200)) >= duplicates / 2


def last_command(printed):
    return shlex.split(re.findall(r"lshe (?:review|estimate) .*", printed)[-1])[1:]


def test_each_command_prints_the_next_in_the_order_of_the_guide(tmp_path, monkeypatch, capsys):
    def run(words):
        main([*words, "--quiet"])
        if "--out" in words:
            reviewer.answer(words[-1])
        return capsys.readouterr().out

    reviewer = Reviewer(generate_people(300, seed=2), tmp_path)
    monkeypatch.chdir(tmp_path)
    table = [str(write_csv(reviewer.records, "my people.csv")), "--id-column", "record_id"]
    assert last_command(run(["estimate", *table])) == ["review", *table]

    table += ["--labels", "sheets"]
    more_pairs = last_command(run(["review", *table, "--size", "20", "--out", "sheets/first.csv"]))
    assert more_pairs == last_command(run(["estimate", *table]))
    assert more_pairs[:-3] + more_pairs[-2:] == ["review", *table, "--size", "--out", "sheets/review1.csv"]
    cards = last_command(run([*more_pairs[:-3], "100", *more_pairs[-2:]]))
    assert cards == last_command(run(["estimate", *table]))
    assert cards == ["review", *table, "--entities", "100", "--out", "sheets/cards1.csv"]

    # As in the guide, a second sheet of cards follows, and then the count that writes the results.
    more_cards = last_command(run(cards))
    assert more_cards == ["review", *table, "--entities", "50", "--out", "sheets/cards2.csv"]
    printed = run(more_cards)
    assert re.match(r"So far: \d+ answers about pairs, \d+ of them a match, and 100 cards\.", printed)
    assert last_command(printed) == ["estimate", *table, "--out", "results"]


def test_an_advised_count_replaces_no_earlier_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results").mkdir()
    assert unused_results_folder() == "results2"


def test_a_list_whose_records_match_only_other_lists_is_suggested_for_no_repeats(done):
    seen, lists = set(), []
    for entity in done.entity.values():
        lists.append("later visits" if entity in seen else "the register")
        seen.add(entity)
    records = done.records.append_column("list", [lists])
    advice = done.estimate(records=records, source_column="list").uncertainty["advice"]
    assert "add --no-repeats 'the register', " in advice
    declared = done.estimate(records=records, source_column="list", no_repeats="the register")
    assert "add --no-repeats" not in declared.uncertainty["advice"]


def test_sheets_of_format_1_still_open():
    stored = ROOT / "tests" / "released" / "sheets_v1"
    result = lshe_spark.estimate(stored / "records.csv", [stored / "review.csv", stored / "audit.csv"], **QUIETLY)
    assert result.answers["given"] == 100


@pytest.mark.spark
def test_spark_writes_the_same_sheet_and_reads_it_to_the_same_count(spark, done, reviewed, tmp_path, monkeypatch):
    def noting_the_engine(engine, *arguments):
        engines.append((engine.name, engine.components_engine))
        return outcome_of(engine, *arguments)

    engines, outcome_of = [], job.outcome_of  # a round returns no result until the count is trusted
    monkeypatch.setattr(job, "outcome_of", noting_the_engine)
    records = spark.createDataFrame(done.records.to_pandas()).repartition(3)
    out = tmp_path / "last.csv"
    lshe_spark.review(records, done.sheets[:2], size=100, out=out, **QUIETLY)
    assert engines == [("spark", "graphframes")]
    assert read_sheet(done.answer(out)) == read_sheet(done.sheets[2])
    assert answer(done.estimate(records=records, components="single-task")) == answer(reviewed)
