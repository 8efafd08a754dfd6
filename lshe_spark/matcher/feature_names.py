"""The names of a pair's features, in the order in which matcher/features.py computes them."""

from collections.abc import Sequence
from typing import NamedTuple

from lshe_spark.matcher.coordinates import SCALES

# The whole records are compared as sets of shingles, of words and of numbers, each weighted by rarity.
OF_THE_RECORD = (
    *(
        f"{tokens}_{measure}"
        for tokens in ("shingle", "word", "number")
        for measure in ("cosine", "containment", "shared_weight", "unshared_weight")
    ),
    "mean_likeness",  # of the columns that both records fill
    "summed_unlikeness",
    "unequal_columns",
    "least_likeness",
)
OF_A_COLUMN = (
    "both_filled",
    "found_in_other_record",  # the share of a value's shingles that are anywhere in it, which survives swapped fields
    "cosine",
    "edit_likeness",
    "equal",
    "equal_and_rare",
    "typo",  # one or two edits apart, and one of the values is rare
    "alike_and_rare",
    "both_common",  # two common values that differ are two true values, and not a typo
    "number_likeness",
    "other_number",  # both values have words, and each has a number, or a number's letter, that the other lacks
)
OF_THE_PLACE = ("both_places_known", *(f"within_{kilometres:g}_km" for kilometres in SCALES))


class Feature(NamedTuple):
    """`column` is None for a feature of the whole record, or of the place that two columns give."""

    column: str | None
    name: str


def feature_names(columns: Sequence[str], has_place: bool) -> list[Feature]:
    """Return the features of a table with these compared columns, in the order of the SVM's weights."""
    return [
        *(Feature(None, name) for name in OF_THE_RECORD),
        *(Feature(column, name) for column in columns for name in OF_A_COLUMN),
        *(Feature(None, name) for name in OF_THE_PLACE if has_place),
    ]
