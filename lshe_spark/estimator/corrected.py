"""The count: the sum of the records' predicted shares, corrected by what the judgements have measured.

    count = predicted shares + slips + errors of the links - duplicates that no link reaches

Each kind of evidence measures its own part. Answers and labels have fitted the links' probabilities. Cards correct
those by the difference estimator, in proportion to their precision. Cards and random matches measure the missed
duplicates. Every term is an array whose first entry is its estimate, and whose others are its DRAWS.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lshe_spark.clustering.curve import DRAWS, Links, uniform_draws
from lshe_spark.clustering.evidence import crossed_links
from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import draws, salt
from lshe_spark.core.tuned import MISFIT
from lshe_spark.estimator import missed
from lshe_spark.estimator.card_errors import CardErrors
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.slips import slip_chances
from lshe_spark.estimator.trust import FEWEST_CARDS
from lshe_spark.labels.labelled_pairs import Origin

_BEYOND_CHANCE = 2.0  # standard errors


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of the count by their source. `mended_unseen` counts joins that overrides made and cards rule out."""

    by_source: dict[str, Array]
    mended_unseen: float = 0.0

    @property
    def total(self) -> Array:
        return np.sum(list(self.by_source.values()), axis=0)


def _normal(variance: float, seed: int, purpose: str) -> Array:
    return np.r_[0, np.sqrt(max(variance, 0)) * ndtri(uniform_draws(seed, purpose)[0])]


def _from_answers(evidence: Evidence) -> Array:
    slips = slip_chances(evidence)
    return slips.sum() + _normal(float(abs(slips) @ (1 - abs(slips))), evidence.curve.seed, "slips")


def _from_links(evidence: Evidence) -> Array:
    """Return the sum of the predicted shares.

    If random matches have fitted the curve, it speaks for all the links, labelled or not. Those that labels have
    settled are then counted by the curve too, since the others are truer or falser for having been passed over. Labels
    show the curve only through a rough model, so some of the doubtful links may also be misjudged together.
    """
    clustering, judgements = evidence.clustering, evidence.judgements
    shares = np.r_[clustering.expected, clustering.drawn]
    if evidence.model.missed is None:
        return shares
    rows, matched = crossed_links(evidence.forest.summary, judgements.before_cards.from_source(Origin.LABEL))
    chances, kind = evidence.curve.duplicate_chances(Links.of(rows))
    misfit = (not len(judgements.votes)) * (clustering.undecided + (MISFIT * clustering.undecided) ** 2)
    return shares + np.sum(matched - chances[kind, 0]) + _normal(misfit, evidence.curve.seed, "labels' misfit")


def _multipliers(cards: CardErrors, seed: int) -> Array:
    """Return a random factor for each card and draw, as in the Bayesian bootstrap (Rubin 1981).

    Exponential factors skew each sum towards its heavy errors, of which a sample tends to miss others. They depend only
    on the card, so they are the same from night to night.
    """
    sample, keys = cards.sample.sample, np.array([card.node ^ card.draw.rank for card in cards.sample.cards])
    lots = np.array([draws(keys, salt(seed, f"cards/{draw}")) for draw in range(DRAWS)]).T
    exponential = -np.log((np.argsort(np.argsort(lots, axis=1), axis=1) + 0.5) / DRAWS)
    return np.c_[np.ones(len(keys)), 1 + np.sqrt(1 - sample.inclusion)[:, None] * (exponential - 1)]


def _credibility(cards: CardErrors) -> float:
    """Return how much of the cards' findings to take. One of only a few cards would stand for much of the table.

    They are taken whole once the cards are enough to trust, or are a quarter as many as the entities.
    """
    return min(len(cards.sample.cards) / min(FEWEST_CARDS, cards.baseline / 4), 1.0)


