"""What a result says about itself."""

from collections.abc import Sequence

_PLACES_SHOWN = 12
SCOPE = "The count is of the entities in the table, not of those that no source recorded."
_RANDOM_MATCHES = "The labels are right, and the labelled matches are a random sample of the true pairs."
ASSUMPTIONS = (
    _RANDOM_MATCHES,
    "The labelled non-matches include look-alikes, and were not picked for the matcher's score.",
    "Matches that resemble nothing, and non-matches that resemble matches, are as rare as the labels suggest.",
    SCOPE,
)
PAPER_ASSUMPTIONS = (
    _RANDOM_MATCHES,
    "Every true pair is sampled independently with the same p, which is known exactly.",
    "Entities of more than three records never break up, and the SVM accepts no false pair.",
    SCOPE,
)
ADVICE = {
    "matcher": "label more pairs: matches drawn at random, and the closest non-matches of random records.",
    "model": "add columns that tell entities apart, or label the pairs that are hard to call.",
    "sampler": "raise --pairs-per-record, and label more matches drawn at random.",
    "audit": "audit more pairs with lshe review --audit, or review more and then audit anew.",
    "probe": "raise --probe-size.",
}
NEXT_STEP = {
    "review": "review more with lshe review, since many pairs are still in doubt. Then audit.",
    "audit": "audit with lshe review --audit. More review would change little.",
    "stop": "you can stop here. More answers would change little.",
}
PAPER_INTERVAL = (
    "The paper's interval leaves out the error in p and the SVM's errors, so it is too narrow. "
    "Use the default estimator for a figure to defend."
)
MODEL_ONLY = (
    "No labelled match checks the stored model on this table. If these records differ in kind from those that it "
    "was trained on, pass labels for them."
)
_NOT_AUDITED = "Its answers were used for training, and the count is not audited. Draw a new one with --audit."
AUDIT_STALE = f"The records, settings or other labels have changed since the audit was drawn. {_NOT_AUDITED}"
AUDIT_BLANK = "The audit sheet has no answers, so the count is not audited. Answer it from the top down."
AUDIT_UNMATCHED = (
    "The audit's pairs are not the links of this run, as can happen after an upgrade, so the count is not audited. "
    "Draw a new audit with --audit."
)
UNAUDITED = (
    "The count is not audited: its interval rests on the matcher's own view of its errors. Measure them with "
    "lshe review --audit."
)
REVIEW_ASSUMPTIONS = (
    "The answers are right, apart from any that a warning lists.",
    "Errors grow rarer the surer the matcher is, and matches that resemble nothing are rare.",
    SCOPE,
)
OUT_OF_RANGE = "The paper's formula gave an impossible count, which was cut off. Use the default estimator."


def no_recall(matches: int, found: int) -> str:
    if not matches:
        return "The paper's figure needs p, and p needs labelled matches that no review sheet proposed. Pass some."
    return (
        f"p is too small to use, so the paper's figure is not given: {found:,} of {matches:,} labelled matches were "
        "sampled and accepted. Raise --bands or --pairs-per-record, lower --hashes-per-band, or label more matches."
    )


def large_entities(share: float) -> str:
    return (
        f"{share:.0%} of the records are in components of more than three, where the paper's formula does not hold. "
        "Use the default estimator."
    )


def undecided(units: float) -> str:
    return f"About {units:,.0f} merges could go either way, too many for this count. Add columns that tell them apart."


def blank_records(count: int) -> str:
    return (
        f"About {count:,} records have no text in the compared columns. Each is counted as an entity, though it could "
        "be a duplicate. Fill them in or remove them."
    )


def over_budget(spent: float, budget: float) -> str:
    return (
        f"The sampler drew {spent:.1f} pairs a record, over the budget of {budget:g}. "
        "Raise --hashes-per-band or lower --bands to draw fewer."
    )


def records_changed(sheet: str, answers: int) -> str:
    return (
        f"{answers:,} answers in {sheet} were not used, because their records have changed or are gone. If that is "
        "unexpected, check the table and --id-column."
    )


def surprising(places: Sequence[str]) -> str:
    more = f", and {len(places) - _PLACES_SHOWN:,} more" if len(places) > _PLACES_SHOWN else ""
    return (
        f"{len(places):,} of the answers go against what the rest suggest. They were followed, and the interval allows "
        f"for their being slips. Check {', '.join(places[:_PLACES_SHOWN])}{more}."
    )


def blank_sheet(sheet: str) -> str:
    return f"{sheet} has no answers. If you answered it on its page, put the sheet that the page saved in its place."


def audit_rows_missing(rows: int) -> str:
    return f"{rows:,} rows have been deleted from the audit sheet, so it is no longer a sample. {_NOT_AUDITED}"


def audit_too_sparse(answered: int, size: int, fewest: int) -> str:
    return (
        f"Only {answered:,} of the audit's {size:,} rows are answered, so the count is not audited. Answer at least "
        f"{min(fewest, size)} from the top down, skipping few."
    )


def audit_partial(answered: int, size: int, skipped: int) -> str:
    both = f" The interval allows for either answer to the {skipped:,} that were skipped." if skipped else ""
    return f"{answered:,} of the audit's {size:,} rows are answered. Answer the rest to narrow the interval.{both}"
