"""The difference estimator by itself, over many draws of cards from a fixed clustering."""

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.clerical_review.cards.design import Design
from lshe_spark.clustering.shares import SHARES
from lshe_spark.core.hashing import nodes_of
from lshe_spark.engines.local import LocalFrame
from lshe_spark.estimator.card_sample import card_sample
from lshe_spark.estimator.entity_audit import WeightedCards
from lshe_spark.labels.answered.cards import AnsweredCard, CardDraw, Cards


def test_the_example_in_the_docstring():
    sample = WeightedCards(np.full(3, 10.0), np.full(3, 0.1))
    assert sample.entities(100, np.array([1, 0.5, 1]), np.array([1, 2, 2])).value == 95


def test_a_sample_without_an_error_still_has_an_interval_and_a_census_has_none():
    ones = np.ones(100)
    assert np.ptp(WeightedCards(50 * ones, ones / 50).entities(5000, ones, ones).interval) > 100
    assert WeightedCards(ones, ones).entities(100, ones, 2 * ones).interval == (50, 50)


def test_the_interval_is_longer_on_the_side_of_a_heavy_error():
    # One card of 100 has a duplicate, which takes 25 away. The variance is 0.98 * 25^2 for it and for each of the two
    # errors that are added, so the standard error is 42.87 and the skewness -0.187. Student's quantile is 1.984.
    ones = np.ones(100)
    estimate = WeightedCards(50 * ones, ones / 50).entities(5000, ones, np.r_[2, ones[1:]])
    assert (estimate.value, estimate.standard_error) == pytest.approx((4975, 42.87), abs=0.01)
    assert estimate.interval == pytest.approx((4975 - (1.984 + 0.276) * 42.87, 4975 + 1.984 * 42.87), abs=0.05)


def test_the_upper_end_allows_for_a_cluster_being_two_entities():
    # Every card is a true pair. Two halvings of 12.5 make the standard error 17.5, and a split would add 25.
    ones = np.ones(100)
    low, high = WeightedCards(50 * ones, ones / 50).entities(2500, ones / 2, 2 * ones).interval
    assert (2500 - low, high - 2500) == pytest.approx((1.984 * 17.5, 1.984 * np.hypot(17.5, 25 * 0.98**0.5)), abs=0.05)


def test_a_cards_prediction_is_scaled_by_the_other_cards_alone():
    # Three cards were predicted to stand alone. With the one that is added, the others find (1/4 + 1/4 + 1) / 3.
    slopes = WeightedCards(np.full(3, 10.0), np.full(3, 0.1)).slopes(np.ones(3), np.array([1, 4, 4]))
    assert slopes == pytest.approx([0.5, 0.75, 0.75])


def shares_of(size, spread):
    """Return the nodes of records in clusters of these sizes, and a frame of their SHARES rows."""
    nodes = nodes_of(pa.array(map(str, range(len(size)))))
    return nodes, LocalFrame.of(pa.table([nodes, nodes, size, 0 * size, nodes, 1 / size, spread], schema=SHARES))


def test_a_lone_record_that_probably_has_an_unfound_partner_is_drawn_more_often():
    nodes, shares = shares_of(np.ones(2000, np.int64), np.where(np.arange(2000) < 100, 0.25, 0.0))
    for seed in range(3):
        drawn = Design.of(shares, 1, seed).draw(shares, 100)
        assert np.isin(nodes[:100], list(drawn)).sum() > 20  # an even draw would give 5


def clustering(split, merged):
    """Return the true and the clustered size of 2,000 or so records. Entities are `split` or `merged` by chance."""
    rng, true, clustered = np.random.default_rng(1), [], []
    for size in rng.geometric(0.6, 1200):
        if size > 1 and rng.random() < split:
            true, clustered = [*true, *[size] * size], [*clustered, 1, *[size - 1] * (size - 1)]
        elif rng.random() < merged:
            true, clustered = [*true, 1, *[size] * size], [*clustered, *[size + 1] * (size + 1)]
        else:
            true, clustered = [*true, *[size] * size], [*clustered, *[size] * size]
    return np.array(true), np.array(clustered)


@pytest.mark.parametrize(("split", "merged"), [(0.01, 0.002), (0.4, 0.0), (0.2, 0.2)], ids=["clean", "split", "both"])
def test_the_estimate_is_unbiased_and_its_interval_holds_over_300_draws(split, merged):
    true, clustered = clustering(split, merged)
    spread = np.where(true != clustered, 0.2, 0.05) / clustered  # the match probabilities know a little
    nodes, shares = shares_of(clustered, spread)
    size_of, estimates, none = dict(zip(nodes.tolist(), true.tolist(), strict=True)), [], frozenset()
    for seed in range(300):
        design = Design.of(shares, 1, seed)
        cards = [
            AnsweredCard("", node, draw, {node: size_of[node]}, none, none, none, None, 2, False, False)
            for node, draw in design.draw(shares, 150).items()
        ]
        inclusion = [min(card.draw.size_measure * cards[-1].draw.next_lot, 1) for card in cards]
        sample = card_sample(Cards([CardDraw(cards, inclusion, 0, cards[-1].draw, same_table=True)])).sample
        predicted, found = np.array([(card.draw.predicted_share, card.found_size) for card in cards]).T
        estimates.append(sample.entities(design.baseline, predicted, found))
    truth, values = (1 / true).sum(), np.array([each.value for each in estimates])
    assert abs(values.mean() - truth) < 3.5 * values.std() / np.sqrt(300)
    assert np.mean([each.interval[0] <= truth <= each.interval[1] for each in estimates]) >= 0.92
