"""Seeded checks that the interval holds the truth, or that the result says it may not."""

import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.kinds import draw_kind
from benchmarks.tables import TABLES
from lshe_spark.synthetic.people import generate_people
from tests.conftest import ROOT, Case
from tests.reviewer import Reviewer

pytestmark = pytest.mark.slow


def holds(result, case):
    return result.interval[0] <= case.truth <= result.interval[1]


@pytest.mark.parametrize(
    ("mean_size", "noise", "error", "half_width"),
    [(1.3, 1.0, 0.01, 0.03), (6.0, 2.0, 0.05, 0.2)],
    ids=["small", "large"],
)
def test_coverage(mean_size, noise, error, half_width):
    """A true 95% interval holds the truth in at least 13 of 15 runs 96 times in 100; an 80% one, 40 times."""
    cases = [Case.of(generate_people(1200, seed, mean_size=mean_size, noise=noise), seed) for seed in range(200, 215)]
    runs = [(case.estimate(seed=seed), case) for seed, case in enumerate(cases)]
    assert sum(holds(*run) for run in runs) >= 13
    assert sum(result.trusted for result, _ in runs) >= 13
    assert np.median([abs(result.estimate / case.truth - 1) for result, case in runs]) <= error
    assert np.median([np.ptp(result.interval) / 2 / case.truth for result, case in runs]) <= half_width


@pytest.mark.parametrize(
    "name", ["one_column", "product_titles", "long_descriptions", "sparse_columns", "mostly_duplicates"]
)
def test_tables_of_other_kinds(name):
    """A true 95% interval misses more than one of four draws once in 70 times."""
    runs = [(case.estimate(), case) for case in (Case.of(TABLES[name](1000, seed)) for seed in range(7, 11))]
    assert sum(holds(*run) for run in runs) >= 3
    assert np.median([abs(result.estimate - case.truth) / max(0.05 * case.truth, 4) for result, case in runs]) <= 1


def counted_kinds(seeds, **settings):
    cases = [Case.of(draw_kind(seed, 700), seed) for seed in seeds]
    return [(case.estimate(**settings), case) for case in cases]


def test_drawn_kinds_of_table():
    """A true 95% interval misses more than two of twelve draws once in 50 times."""
    runs = counted_kinds(range(500, 512))
    assert sum(holds(*run) for run in runs) >= 10
    assert sum(result.trusted for result, _ in runs) >= 10
    assert np.median([np.ptp(result.interval) / 2 / case.truth for result, case in runs]) < 0.1


def test_a_count_with_no_labels_is_near_and_is_not_trusted():
    runs = counted_kinds(range(500, 508), labels=None)
    assert not any(result.trusted for result, _ in runs)
    assert sum(holds(*run) for run in runs) >= 5
    assert np.median([abs(result.estimate / case.truth - 1) for result, case in runs]) < 0.1


def test_with_no_labels_free_text_gives_no_ground_for_a_lower_end():
    case = Case.of(TABLES["long_descriptions"](400, 7))
    low, high = case.estimate(labels=None, columns="description").interval
    assert low < 0.1 * case.truth < case.truth <= high


def test_with_no_labels_people_in_households_are_counted_as_people():
    """The generated people live in households, and counting those would give under 70% of the truth."""
    half_widths, lower_ends = [], []
    for seed in range(300, 306):
        case = Case.of(generate_people(1500, seed))
        result = case.estimate(labels=None)
        assert result.estimate == pytest.approx(case.truth, rel=0.05)
        lower_ends.append(result.interval[0] / case.truth)
        assert 0.7 * case.truth < result.interval[0] <= case.truth <= result.interval[1]
        half_widths.append(np.ptp(result.interval) / 2 / case.truth)
    assert np.mean(half_widths) < 0.1
    assert np.mean(lower_ends) > 0.85


def test_known_entities_narrow_the_interval_and_raise_no_alarm():
    table = generate_people(1500, 7, mean_size=1.3)
    case, entity = Case.of(table), np.array(table["entity_id"].to_pylist())
    results, settings = [], {"labels": None, "entity_column": "known", "random_matches": True}
    for share in (0.3, 0.8):
        known = np.where(np.random.default_rng(1).random(1500)[entity.astype(int)] < share, entity, "")
        results.append(case.estimate(case.records.append_column("known", [known]), **settings))
    assert all(each.trusted and abs(each.estimate - case.truth) < 0.005 * case.truth for each in results)
    assert np.ptp(results[1].interval) < np.ptp(results[0].interval)


def test_every_blas_kernel_gives_the_same_result_and_entities():
    script = """
from benchmarks.kinds import draw_kind
from tests.conftest import Case, answer
case = Case.of(draw_kind(3, 800))
for result in (case.estimate(), case.estimate(labels=None)):
    print(answer(result), result.entities().to_csv())
"""
    one, other = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env={**os.environ, "OPENBLAS_CORETYPE": kernel}
        )
        for kernel in ("Nehalem", "Sandybridge")
    )
    assert one == other


def test_a_table_with_no_duplicates_is_counted_from_sheets(tmp_path):
    reviewer = Reviewer(TABLES["no_duplicates"](1000, 7), tmp_path)
    reviewer.round(150)
    reviewer.cards(60)
    result = reviewer.estimate()
    assert result.interval[1] == reviewer.truth == 1000
    assert result.estimate > 995
    assert (result.lshe, result.audited) == (None, True)


def test_easy_non_matches_do_not_spoil_the_count():
    table = generate_people(2000, 7)
    case, entity, ids = Case.of(table), table["entity_id"].to_numpy(), table["record_id"]
    left, right = np.random.default_rng(1).integers(len(table), size=(2, 1000))
    easy = pa.table([ids.take(left), ids.take(right), [0] * 1000], case.labels.column_names)
    labels = [case.labels.filter(case.labels["label"].to_numpy() == 1), easy.filter(entity[left] != entity[right])]
    for random_matches in (True, False):
        result = case.estimate(labels=labels, random_matches=random_matches)
        assert result.estimate == pytest.approx(case.truth, rel=0.05)
        assert holds(result, case) or not result.trusted
