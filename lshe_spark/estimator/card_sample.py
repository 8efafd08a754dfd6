"""Weigh the answered cards as a probability sample of the records.

Records are drawn in the order of their lots, so the first k of them are a priority sample (Duffield, Lund and Thorup
2007): each had the chance `min(1, size_measure * lot)`, where the lot is that of the next record. A sheet that is
answered from the top down can therefore stop anywhere, and the next sheet carries on in the same order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lshe_spark.core.arrays import Array
from lshe_spark.core.tuned import ERROR_RATE
from lshe_spark.estimator.entity_audit import WeightedCards
from lshe_spark.labels.answered.cards import AnsweredCard, CardDraw, Cards

_PRIOR_LOOKS = 2  # the weight of the prior share of slips, in second looks
_DIGITS = 9  # of a weight, so that entity_audit.csv gives the very same estimate


@dataclass(frozen=True)
class CardSample:
    """The answered `cards` with their weights.

    `skipped` counts the cards that were passed over before the last answered one. `slip_share` is the estimated chance
    that a card which disagrees with the clustering, and was answered only once, does so by a slip. If the table is the
    one that all the cards were drawn from, `baseline_as_drawn` is the sum of the shares that were predicted then.
    """

    cards: Sequence[AnsweredCard]
    sample: WeightedCards
    skipped: int
    slip_share: float
    baseline_as_drawn: float | None
    is_census: bool


def _slip_share(cards: Sequence[AnsweredCard]) -> float:
    """Return the share of disagreements that a second look overturned. Before any, it follows the usual error rate."""
    overturned = sum(card.overturned for card in cards)
    confirmed = sum(card.disagrees and card.looks > 1 for card in cards)
    disagreements = overturned + sum(card.disagrees for card in cards)
    prior = min(ERROR_RATE * len(cards) / max(disagreements, 1), 0.5)
    return (overturned + _PRIOR_LOOKS * prior) / (overturned + confirmed + _PRIOR_LOOKS)


def _is_census(draw: CardDraw) -> bool:
    return draw.last.stratum == 1 and np.isinf(draw.last.next_lot) and not draw.skipped


def _shares_of_the_pool(draws: Sequence[CardDraw]) -> Array:
    """Return the factor on each draw's weights.

    Draws from the whole table are independent samples, and are pooled in proportion to their numbers, unless one is a
    census. A draw from newly arrived records completes all those before it. An error between a new record and an old
    one has two sides, of which it can see only one, so its cards count nearly twice.
    """
    sizes, is_whole = (
        np.array([len(each.cards) for each in draws]),
        np.array([each.last.stratum == 1 for each in draws]),
    )
    census = np.array(list(map(_is_census, draws)))
    pooled = sizes * (census if census.any() else is_whole)
    shares = pooled / max(pooled.sum(), 1)
    earlier = np.cumsum(shares)
    for place in np.flatnonzero(~is_whole).tolist():
        draw = draws[place].last
        of_its_day = ~is_whole & np.array([each.last.context == draw.context for each in draws])
        shares[place] = earlier[place] * sizes[place] / sizes[of_its_day].sum() * (2 - draw.stratum)
    return shares


def card_sample(answered: Cards) -> CardSample:
    """Weigh one or more cards. A card that awaits a second look counts for less, by the chance that it is a slip."""
    draws = [each for each in answered.draws if each.cards]
    cards, shares = answered.answered, _shares_of_the_pool(draws)
    inclusion, slip_share = np.concatenate([each.inclusion for each in draws]), _slip_share(cards)
    unconfirmed = np.array([card.needs_second_look for card in cards])
    weight = np.repeat(shares, [len(each.cards) for each in draws]) / inclusion
    weight = weight - slip_share * unconfirmed * weight * (1 - inclusion)
    as_drawn = all(each.same_table and each.last.stratum == 1 for each in draws)
    return CardSample(
        cards=cards,
        sample=WeightedCards(np.round(weight, _DIGITS), inclusion),
        skipped=sum(each.skipped for each in draws),
        slip_share=slip_share,
        baseline_as_drawn=float(shares @ [each.last.baseline for each in draws]) if as_drawn else None,
        is_census=any(map(_is_census, draws)),
    )
