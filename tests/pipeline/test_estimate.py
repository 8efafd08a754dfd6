"""The whole pipeline on the local engine."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lshe_spark
from lshe_spark import InputError
from lshe_spark.engines import seam
from lshe_spark.estimator.paper import lshe
from lshe_spark.records import survey as records_stage
from lshe_spark.sampler.values import ValueBands
from lshe_spark.synthetic.people import generate_people
from tests.conftest import Case, write_csv


def pairs(*rows):
    return pa.table([pa.array(values) for values in zip(*rows, strict=True)], ["left_id", "right_id", "label"])


def components(folder):
    return dict(zip(*pq.read_table(folder / "entities").select([0, 1]).to_pydict().values(), strict=True))


def test_the_result_keeps_the_contract(people, people_result):
    found = people_result.to_dict()
    assert (found["schema_version"], found["records"], found["seed"]) == (2, 800, 0)
    assert (found["engine"], found["components_engine"]) == ("local", "single-task")
    assert found["interval"][0] <= people.truth <= found["interval"][1]
    assert (found["trusted"], found["warnings"]) == (True, [])
    assert sum(int(size) * count for size, count in found["component_sizes"].items()) == 800
    assert sum(found["component_sizes"].values()) == found["components"]
    assert people_result.lshe == lshe(people_result.component_sizes, found["lshe"]["p"])
    assert set(found["uncertainty"]["standard_errors"]) == {"sampler", "matcher"}


def test_row_order_batch_size_and_pandas_change_nothing(people, people_result, monkeypatch):
    monkeypatch.setattr(seam, "BATCH_ROWS", 300)
    monkeypatch.setattr("lshe_spark.engines.local._ROWS_IN_PART", 100)
    records, labels = (table.to_pandas().sample(frac=1, random_state=1) for table in (people.records, people.labels))
    assert people.estimate(records.astype({"record_id": int}), labels=labels, random_matches=True) == people_result


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_in_a_single_file_the_id_is_the_row_number(people, people_result, tmp_path, suffix):
    path = tmp_path / f"records.{suffix}"
    (write_csv if suffix == "csv" else pq.write_table)(people.records.drop_columns(["record_id"]), path)
    assert people.estimate(path, id_column=None) == people_result


def test_constants_and_row_keys_are_left_out_and_named(people, people_result):
    records = people.records.append_column("source", pa.array(["census"] * 800))
    result = people.estimate(records.append_column("key", pa.array([f"k{row}" for row in range(800)])))
    assert result.columns["left_out"] == {"source": "constant", "key": "row key"}
    assert (result.estimate, result.interval) == (people_result.estimate, people_result.interval)


def test_labels_overrule_the_svm(people, people_result, people_out, tmp_path):
    before, members = components(people_out), {}
    for record, component in before.items():
        members.setdefault(component, []).append(record)
    labelled = {*people.labels.filter(people.labels["label"].to_numpy() == 1).to_pandas().to_numpy().ravel()}
    one, other = next(each for each in members.values() if len(each) == 2 and not labelled & set(each))
    first, second = [each[0] for each in members.values() if len(each) == 1][:2]
    people.estimate(labels=[people.labels, pairs((one, other, 0), (first, second, 1))], out=tmp_path)
    after = components(tmp_path)
    assert after[one] != after[other]
    assert after[first] == after[second]
    assert all((after[a] == after[b]) == label for a, b, label in people.labels.to_pandas().to_numpy())


def test_the_paper_estimator_reports_the_papers_figure(people):
    result = people.estimate(estimator="paper")
    assert [result.sampler[key] for key in ("weighting", "value_bands", "neighbours")] == ["none", [], False]
    assert result.estimate == pytest.approx(result.lshe.estimate, abs=0.01)
    assert result.standard_error == pytest.approx(result.lshe.standard_error, abs=0.01)
    assert result.lshe.p <= result.sampler["recall"]
    assert result.estimate == pytest.approx(people.truth, rel=0.05)


@pytest.fixture
def no_value_bands(monkeypatch):
    def none(sample, records, matches, weights, *_):
        return ValueBands([], 0.0, np.ones(len(weights)))

    monkeypatch.setattr("lshe_spark.sampler.mix.choose_value_bands", none)


@pytest.fixture
def only_character_bands(no_value_bands, monkeypatch):
    monkeypatch.setattr("lshe_spark.sampler.mix._neighbours_pay", lambda *_: False)


POOR_BANDS = {"shingle_length": 3, "weighting": "none", "hashes_per_band": 8, "bands": 3}


@pytest.mark.usefixtures("only_character_bands")
def test_random_matches_make_up_for_a_poor_sampler():
    case = Case.of(generate_people(4000, seed=5))
    result = case.estimate(**POOR_BANDS)
    assert {key: result.sampler[key] for key in POOR_BANDS} == POOR_BANDS
    assert result.components > 1.1 * case.truth
    assert result.interval[0] <= case.truth <= result.interval[1]
    assert result.estimate == pytest.approx(case.truth, rel=0.03)


@pytest.mark.usefixtures("no_value_bands")
def test_the_nearest_neighbours_are_searched_where_the_bands_do_badly(people):
    result = people.estimate(**POOR_BANDS)
    assert result.sampler["neighbours"]
    assert result.sampler["expected_recall"] < 0.7 < 0.9 < result.sampler["recall"]


@pytest.mark.usefixtures("only_character_bands")
def test_a_correction_about_as_large_as_the_count_is_not_trusted():
    case = Case.of(generate_people(1000, seed=5, mean_size=8))
    hopeless = {"shingle_length": 9, "weighting": "none", "hashes_per_band": 64, "bands": 1}
    result = case.estimate(**hopeless, labels=case.labels[::4], random_matches=True)
    assert result.components > 2 * case.truth
    assert (result.trusted, result.notices[0].code) == (False, "many_duplicates_missed")


@pytest.mark.usefixtures("only_character_bands")
def test_where_p_is_too_small_no_papers_figure_is_printed(people):
    hopeless = {"shingle_length": 9, "hashes_per_band": 64, "bands": 1}
    hard = people.records.append_column("noise", pa.array([f"{row * 7919 % 10**9} x" * 3 for row in range(800)]))
    assert people.estimate(hard, columns=hard.column_names[1:], **hopeless).lshe is None
    with pytest.raises(InputError, match="too few for the paper's formula"):
        people.estimate(hard, columns=hard.column_names[1:], estimator="paper", **hopeless)


def test_a_table_larger_than_the_drivers_sample_with_components_too_large_for_a_task(people, monkeypatch):
    monkeypatch.setattr(records_stage, "SAMPLE_RECORDS", 300)
    usual = people.estimate()
    monkeypatch.setattr("lshe_spark.graph.components.MOST_EDGES_IN_A_TASK", 3)
    strict = people.estimate()
    assert strict.components > usual.components
    assert all(result.interval[0] <= people.truth <= result.interval[1] for result in (usual, strict))


def test_blank_records_are_counted_and_widen_the_interval(people, people_result):
    blank = {
        name: [f"b{row}" if name == "record_id" else "" for row in range(30)] for name in people.records.column_names
    }
    result = people.estimate(pa.concat_tables([people.records, pa.table(blank)]))
    assert result.records == 830
    assert result.interval[0] <= people.truth
    assert result.interval[1] >= people.truth + 30
    assert any("empty in about 30 records" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["ann lee", "ann lee", "bob ray"], [(1, 2, 1), (2, 3, 0)]),
        (["ann lee", "anne lee", "bob ray", "bob rey", "cy fox", ""], [(1, 2, 1), (1, 3, 0)]),
        (["other"] + ["same"] * 300, [(2, 3, 1), (1, 2, 0)]),
    ],
)
def test_a_tiny_or_degenerate_table_gets_a_bounded_answer_that_is_not_trusted(names, labels):
    records = pa.table({"id": np.arange(len(names)) + 1, "name": names})
    result = lshe_spark.estimate(records, pairs(*labels), id_column="id", quiet=True)
    assert 1 <= result.interval[0] <= result.estimate <= result.interval[1] <= len(names)
    assert not result.trusted
    assert str(result).startswith("DO NOT RELY")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"id_column": None}, "only in a single file"),
        ({"id_column": "id"}, "--id-column names 'id'.*record_id, given_name"),
        ({"id_column": "town"}, "have no ID"),
        ({"exclude": "nope"}, "--exclude names 'nope'"),
        ({"columns": ["record_id"]}, "No column is left"),
        ({"labels": pairs(("1", "2", 1), ("1", "nobody", 0))}, "1 of the 2 .* row 2 of labels table 1"),
        ({"labels": "missing.csv"}, "no file at missing.csv"),
        ({"band": 3}, "Did you mean bands"),
        ({"bands": 0}, "bands is not valid"),
        ({"engine": "local", "components": "graphframes"}, "need Spark"),
    ],
)
def test_bad_input_names_the_cause(people, settings, message):
    with pytest.raises(InputError, match=message):
        people.estimate(**settings)


def test_labels_with_no_answer_give_the_untrusted_count_of_no_labels(people):
    blank, without = people.estimate(labels=pairs(("1", "2", ""))), people.estimate(labels=None)
    assert (blank.estimate, blank.trusted) == (without.estimate, False)
    assert blank.notices[0].code == "not_measured"


@pytest.mark.parametrize("kind", [None, 0, 1])
def test_no_labels_or_those_of_one_kind_give_a_count_that_is_not_trusted(people, kind):
    labels = None if kind is None else people.labels.filter(people.labels["label"].to_numpy() == kind)
    result = people.estimate(labels=labels)
    assert not result.trusted
    assert abs(result.estimate - people.truth) < min(3 * result.standard_error, 0.05 * people.truth)


def test_repeated_ids_are_refused(people):
    with pytest.raises(InputError, match="3 of the records repeat"):
        people.estimate(pa.concat_tables([people.records, people.records[:3]]))


@pytest.mark.parametrize("rows", [0, 1])
def test_a_header_alone_and_one_row(people, tmp_path, rows):
    result = people.estimate(write_csv(people.records[:rows], tmp_path / "r.csv"), labels=None, out=tmp_path / "out")
    assert (result.estimate, result.interval, result.trusted) == (rows, (rows, rows), True)
    assert len(components(tmp_path / "out")) == rows


def test_five_unrelated_rows_and_a_saved_model(people, people_result, people_out):
    strangers = generate_people(500, seed=9, mean_size=1).drop_columns(["entity_id"])[:5]
    result = people.estimate(strangers, labels=None, model=people_out)
    assert (round(result.estimate), result.components, result.interval[1]) == (5, 5, 5)


@pytest.mark.slow
def test_identical_rows_cost_linear_work(people, people_result, people_out):
    same = people.records.take(np.zeros(200_000, dtype=int)).set_column(0, "record_id", pa.array(np.arange(200_000)))
    result = people.estimate(same, labels=None, model=people_out)
    assert (result.components, round(result.estimate)) == (1, 1)
    assert result.candidate_pairs <= 30 * 200_000


@pytest.mark.slow
def test_shared_boilerplate_costs_linear_work_and_joins_nothing():
    table = generate_people(50_000, seed=3)
    case, notice = Case.of(table), " is held in confidence and may not be passed to any third party without consent"
    lines = [f"{name} {street}{notice}" for name, street in zip(table["surname"], table["street"], strict=True)]
    result = case.estimate(case.records.append_column("note", pa.array(lines)))
    assert result.candidate_pairs <= 30 * 50_000
    assert result.estimate == pytest.approx(case.truth, rel=0.03)
