"""What a result says about itself."""

_SCOPE = "The count is of the entities in the table, not of those that no source recorded."
_RANDOM_MATCHES = "The labels are right, and the labelled matches are a random sample of the true pairs."
ASSUMPTIONS = (
    _RANDOM_MATCHES,
    "The labelled non-matches include look-alikes, and were not picked for the matcher's score.",
    "Matches that resemble nothing, and non-matches that resemble matches, are as rare as the labels suggest.",
    _SCOPE,
)
PAPER_ASSUMPTIONS = (
    _RANDOM_MATCHES,
    "Every true pair is sampled independently with the same p, which is known exactly.",
    "Entities of more than three records never break up, and the SVM accepts no false pair.",
    _SCOPE,
)
ADVICE = {
    "matcher": "label more pairs: matches drawn at random, and the closest non-matches of random records.",
    "model": "add columns that tell entities apart, or label the pairs that are hard to call.",
    "sampler": "raise --pairs-per-record, and label more matches drawn at random.",
    "probe": "raise --probe-size.",
}
PAPER_INTERVAL = (
    "The paper's interval leaves out the error in p and the SVM's errors, so it is too narrow. "
    "Use the default estimator for a figure to defend."
)
MODEL_ONLY = (
    "No labelled match checks the stored model on this table. If these records differ in kind from those that it "
    "was trained on, pass labels for them."
)
OUT_OF_RANGE = "The paper's formula gave an impossible count, which was cut off. Use the default estimator."


def no_recall(matches: int, found: int) -> str:
    if not matches:
        return "The paper's figure needs p, and p needs labelled matches. Pass some to get it."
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
