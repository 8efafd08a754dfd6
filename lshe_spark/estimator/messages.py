"""What a result says about itself."""

from collections.abc import Sequence

from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted

_PLACES_SHOWN = 12
SCOPE = "The count is of the entities in the table, not of those that no source recorded."
_RANDOM_MATCHES = "The labels are right, and the labelled matches are a random sample of the true pairs."
ASSUMPTIONS = (
    _RANDOM_MATCHES,
    "The labelled non-matches include look-alikes, and were not picked for the matcher's score.",
    "A link is likelier true the higher it scores, by a curve that the labels fit.",
    SCOPE,
)
PAPER_ASSUMPTIONS = (
    _RANDOM_MATCHES,
    "Every true pair is sampled independently with the same p, which is known exactly.",
    "Entities of more than three records never break up, and the SVM accepts no false pair.",
    SCOPE,
)
DRAW_CARDS = "lshe review --entities 250"  # which a count replaces with the whole command, if its files have names
ADVICE = {
    "matcher": "label more pairs: matches drawn at random, and the closest non-matches of random records.",
    "model": "add columns that tell entities apart, or label the pairs that are hard to call.",
    "sampler": f"measure the duplicates that no comparison reached, with {DRAW_CARDS}",
    "audit": "audit more pairs with lshe review --audit.",
    "answers": "answer another sheet, which asks the doubtful answers again.",
    "probe": "raise --probe-size.",
    "cards": f"four times as many cards in all would halve the interval. Draw more with {DRAW_CARDS}",
}
NEXT_STEP = {
    "review": "review more with lshe review, since many pairs are still in doubt. Then audit.",
    "audit": "audit with lshe review --audit. More review would change little.",
    "cards": f"more pairs would change little, so measure the count by whole entities with {DRAW_CARDS}",
    "stop": "you can stop here. More answers would change little.",
}
PAPER_INTERVAL = Notice(
    "paper_interval",
    "The paper's interval leaves out the error in p and the SVM's errors, so it is too narrow. "
    "Use the default estimator for a figure to defend.",
)
MODEL_ONLY = Notice(
    "model_unchecked",
    "No labelled match checks the stored model on this table. If these records differ in kind from those that it "
    "was trained on, pass labels for them.",
)
NO_LABELS = Notice(
    "no_labels", "No label or answer has checked this count, so it rests on a guess of what a duplicate looks like."
)
NO_SAMPLE = Notice(
    "labels_not_a_sample",
    "The labelled pairs were picked for their scores, so they train the matcher but do not yet measure it. "
    "Answer more with lshe review.",
)
EASY_MATCHES = Notice(
    "easy_matches",
    "The labelled matches are much easier than the rest, as those from a matching rule are. They trained the matcher, "
    "but cannot show what it misses. Measure that with lshe review, or label matches drawn at random.",
)
UNTESTABLE_MATCHES = Notice(
    "matches_untestable",
    "Nothing can show whether the labelled matches are only the easy ones, because they are few or because strangers "
    "in this table can be as alike as matches. If they came from a matching rule, the count may be too high, beyond "
    "its interval. Check it with lshe review.",
)
CURVE_UNSETTLED = Notice(
    "calibration_unsettled",
    "The labels fit no one curve from scores to match probabilities, so the interval may be too narrow. Check them "
    "for mistakes, or measure the count with lshe review --entities.",
)
SWAPPED = Notice(
    "answers_inconsistent",
    "Many answers are the opposite of what the rest suggest. Check that 1 means the same entity in every sheet.",
)
UNAUDITED = Notice(
    "not_audited",
    "The count is not audited: no probability sample has checked the curve that the answers were fitted to. Draw one "
    "with lshe review --audit.",
)
REVIEW_ASSUMPTIONS = (
    "Wrong answers are independent slips. A mistake that is made the same way every time is not caught.",
    "The duplicates that no comparison reached are no more than those that the matcher only just missed.",
    SCOPE,
)
CARD_ASSUMPTIONS = (
    "The reviewer found all the records of each drawn record's entity. Any that the search missed make the count too "
    "high.",
    "Wrong answers are independent slips. A mistake that is made the same way every time is not caught.",
    SCOPE,
)
NOTHING_FOUND_BY_SEARCH = Notice(
    "nothing_found_by_search",
    "No card has a record that was found by searching. If the reviewer did not search the table, duplicates that no "
    "card showed were missed, and the count may be too high.",
)
CONSTRAINTS_AFTER_CARDS = Notice(
    "constraints_changed_since_cards",
    "The rules or overrides have changed since the cards were drawn. They bind the entities, but they do not move this "
    "count, since the cards already allow for the clustering's errors. If they change what you mean by one entity, "
    "draw new cards and leave out the old ones.",
)
GUESS_ASSUMPTIONS = (
    "Duplicates differ by slips, gaps and the odd field, and look-alikes differ in several whole fields.",
    SCOPE,
)
OUT_OF_RANGE = Notice(
    "paper_out_of_range", "The paper's formula gave an impossible count, which was cut off. Use the default estimator."
)


def too_few_matches(matches: int) -> Notice:
    return Notice(
        "too_few_matches",
        f"Too few labels: with the labelled matches numbering {matches}, the matcher rests on "
        "a guess of what a duplicate looks like. Answer more with lshe review, or label a few hundred matches.",
    )


