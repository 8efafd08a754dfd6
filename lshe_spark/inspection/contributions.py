"""Share a pair's score among its columns, by their Shapley values (Shapley 1953).

The SVM also compares the records as wholes, so its weights do not belong to any one column. Instead, start from two
blank records and fill in the columns one at a time. A column's contribution is the change that it makes to the score,
averaged over the orders in which the columns can be filled in. In every order the changes add up to the pair's score
less that of the blanks, so their averages do too.
"""

from itertools import permutations

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import draws, salt
from lshe_spark.matcher.svm import Matcher, decide
from lshe_spark.records.normalise import FIELD_SEPARATOR

_MOST_FOR_EVERY_ORDER = 7  # columns, which have 5,040 orders
_SAMPLED_ORDERS = 48  # and as many in reverse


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
