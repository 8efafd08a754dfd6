"""What a result says about itself."""

from collections.abc import Sequence

from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted

_PLACES_SHOWN = 12
SCOPE = "The count is of the entities in the table, not of those that no source recorded."
_RANDOM_MATCHES = "The labels are right, and the labelled matches are a random sample of the true pairs."
BY_RANDOM_MATCHES = (_RANDOM_MATCHES, "A pair's match probability rises with its score, as the labels show.")
BY_CARDS = (
    "The reviewer found all the records of each drawn record's entity. Any that the search missed make the count too "
    "high.",
)
BY_ANSWERS = ("Wrong answers happen at random. A mistake that is made the same way every time is not caught.",)
UNMEASURED = ("The duplicates that the matcher misses altogether are about as few as in other tables of this kind.",)
UNLABELLED = ("Duplicates differ by typos, gaps and the odd field, and different entities in several whole fields.",)
PAPER_ASSUMPTIONS = (
    _RANDOM_MATCHES,
    "Every true pair is sampled independently with the same p, which is known exactly.",
    "Entities of more than three records never break up, and the matcher accepts no false pair.",
    SCOPE,
)
PAPER_INTERVAL = Notice(
    "paper_interval",
    "The paper's interval leaves out the error in p and the SVM's errors, so it is too narrow. "
    "Use the default estimator for a figure to defend.",
)
NOT_RANDOM = Notice(
    "labels_not_a_sample",
    "The paper's formula needs labelled matches that were drawn at random from the true pairs. If yours were, say so "
    "with --random-matches.",
)
OUT_OF_RANGE = Notice(
    "paper_out_of_range", "The paper's formula gave an impossible count, which was cut off. Use the default estimator."
)


def giant(records: int) -> Notice:
    return Notice(
        "giant_component",
        f"A giant component holds {records:,} records, which one false match may have caused. Use the default "
        "estimator.",
    )


def no_recall(matches: int, found: int) -> Notice:
    if not matches:
        return Notice(
            "no_usable_p",
            "The paper's formula needs p, the share of the true pairs that are found. To measure it, pass "
            "--labels with matches that were drawn at random.",
        )
    return Notice(
        "no_usable_p",
        f"Only {found:,} of the {matches:,} labelled matches were found, which is too few for the paper's formula. "
        "Raise --bands or --pairs-per-record, lower --hashes-per-band, or label more matches.",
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
        f"The compared columns are empty in about {counted(count, 'record')}. Such a record is counted as an entity, "
        "though it could be a duplicate. Fill it in or remove it.",
    )


def over_budget(spent: float, budget: float) -> Notice:
    return Notice(
        "over_budget",
        f"Blocking gave {spent:.1f} candidate pairs a record, and --pairs-per-record is {budget:g}. "
        "Raise --hashes-per-band or lower --bands to get fewer.",
    )


def likely_slips(places: Sequence[str]) -> Notice:
    more = f", and {len(places) - _PLACES_SHOWN:,} more" if len(places) > _PLACES_SHOWN else ""
    return Notice(
        "likely_slips",
        f"{counted(len(places), 'answer')} may be wrong. The clusters obey every answer, but the count allows for "
        f"mistakes, and the next sheet of pairs asks again. Check {', '.join(places[:_PLACES_SHOWN])}{more}.",
    )