def two_readings(lenient: float) -> Notice:
    return Notice(
        "two_readings",
        "Many pairs agree in only some of their fields, as both relatives and damaged copies do. They were counted as "
        f"different. If they are the same, the count is about {lenient:,.0f}, so the interval reaches down to that. "
        "A few answers with lshe review will settle it.",
    )


def easy_non_matches(look_alikes: int) -> Notice:
    return Notice(
        "easy_non_matches",
        f"The labelled non-matches are too easy or too few: {look_alikes} of them look alike, so nothing measures "
        "false merges. For a few hundred random records, label the closest non-match.",
    )


def giant(records: int) -> Notice:
    return Notice(
        "giant_component",
        f"A giant component holds {records:,} records. Look at it with lshe explore. If it is one entity, a card "
        "from lshe review --entities can confirm that. If not, remove placeholder records or label some of its pairs "
        "as non-matches.",
    )


def outweighed(components: int) -> Notice:
    return Notice(
        "correction_too_large",
        f"The correction takes away over half of the {components:,} components, through links that no answer has "
        "checked. The matcher may be joining namesakes. Measure that with lshe review.",
    )


def many_unseen(most: float, estimate: float) -> Notice:
    return Notice(
        "many_unseen_duplicates",
        f"Up to {most:,.0f} duplicates may be too unlike their entities for any comparison to reach, which is many for "
        f"a count of {estimate:,.0f}. No answer about a pair can check that. Measure the count by whole entities, with "
        "lshe review --entities.",
    )


def far_from_clusters(clusters: float, estimate: float) -> Notice:
    return Notice(
        "far_from_clustering",
        f"The count of {estimate:,.0f} is far from the {clusters:,.0f} or so clusters that the likely links make, so "
        "it rests on many doubtful links. Measure it by whole entities, with lshe review --entities.",
    )


def no_recall(matches: int, found: int) -> Notice:
    if not matches:
        return Notice(
            "no_usable_p",
            "The paper's figure needs p, and p needs labelled matches that no review sheet proposed. Pass some.",
        )
    return Notice(
        "no_usable_p",
        f"p is too small to use, so the paper's figure is not given: {found:,} of {matches:,} labelled matches were "
        "sampled and accepted. Raise --bands or --pairs-per-record, lower --hashes-per-band, or label more matches.",
    )


def large_entities(share: float) -> Notice:
    return Notice(
        "paper_large_entities",
        f"{share:.0%} of the records are in components of more than three, where the paper's formula does not hold. "
        "Use the default estimator.",
    )


def paper_misses(omitted: float, stated: float) -> Notice:
    return Notice(
        "paper_omits_errors",
        f"The labels show errors of about {omitted:,.0f} entities from p and from false links, which the paper's "
        f"standard error of {stated:,.0f} leaves out. Use the default estimator.",
    )


def blank_records(count: int) -> Notice:
    return Notice(
        "blank_records",
        f"About {count:,} records have no text in the compared columns. Each is counted as an entity, though it could "
        "be a duplicate. Fill them in or remove them.",
    )


def over_budget(spent: float, budget: float) -> Notice:
    return Notice(
        "over_budget",
        f"The sampler drew {spent:.1f} pairs a record, over the budget of {budget:g}. "
        "Raise --hashes-per-band or lower --bands to draw fewer.",
    )


def likely_slips(places: Sequence[str]) -> Notice:
    more = f", and {len(places) - _PLACES_SHOWN:,} more" if len(places) > _PLACES_SHOWN else ""
    return Notice(
        "likely_slips",
        f"{counted(len(places), 'answer')} may be a slip. The components follow the answers, the count allows for "
        f"slips, and the next sheet asks again. Check {', '.join(places[:_PLACES_SHOWN])}{more}.",
    )


def too_few_cards(cards: int, fewest: int) -> Notice:
    return Notice(
        "too_few_cards",
        f"The count does not rest on the cards yet, because that takes {fewest} and the answered ones number {cards}. "
        "A few hundred are better.",
    )


def cards_disagree(low: float, high: float) -> Notice:
    return Notice(
        "cards_disagree",
        f"The few cards that are answered put the count between {low:,.0f} and {high:,.0f}, which leaves out this "
        "estimate. Answer more with lshe review --entities.",
    )


def cards_skipped(skipped: int, reached: int) -> Notice:
    return Notice(
        "cards_skipped",
        f"Of the {reached:,} cards that were reached, {skipped:,} went unanswered. The count takes them to be like "
        "the others.",
    )


def many_cards_skipped(skipped: int, reached: int) -> Notice:
    return Notice(
        "many_cards_skipped",
        f"Of the {reached:,} cards that were reached, {skipped:,} are unanswered or missing. They may be the hard "
        "ones, so the rest are not a fair sample. Answer them, and pass all the sheets of cards.",
    )


def cards_unconfirmed(cards: int, slip_share: float) -> Notice:
    return Notice(
        "cards_unconfirmed",
        f"The cards that disagree with the clustering and were answered only once number {cards:,}. They count for "
        f"{1 - slip_share:.1%} of their weight, since some may be slips. The next sheet of cards shows them again.",
    )
