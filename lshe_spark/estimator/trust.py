"""A count is trusted when something has measured the duplicates that the matcher misses, and nothing contradicts it.

Cards measure them if their reviewer is shown to have searched. So do labelled matches that are a random sample. A wide
interval is no reason for distrust.
"""

from collections.abc import Sequence

import numpy as np

from lshe_spark.core.notices import Notice
from lshe_spark.estimator.card_sample import CardSample
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.labels.answered.cards import AnsweredCard
from lshe_spark.labels.judgements import Contradiction

FEWEST_CARDS = 50  # with fewer, the interval rests more on the prior for missed duplicates than on the cards
MOST_UNCOVERED = 0.1  # of the table; up to here, the interval's allowance for new records stays small
_MOST_SKIPPED = 0.1  # of the cards reached; the skipped ones are likely to be the hard ones
_FEWEST_FINDS = 3  # by searching, since a slip can look like one
_MOST_MISSED = 0.5  # for each duplicate that was found; with twice this, counts from random matches were far out
_WORST_ERROR_RATE = 0.1  # nobody who is trying errs as often

NOT_MEASURED = Notice(
    "not_measured",
    "Nobody has yet looked for duplicates that the matcher missed, so the count may be too high, even beyond its "
    "interval. Cards measure them. So do labelled matches that were drawn at random, with --random-matches.",
)
_FEW_RANDOM_MATCHES = Notice(
    "too_few_matches",
    "The labelled matches are too few to show the duplicates that the matcher misses in small entities, since most "
    "true pairs lie in large ones. Answer cards, which draw every entity about as often.",
)
_MANY_MISSED = Notice(
    "many_duplicates_missed",
    "The labelled matches show that the matcher misses so many duplicates that they cannot say how many. Raise "
    "--pairs-per-record or add --block-on, so that more pairs are compared, or answer cards.",
)
_INCONSISTENT = Notice(
    "answers_inconsistent",
    "Many answers are the opposite of what the rest suggest. Check that 1 means the same entity in every sheet.",
)


def withheld_and_found(evidence: Evidence, cards: Sequence[AnsweredCard]) -> tuple[int, int]:
    """Count the withheld records that belong with their cards, and those among them that the reviewer found."""
    withheld = [card for card in cards if card.withheld is not None]
    ends = np.array([(card.node, card.withheld) for card in withheld], np.int64).reshape(-1, 2)
    drawn, hidden = (evidence.clustering.of_judged("entity_id", nodes) for nodes in ends.T)
    return int((drawn == hidden).sum()), sum(card.withheld in card.found_by_search for card in withheld)


def has_searched(evidence: Evidence, sample: CardSample) -> bool:
    """Return whether the reviewer found over half of the withheld records, and a few records by searching in all.

    No search is needed if each card showed the whole table.
    """
    cards, (withheld, found) = sample.cards, withheld_and_found(evidence, sample.cards)
    if all(len(card.members) + len(card.rejected) >= evidence.judgements.table.size for card in cards):
        return True
    finds = sum(len(card.found_by_search) for card in cards)
    return (2 * found > withheld or not withheld) and finds >= min(_FEWEST_FINDS, withheld or _FEWEST_FINDS)


def _not_searched(withheld: int, found: int) -> Notice:
    shown = "No card has had a known duplicate left off it yet, and hardly any record was found by searching."
    if withheld:
        shown = f"Some cards left off a known duplicate, as a check, and the reviewer found {found} of the {withheld}."
    return Notice(
        "not_searched",
        f"{shown} Without searching, cards cannot show the duplicates that the matcher missed. Search the table for "
        "each card's entity, and add the records that you find.",
    )


def faults_of_cards(evidence: Evidence, sample: CardSample) -> list[Notice]:
    """Return the reasons why these cards have not measured the missed duplicates."""
    faults, answered, uncovered = [], len(sample.cards), evidence.judgements.cards.uncovered
    if answered < FEWEST_CARDS and not sample.is_census:
        text = f"It takes {FEWEST_CARDS} cards to measure the missed duplicates, and you have answered {answered}."
        faults.append(Notice("too_few_cards", f"{text} Answer more cards."))
    elif not has_searched(evidence, sample):
        faults.append(_not_searched(*withheld_and_found(evidence, sample.cards)))
    if sample.skipped > _MOST_SKIPPED * (reached := answered + sample.skipped):
        text = (
            f"Of the {reached:,} cards that were reached, {sample.skipped:,} are unanswered or missing. They may be "
            "the hard ones, so the rest are not a fair sample. Answer them, and pass all the sheets of cards."
        )
        faults.append(Notice("many_cards_skipped", text))
    if uncovered > MOST_UNCOVERED:
        text = (
            f"About {uncovered:.0%} of the records have arrived or changed since the cards were drawn, so the cards no "
            "longer cover the table. Answer another sheet of cards, which will be drawn from those records."
        )
        faults.append(Notice("cards_outdated", text))
    return faults


def unmeasured(evidence: Evidence, sample: CardSample | None) -> list[Notice]:
    """Return why the missed duplicates are not measured, or nothing if they are.

    Random matches must be about as sensitive as the fewest cards that would do. They also take each missed pair of
    clusters for one duplicate, which fails once entities lie in many pieces.
    """
    rate = evidence.model.missed
    trained_on = evidence.model.seen.records if evidence.model.seen else evidence.judgements.table.size
    entities = evidence.clustering.entities * trained_on / evidence.judgements.table.size
    many_missed = rate is not None and rate.per_duplicate > _MOST_MISSED
    if rate and rate.sensitivity * entities >= FEWEST_CARDS and not many_missed:
        return []
    if sample:
        return faults_of_cards(evidence, sample)
    if many_missed:
        return [_MANY_MISSED]
    return [_FEW_RANDOM_MATCHES if rate else NOT_MEASURED]


def inconsistent_answers(evidence: Evidence) -> list[Contradiction]:
    _, rate, high = evidence.curve.error_rate
    return [Contradiction(_INCONSISTENT, np.inf)] if (rate + high) / 2 > _WORST_ERROR_RATE else []


def overrides_against_cards(excess: float) -> list[Contradiction]:
    text = (
        f"The overrides join at least {excess:,.0f} more missed duplicates than the cards allow for. Either some of "
        "them are wrong, or the reviewer of the cards missed such duplicates. Check both."
    )
    return [Contradiction(Notice("overrides_contradict_cards", text), excess)] if excess >= 1 else []
