import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lshe_spark
from benchmarks.generated.casualties import generate_casualties
from benchmarks.generated.regions import generate_regions
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import generate_people
from tests.conftest import Case, answer
from tests.groups.conftest import BY


def test_the_groups_add_up_and_leave_the_total_as_it_was(deaths, deaths_result):
    plain, groups = deaths.estimate(exclude="source", engine="local"), deaths_result.groups
    assert answer(deaths_result) | {"sources": None, "groups": None} == answer(plain)
    assert sum(row["records"] for row in groups) == plain.records
    assert sum(row["estimate"] for row in groups) == pytest.approx(plain.estimate, abs=1e-6)
    for row in groups:
        assert row["estimate"] <= row["appearing"]["estimate"] <= row["records"]
        for each in (row, row["appearing"]):
            assert 0 <= each["interval"][0] <= each["estimate"] <= each["interval"][1] <= row["records"]


def test_the_uncorrected_counts_are_those_of_grouping_the_entities(deaths, deaths_result):
    records = deaths.records.to_pandas().merge(deaths_result.entities(), on="record_id")
    records["share"] = 1 / records.groupby("entity_id")["entity_id"].transform("size")
    for row in deaths_result.groups:
        own = records[records["governorate"] == (row["by"]["governorate"] or "")]
        assert row["components"] == pytest.approx(own["share"].sum(), abs=0.006)
        assert row["appearing"]["components"] == own["entity_id"].nunique()


def test_the_order_of_the_rows_does_not_matter(deaths, deaths_result):
    reversed_rows = deaths.estimate(deaths.records[::-1], **BY, engine="local")
    assert answer(reversed_rows) == answer(deaths_result)
    pd.testing.assert_frame_equal(reversed_rows.overlap_draws(), deaths_result.overlap_draws())


def half_damaged(seed):
    """The people of one region have lost most of their fields."""
    frame = generate_people(1000, seed).to_pandas()
    frame["region"] = np.where(frame["entity_id"].astype(int) % 2, "damaged", "sound")
    frame.loc[frame["region"] == "damaged", ["street", "postcode", "phone", "birth_date", "surname"]] = ""
    return pa.Table.from_pandas(frame)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_damaged_group_gets_the_wider_interval(seed):
    table = half_damaged(seed)
    labels = labels_from_truth(table.drop_columns(["region"]), seed)
    result = Case(table.drop_columns(["entity_id"]), labels, 0).estimate(by="region", exclude="region", engine="local")
    damaged, sound = (np.ptp(row["interval"]) for row in result.groups)
    assert damaged > sound


def beside_the_truth(table, by, result):
    """Return a row for each count by group or by lists: its truth, estimate, plain count and the interval's ends."""
    frame = table.to_pandas()
    entities, rows = frame.groupby("entity_id"), []
    share = 1 / entities["entity_id"].transform("size")
    for row in result.groups:
        own = frame[by] == (row["by"][by] or "")
        for truth, each in ((share[own].sum(), row), (frame["entity_id"][own].nunique(), row["appearing"])):
            rows.append((truth, each["estimate"], each["components"], *each["interval"]))
    for row in result.sources["overlap"] if result.sources else ():
        truth = (entities["source"].agg(set) == set(row["sources"])).sum()
        rows.append((truth, row["estimate"], row["entities"], *row["interval"]))
    return np.array(rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("generate", "hidden", "settings"),
    [(generate_regions, "region", {"by": "region", "exclude": "region"}), (generate_casualties, "source", BY)],
    ids=["regions", "casualties"],
)
def test_the_intervals_hold_and_the_corrections_help_unless_the_clusters_are_right(generate, hidden, settings):
    rows = []
    for seed in (11, 12):
        table = generate(1500, seed)
        case = Case(table.drop_columns(["entity_id"]), labels_from_truth(table.drop_columns([hidden]), seed), 0)
        rows.append(beside_the_truth(table, settings["by"], case.estimate(**settings, seed=seed, engine="local")))
    truth, estimate, plain, low, high = np.vstack(rows).T
    assert ((low <= truth) & (truth <= high)).mean() >= 0.92
    assert abs(estimate - truth).sum() < max(abs(plain - truth).sum(), 0.01 * truth.sum())
    assert (high - low).sum() < 0.3 * truth.sum()


def test_blank_records_widen_their_own_group(people):
    table = generate_people(800, seed=1).append_column("region", [["filled"] * 800])
    blank = [{"record_id": f"b{at}", "entity_id": str(at), "region": "emptied"} for at in range(20)]
    table = pa.concat_tables([table, pa.Table.from_pylist(blank, table.schema)])
    case = Case(table.drop_columns(["entity_id"]), people.labels, people.truth)
    result = case.estimate(by="region", exclude="region", engine="local")
    assert result.groups[0]["interval"] == [0, 20]
    truth, _, _, low, high = beside_the_truth(table, "region", result).T
    assert ((low <= truth) & (truth <= high)).all()


@pytest.mark.parametrize("names", [[], ["Ann"], ["Ann", ""], ["Ann", "Ann"], ["Ann Lee", "Bob Roy", "Ann Lee"]])
@pytest.mark.parametrize("no_repeats", [None, "*"])
def test_the_smallest_tables_have_groups_too(names, no_repeats):
    towns = pa.array("xyz"[: len(names)], "string")
    records = pa.table({"id": towns, "name": pa.array(names, "string"), "town": towns})
    lists = {"a": records[:1], "b": records[1:]}
    settings = {"id_column": "id", "by": "town", "exclude": "town", "no_repeats": no_repeats}
    result = lshe_spark.estimate(lists, **settings, engine="local", quiet=True)
    assert len(result.groups) == len(result.group_table()) == len(names)
    for rows in (result.groups, result.sources["overlap"]):
        assert sum(row["estimate"] for row in rows) == pytest.approx(result.estimate)


@pytest.mark.spark
def test_spark_agrees_exactly(spark, deaths, monkeypatch):
    monkeypatch.setattr("lshe_spark.engines.spark.engine.ROWS_PER_TASK", 700)
    settings = {**BY, "by": "governorate,date_of_death:year", "no_repeats": "A,B", "must_agree": "governorate"}
    local = deaths.estimate(**settings, engine="local")
    result = deaths.estimate(spark.createDataFrame(deaths.records[::-1].to_pandas()).repartition(3), **settings)
    assert (result.engine, result.components_engine) == ("spark", "graphframes")
    assert answer(result) == answer(local)
    pd.testing.assert_frame_equal(result.overlap_draws(), local.overlap_draws())


def test_with_no_labels_a_single_group_has_the_totals_interval(people):
    result = people.estimate(people.records.append_column("all", [["one"] * 800]), labels=None, by="all")
    assert result.groups[0]["interval"] == pytest.approx(result.interval, abs=0.02 * np.ptp(result.interval) + 1)
