"""The duplicates that no link reaches, with values that are worked by hand."""

from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.clustering.curve import Curve, prior
from lshe_spark.estimator.corrected import _possible
from lshe_spark.estimator.missed import allowance, missed_rate, unnoticed
from lshe_spark.graph.forest import FOREST, JUDGED, UNREACHED
from lshe_spark.graph.summary import ForestSummary
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.matcher.model import Calibration, MissedRate
from tests.clustering.forests import link_rows


def rate_with(*unreached):
    """Of 1,000 records, 200 make 100 pairs. There are 25 labelled matches, so a quarter of the true pairs.

    Each `unreached` match names its two clusters by numbers, and gives their sizes. The others lie across links.
    """
    links = link_rows([(node, node + 1, 2.0) for node in range(0, 200, 2)])
    rows = links[: 25 - len(unreached)].to_pylist()
    for at, ((one, another), own, other) in enumerate(unreached):
        ends = {"left": 500 + at, "right": 600 + at, "linkage": UNREACHED}
        rows.append(rows[0] | ends | {"unit": one << 32 | another, "own_size": own, "other_size": other})
    judged = pa.Table.from_pylist([row | {"role": JUDGED} for row in rows], FOREST)
    labels = Labels.said(Origin.LABEL, judged["left"].to_numpy(), judged["right"].to_numpy(), np.ones(25))
    summary = ForestSummary.together([ForestSummary.of(pa.concat_tables([links, judged]))])
    return missed_rate(summary, labels.take(np.argsort(labels.keys)), 1000)


def test_a_sample_that_shows_no_missed_duplicate_still_has_a_sensitivity():
    rate = rate_with()
    assert (rate.per_duplicate, rate.seen) == (0, 0)
    assert rate.sensitivity == pytest.approx((4 / 3) ** (1000 / 900) - 1)


def test_a_missed_duplicate_stands_for_fewer_others_the_more_pairs_could_have_shown_it():
    # The other 21 labels are 21% of the clusters' pairs. So two single records that were labelled stand for 1 / 0.21.
    # Clusters of 2 and 3 have six pairs, and are labelled with the chance 1 - 0.79^6, or 0.757, however many times.
    rate = rate_with(((1, 2), 1, 1), ((3, 4), 1, 1), ((5, 6), 2, 3), ((5, 6), 2, 3))
    stands_for = np.array([4.762, 4.762, 1.321])
    assert rate.per_duplicate == pytest.approx(stands_for.sum() / 100, abs=1e-4)
    assert rate.seen == pytest.approx(stands_for.sum() ** 2 / np.square(stands_for).sum(), abs=0.01)


def test_an_entity_in_three_pieces_has_three_missed_pairs_but_two_duplicates():
    # Clusters this large are sure to have a labelled pair between them, so each pair stands for itself alone.
    rate = rate_with(((1, 2), 20, 20), ((1, 3), 20, 20), ((2, 3), 20, 20))
    assert rate.per_duplicate == pytest.approx(2 / 100)


def test_evidence_that_shows_nothing_narrows_the_allowance_in_every_draw():
    # The 97.5% point of Gamma(1/2) is 2.512. The scale is 1 / (0 + 1/40), and then 1 / (0.1 + 1/40).
    before, after = (unnoticed(allowance=40, sensitivity=each, seed=1) for each in (0, 0.1))
    assert np.quantile(before, 0.975, method="hazen") == pytest.approx(2.512 * 40, rel=0.01)
    assert after == pytest.approx(before * 8 / 40)


@pytest.mark.parametrize(
    ("is_fitted", "missed", "cards", "upper_point"),
    [(False, None, [], 90), (True, None, [], 50), (False, MissedRate(0, 1, 0), [], 50), (False, None, ["card"], 50)],
)
def test_labels_that_nothing_has_checked_allow_for_more_missed_duplicates(is_fitted, missed, cards, upper_point):
    # It is 3% of 1,000 entities, and 6 or 2 for each of the 10 links in doubt.
    unfitted = prior(1.2)
    evidence = SimpleNamespace(
        clustering=SimpleNamespace(expected=1000, undecided=10),
        model=SimpleNamespace(training=SimpleNamespace(matches=100), missed=missed),
        curve=Curve(Calibration(unfitted.mean, unfitted.covariance / 2) if is_fitted else unfitted, 1),
        judgements=SimpleNamespace(cards=SimpleNamespace(answered=cards)),
    )
    assert 2.512 * allowance(evidence) == pytest.approx(upper_point, rel=0.001)


def test_no_draw_misses_more_duplicates_than_there_are_entities():
    bent = _possible(np.array([10.0, 5, 11, 500, 1e9]), count=1000)
    assert bent[:3] == pytest.approx([10, 5, 11], abs=0.001)
    assert 11 < bent[3] < 500 < bent[4] <= 1000
