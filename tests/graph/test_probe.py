"""The probe, on a table whose sampler is made to find next to nothing."""

import numpy as np
import pandas as pd
import pytest
from lshe_spark.graph.probe_stage import probes_for, run_probe
from lshe_spark.pipeline.answers import sort_answers
from lshe_spark.pipeline.stages import Pipeline

from lshe_spark.core.arrays import column
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.pipeline.job import opened
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import generate_people

PEOPLE = generate_people(900, seed=11)
ENTITY = pd.Series(PEOPLE["entity_id"].to_pylist(), nodes_of(PEOPLE["record_id"]))


@pytest.fixture(scope="module")
def probing():
    """The components, and a function that probes so many of them."""
    labels = labels_from_truth(PEOPLE, 1).take(np.arange(0, 1200, 4))
    settings = Settings(labels=(labels,), id_column="record_id", engine="local", bands=1, hashes_per_band=12)
    with opened(PEOPLE.drop_columns(["entity_id"]), settings, Progress(True)) as (engine, inputs):
        answers = sort_answers(inputs, settings)
        found = Pipeline(engine, answers.table, None, settings, Progress(True)).run(answers)
        given = engine, answers.table, answers.labels, found.sampled, found.matcher, found.graph
        yield found.graph, lambda probes, seed=0: run_probe(*given, probes, seed)


def missed_duplicates(probe):
    """Count the components that have a true link, each for as many as it stands for."""
    true = ENTITY[column(probe.links, "left")].to_numpy() == ENTITY[column(probe.links, "right")].to_numpy()
    return probe.stands_for[np.unique(column(probe.links, "probed")[true])].sum()


def test_a_census_finds_each_missed_duplicate_once_from_its_junior_side(probing):
    graph, probe = probing[0], probing[1](10_000)
    surplus = sum(graph.sizes.values()) - ENTITY.nunique()
    assert (probe.stands_for == 1).all()
    assert surplus > 100
    assert missed_duplicates(probe) == pytest.approx(surplus, rel=0.03)
    assert (column(probe.links, "own_size") <= column(probe.links, "other_size")).all()


def test_a_sample_stands_for_all_the_components_and_is_right_on_average(probing):
    graph, probe = probing
    samples = [probe(300, seed) for seed in range(8)]
    assert [each.stands_for.sum() for each in samples] == pytest.approx([sum(graph.sizes.values())] * 8)
    assert np.mean(list(map(missed_duplicates, samples))) == pytest.approx(missed_duplicates(probe(10_000)), rel=0.1)


def test_the_probe_is_smaller_only_for_a_large_table_whose_matcher_nothing_has_calibrated():
    cases = [(Settings(), 10**6, False), (Settings(), 10**6, True), (Settings(), 50_000, False)]
    assert [probes_for(*case) for case in (*cases, (Settings(probe_size=900), 10**6, False))] == [
        5000,
        15_000,
        15_000,
        900,
    ]