def _link_correction(cards: CardErrors, predicted: Array, multipliers: Array, seed: int) -> Array:
    """Return what the cards add to the `predicted` count for errors of the links.

    The cards' own estimate of that is unbiased, but the curve's claim that it is zero may be far more precise. So the
    two are weighted by their precisions. If the cards differ from the curve by more than chance explains, the curve is
    taken to be that far out.
    """
    sample, share = cards.sample.sample, cards.of_drawn("share")
    slopes = sample.slopes(share, cards.found_size)
    terms = sample.weight * (1 / cards.in_tree - slopes * share)
    measured = cards.baseline * slopes.mean() + terms @ multipliers - (predicted[0] + cards.trees_joined)

    unsampled = 1 - sample.inclusion
    seen, expected = unsampled @ terms**2, unsampled @ np.square(sample.weight * cards.of_drawn("spread"))
    variance = max(seen, expected) + sample.one_error_variance(share)
    measured += _normal(variance - seen, seed, "cards")
    claimed = float(np.mean(np.square(predicted[1:] - predicted[0])))
    # The curve's tries may already allow for some of the duplicates that the cards found in other trees.
    overlap = (sample.weight @ cards.unreached + cards.trees_joined) ** 2
    doubted = max(claimed + overlap, measured[0] ** 2 - _BEYOND_CHANCE**2 * min(expected, seen))
    by_cards = round(doubted / (doubted + variance), 6) if variance else 1.0
    curve_error = predicted - predicted[0] + _normal(doubted - claimed, seed, "misfit")
    return _credibility(cards) * (by_cards * measured + (1 - by_cards) * curve_error - (predicted - predicted[0]))


def _seen_on_cards(cards: CardErrors, multipliers: Array) -> Array:
    """Return the missed duplicates that the cards stand for, less those that judgements have mended."""
    return _credibility(cards) * (-(cards.sample.sample.weight * cards.unreached) @ multipliers - cards.trees_joined)


def _among_new_records(uncovered: float, correction: float, allowance: float, seed: int) -> Array:
    """Return draws of the error among the records that the cards do not cover, for which the prediction stands.

    They may be like the others, or more so. A pair is uncovered if either of its records is.
    """
    like_the_others = correction * 1.5 * uniform_draws(seed, "new records")[0]
    return np.r_[0, uncovered * (2 - uncovered) * (like_the_others - missed.unnoticed(allowance, 0, seed, "new"))]


def _possible(missing: Array, count: float) -> Array:
    """Bend draws of the missed duplicates so that none exceeds the `count`. Small ones hardly change."""
    room = max(count - missing[0], 1.0)
    return np.minimum(missing, missing[0]) - room * np.expm1(-np.maximum(missing - missing[0], 0) / room)


def terms_of_the_count(evidence: Evidence, cards: CardErrors | None, searched: bool) -> Terms:
    """Return the terms of the count. Cards show that nothing was missed only if their reviewer has `searched`."""
    seed, allowance = evidence.curve.seed, missed.allowance(evidence)
    links, slips = _from_links(evidence), _from_answers(evidence)
    by_labels = evidence.model.missed.sensitivity if evidence.model.missed else 0.0
    seen = missed.seen_in_labels(evidence)
    if cards is None:
        missing = seen + np.r_[0, missed.unnoticed(allowance, by_labels, seed)]
        answers = {"answers": slips} if len(evidence.judgements.votes) else {}
        return Terms({"matcher": links, **answers, "sampler": -_possible(missing, links[0])})

    multipliers, by_cards = _multipliers(cards, seed), cards.sensitivity * searched
    corrected = links + slips + _link_correction(cards, links + slips, multipliers, seed)
    on_cards = _seen_on_cards(cards, multipliers)
    unnoticed = np.r_[0, missed.unnoticed(allowance, by_labels + by_cards, seed)]
    share_of_cards = by_cards / (by_cards + by_labels) if by_labels else 1.0
    missing = np.maximum(share_of_cards * on_cards + (1 - share_of_cards) * seen + unnoticed, 0)
    by_source = {"cards": corrected, "sampler": -_possible(missing, corrected[0])}
    if uncovered := evidence.judgements.cards.uncovered * share_of_cards:
        correction = corrected[0] - missing[0] - links[0] - cards.trees_joined
        by_source["new_records"] = _among_new_records(uncovered, correction, allowance, seed)
    return Terms(by_source, mended_unseen=-float(np.quantile((on_cards + unnoticed)[1:], 0.995)) * searched)
