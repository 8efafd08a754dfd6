"""A table with duplicates that no matcher could find: what makes its count trusted, and how long that lasts."""

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from lshe_spark.synthetic.people import generate_people
from tests.clerical_review.test_cards import codes, draws_of
from tests.reviewer import Reviewer, read_sheet, save_sheet

ALIASES = 120


def renamed(table, prefix):
    """Return the table with IDs and entities that no other table has."""
    for name in ("record_id", "entity_id"):
        values = [f"{prefix}{each}" for each in table[name].to_pylist()]
        table = table.set_column(table.column_names.index(name), name, [values])
    return table


def with_aliases(table):
    """Return the table with a further record for some entities, which has nothing in common with their others."""
    strangers = renamed(generate_people(ALIASES, seed=9, mean_size=1.0001), "alias")
    entities = table["entity_id"].unique()[:ALIASES]
    return pa.concat_tables([table, strangers.set_column(table.column_names.index("entity_id"), "entity_id", entities)])


TABLE = with_aliases(renamed(generate_people(800, seed=8), "p"))


@pytest.fixture(scope="module")
def reviewer(tmp_path_factory):
    reviewer = Reviewer(TABLE, tmp_path_factory.mktemp("aliases"))
    reviewer.round(100)
    reviewer.cards(200)
    return reviewer


@pytest.fixture(scope="module")
def carded(reviewer):
    return reviewer.estimate()


def is_near(result, truth):
    """Return whether the count is within a few standard errors, and nearer than one that misses the aliases."""
    return abs(result.estimate - truth) < min(4 * result.standard_error, ALIASES / 2)


def joins(pairs):
    left, right = zip(*pairs, strict=True)
    return pa.table({"left_id": left, "right_id": right, "label": [1] * len(left)})


def test_cards_find_the_duplicates_that_pairs_cannot(reviewer, carded):
    by_pairs = reviewer.estimate(reviewer.sheets[:1])
    assert (by_pairs.estimate > reviewer.truth + ALIASES / 2, codes(by_pairs)[0]) == (True, "not_measured")
    assert (by_pairs.trusted, carded.trusted, is_near(carded, reviewer.truth)) == (False, True, True)


def test_cards_whose_reviewer_never_searched_are_not_trusted(reviewer, tmp_path):
    unsearched = save_sheet(tmp_path / "cards.csv", [row for row in read_sheet(reviewer.sheets[1]) if row["lshe_code"]])
    result = reviewer.estimate([reviewer.sheets[0], unsearched])
    assert (result.trusted, codes(result)[0], result.entity_audit["withheld_found"]) == (False, "not_searched", 0)


def test_overrides_that_mend_every_missed_duplicate_are_not_subtracted_twice(reviewer):
    first = {entity: record for record, entity in reversed(reviewer.entity.items())}
    aliases = [(first[entity], record) for record, entity in reviewer.entity.items() if record.startswith("alias")]
    result = reviewer.estimate(overrides=joins(aliases))
    assert is_near(result, reviewer.truth)
    assert result.components == pytest.approx(reviewer.truth, rel=0.03)


def test_a_reviewer_who_calls_every_record_different_is_not_trusted(reviewer, tmp_path):
    cards = save_sheet(tmp_path / "cards.csv", [{**row, "label": 0} for row in read_sheet(reviewer.sheets[1])])
    result = reviewer.estimate([reviewer.sheets[0], cards])
    assert (result.trusted, codes(result)[0]) == (False, "answers_contradict_records")


def edited(table):
    return table.set_column(2, "surname", [["Someone Else", *table["surname"].to_pylist()[1:]]])


def with_arrivals(table, count):
    return pa.concat_tables([table, renamed(generate_people(count, seed=10), "new")])


@pytest.mark.parametrize(
    "change",
    [edited, lambda table: table[40:], lambda table: with_arrivals(table, 30)],
    ids=["an edit", "deletions", "arrivals"],
)
def test_cards_hold_when_the_table_changes_a_little(reviewer, carded, change):
    table = change(TABLE)
    result = reviewer.estimate(records=table.drop_columns(["entity_id"]))
    assert (result.trusted, is_near(result, len(pc.unique(table["entity_id"])))) == (True, True)
    assert result.entity_audit["cards"] >= 0.9 * carded.entity_audit["cards"]
    assert result.entity_audit["uncovered"] < 0.05


def test_cards_hold_when_a_column_that_they_showed_becomes_the_source_column(reviewer, tmp_path):
    table = TABLE.append_column("office", [["north", "south", "east", "west"] * (len(TABLE) // 4)])
    offices = Reviewer(table, tmp_path, sheets=reviewer.sheets[:1])
    offices.cards(60)
    result = offices.estimate(source_column="office")
    assert (result.trusted, result.entity_audit["cards"], result.entity_audit["uncovered"]) == (True, 60, 0)


def test_many_new_records_withhold_trust_until_a_top_up_has_been_drawn_from_them(reviewer, tmp_path):
    later = Reviewer(with_arrivals(TABLE, 400), tmp_path, sheets=list(reviewer.sheets))
    before = later.estimate()
    assert (before.trusted, codes(before)[0]) == (False, "cards_outdated")
    assert before.entity_audit["uncovered"] == pytest.approx(0.3, abs=0.02)

    later.cards(10)
    begun = later.estimate()
    assert (begun.trusted, codes(begun)[0]) == (False, "cards_outdated")
    later.cards(2 * begun.uncertainty["answers_needed"])  # up to half of which are second looks
    new = [each for sheet in later.sheets[2:] for each in draws_of(sheet).items() if each[1].look == 1]
    assert all(record.startswith("new") and draw.stratum < 1 for record, draw in new)
    assert [(draw.after, draw.rank) for _, draw in new] == [(200, rank) for rank in range(len(new))]
    after = later.estimate()
    assert (after.trusted, after.entity_audit["uncovered"], is_near(after, later.truth)) == (True, 0, True)

    later.cards(40)
    assert {draw.stratum for draw in draws_of(later.sheets[-1]).values() if draw.look == 1} == {1}
