"""Share a pair's score among its columns, by their Shapley values (Shapley 1953), and name those that did most.

The SVM also compares the records as wholes, so its weights do not belong to any one column. Instead, start from two
blank records and fill in the columns one at a time. A column's contribution is the change that it makes to the score,
averaged over the orders in which the columns can be filled in. In every order the changes add up to the pair's score
less that of the blanks, so their averages do too.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import draws, salt
from lshe_spark.matcher.svm import Matcher, decide
from lshe_spark.records.normalise import FIELD_SEPARATOR
from lshe_spark.records.reading import listed

_MOST_FOR_EVERY_ORDER = 7  # columns, which have 5,040 orders
_SAMPLED_ORDERS = 48  # and as many in reverse
_MOST_NAMED = 3
_LEAST_SHARE = 1 / 3  # of the largest contribution, that another must reach to be named beside it
# What is said of one column, and of several.
_AGREE, _ALIKE, _DIFFER = ("agrees", "agree"), ("is alike", "are alike"), ("differs", "differ")
_MISSING = ("is missing from one record", "are missing from one record")
_SWAPPED = ("is found elsewhere in the other record", "are found elsewhere in the other record")


def orders_of(columns: int) -> Array:
    """Return every order of a few columns, or a fixed sample of the orders of many.

    The sample is made of the rotations of shuffled orders, so that each column takes each place about equally often.
    """
    if columns <= _MOST_FOR_EVERY_ORDER:
        return np.array(list(permutations(range(columns))), np.int64)
    shuffles = max(_SAMPLED_ORDERS // columns, 1)
    lots = draws(np.arange(shuffles * columns), salt(0, "orders of columns")).reshape(shuffles, columns)
    starts = np.linspace(0, columns, min(columns, _SAMPLED_ORDERS), endpoint=False).astype(np.int64)
    orders = np.array([np.roll(shuffled, start) for shuffled in np.argsort(lots) for start in starts])
    return np.concatenate([orders, orders[:, ::-1]])


def _scores(matcher: Matcher, left: str, right: str, shown: Array) -> Array:
    """Return the SVM's score for each row of `shown`, which marks the columns that are not blanked."""
    sides = (np.where(shown, np.array(text.split(FIELD_SEPARATOR), object), "") for text in (left, right))
    texts = pa.array([FIELD_SEPARATOR.join(values) for side in sides for values in side], pa.large_string())
    rows = np.arange(len(shown))
    return decide(matcher.comparer(texts).features(rows, len(rows) + rows), matcher.weights, matcher.intercept)


def contributions(matcher: Matcher, left: str, right: str) -> tuple[float, dict[str, float]]:
    """Return the score of two blank records, and what each column adds to it for the records with these texts."""
    values = zip(left.split(FIELD_SEPARATOR), right.split(FIELD_SEPARATOR), strict=True)
    filled = np.flatnonzero(list(map(any, values)))
    places = np.argsort(orders_of(len(filled)), axis=1)  # of each column in each order

    shown = np.zeros((len(places), len(filled) + 1, len(matcher.columns)), dtype=bool)  # by order, step and column
    shown[:, :, filled] = places[:, None, :] < np.arange(len(filled) + 1)[:, None]
    distinct, position = np.unique(shown.reshape(-1, len(matcher.columns)), axis=0, return_inverse=True)
    scores = _scores(matcher, left, right, distinct)[position].reshape(len(places), -1)

    added = np.zeros(len(matcher.columns))
    added[filled] = np.take_along_axis(np.diff(scores), places, axis=1).mean(axis=0)
    return float(scores[0, 0]), dict(zip(matcher.columns, added.tolist(), strict=True))


def _verbs(left: str, right: str, in_favour: bool) -> tuple[str, str]:
    if left == right:
        return _AGREE
    if left and right:
        return _ALIKE if in_favour else _DIFFER
    return _SWAPPED if in_favour else _MISSING


def main_columns(contributions: Mapping[str, float], left: str, right: str, in_favour: bool) -> str:
    """Return a clause such as "name and postcode agree". `left` and `right` are the texts of the two records."""
    values = zip(left.split(FIELD_SEPARATOR), right.split(FIELD_SEPARATOR), strict=True)
    verbs = {name: _verbs(*pair, in_favour) for name, pair in zip(contributions, values, strict=True)}
    weights = {name: added if in_favour else -added for name, added in contributions.items()}
    pulling = [name for name in weights if weights[name] > 0 and (in_favour or verbs[name] != _AGREE)]
    if not pulling:
        return "nothing speaks against it" if in_favour else "too little agrees"

    pulling.sort(key=lambda name: -weights[name])
    by_verbs = defaultdict(list)
    for name in pulling[:_MOST_NAMED]:
        if weights[name] >= _LEAST_SHARE * weights[pulling[0]]:
            by_verbs[verbs[name]].append(name)
    return ", and ".join(f"{listed(names)} {forms[len(names) > 1]}" for forms, names in by_verbs.items())
