"""Learn which columns change together, as a street, a flat and a town do when someone moves.

Take two records of each entity that has several. One column leads another if, where its value was replaced, the other
column changed far more often than where it was not. The counts add up over any batches, so the whole table is used.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cpdist

from lshe_spark.core.arrays import Array, column, run_starts
from lshe_spark.core.hashing import nodes_of
from lshe_spark.inputs.rows import value_names
from lshe_spark.outputs.tables.latest_dates import NORMALISED_DATE
from lshe_spark.records.cleaning.rules import Normalisation

# How a column compares in two records. A placeholder in either says nothing about a change.
_SAME, _MISSPELT, _REPLACED, _FILLED_IN_ONE, _UNKNOWN = range(5)
_TYPING_ERRORS = 2  # edits. Values that are further apart, or differ in over half their characters, are two values.
# A Poisson count reaches three times its mean and three more by chance less than once in a thousand times.
_TIMES_AS_OFTEN, _MORE_CHANGES = 3, 3
_FEW_VALUES = 10  # A column with so few, such as the office that typed the record, says how the record was made.
_ENOUGH_UNCHANGED = 20


def known_values(normalisation: Normalisation, names: Sequence[str], records: pa.Table) -> list[pa.Array]:
    """Return each of the records' columns normalised. An empty cell is an empty string, and a placeholder is null."""
    values = normalisation.values(names, records.select(value_names(len(names))).columns)
    return [pc.if_else(gaps, None, values[name]) for name, gaps in normalisation.gaps(values).items()]


def is_known(values: pa.Array) -> Array:
    return np.asarray(pc.not_equal(values, "").fill_null(False))


def is_replaced(one: pa.Array, other: pa.Array) -> Array:
    """Return where two arrays of `known_values` both have a value, and the two differ by more than typing errors."""
    differ = is_known(one) & is_known(other) & np.asarray(pc.not_equal(one, other).fill_null(False))
    one, other = pc.filter(one, differ), pc.filter(other, differ)
    edits = cpdist(one.to_pylist(), other.to_pylist(), scorer=Levenshtein.distance, score_cutoff=_TYPING_ERRORS)
    length = np.maximum(pc.utf8_length(one), pc.utf8_length(other))
    differ[differ.copy()] = edits > np.minimum(_TYPING_ERRORS, length // 2)
    return differ


def pair_schema(width: int) -> pa.Schema:
    changes = [(f"change{place}", pa.int8()) for place in range(width)]
    return pa.schema([*changes, *((name, pa.int64()) for name in value_names(width))])


def compare_pairs(normalisation: Normalisation, names: Sequence[str], records: pa.Table) -> pa.Table:
    """Return a row for each entity of several records: how each column changes between two, and a hash of its value."""
    records = records.sort_by([("entity_id", "ascending"), ("node", "ascending")])
    starts = run_starts(column(records, "entity_id"))
    first = np.flatnonzero(starts[:-1] & ~starts[1:])
    if not len(first):
        return pair_schema(len(names)).empty_table()
    changes, hashes = [], []
    sides = (known_values(normalisation, names, records.take(rows)) for rows in (first, first + 1))
    for one, other in zip(*sides, strict=True):
        cases = {
            _UNKNOWN: np.asarray(pc.or_(one.is_null(), other.is_null())),
            _FILLED_IN_ONE: is_known(one) != is_known(other),
            _REPLACED: is_replaced(one, other),
            _MISSPELT: np.asarray(pc.not_equal(one, other).fill_null(False)),
        }
        changes.append(np.select(list(cases.values()), list(cases), _SAME).astype(np.int8))
        # All dates count as one value, since a date that changes says when the record was made.
        hashes.append(nodes_of(pc.replace_substring_regex(one.fill_null(""), NORMALISED_DATE, "")))
    return pa.table([*changes, *hashes], schema=pair_schema(len(names)))


@dataclass(frozen=True)
class Changes:
    """`counts[i, j, leader, follower]` counts pairs by whether the leader was replaced and the follower changed.

    For each column, `values` has the hashes of a few values, and `filled` the number of pairs that both have one.
    """

    counts: Array
    values: list[Array]
    filled: Array

    @classmethod
    def of(cls, describing: Array, pairs: pa.Table) -> "Changes":
        """Tally some of the pairs. `describing` marks the columns that are neither the ID nor the source."""
        width = len(describing)
        states = np.column_stack(pairs.columns[:width])
        hashes = np.column_stack(pairs.columns[width:])
        filled = ((states <= _REPLACED) & (hashes != nodes_of(pa.array([""]))[0])).sum(axis=0)
        # Exact copies would make any two columns seem to change together.
        states = states[(states[:, describing] != _SAME).any(axis=1)]
        leaders = np.array([states <= _MISSPELT, states == _REPLACED], float)
        followers = np.array([states <= _MISSPELT, (states == _REPLACED) | (states == _FILLED_IN_ONE)], float)
        counts = np.einsum("ipl,jpf->ijlf", leaders, followers, optimize=True)
        return cls(counts, [np.unique(each)[: _FEW_VALUES + 1] for each in hashes.T], filled)

    def __add__(self, other: "Changes") -> "Changes":
        values = [np.union1d(*both)[: _FEW_VALUES + 1] for both in zip(self.values, other.values, strict=True)]
        return Changes(self.counts + other.counts, values, self.filled + other.filled)

    def linked(self, describing: Array, compared: Array) -> Array:
        """Return a symmetric matrix that says which columns change together.

        A column that is nearly always replaced may be a serial number, so it leads only if the count `compared` it.
        """
        (steady, changed_alone), (replaced_alone, changed_together) = self.counts
        usual_rate = (changed_alone + 0.5) / (steady + changed_alone + 2)
        expected = usual_rate * (replaced_alone + changed_together)
        can_lead = describing & (np.array(list(map(len, self.values))) > _FEW_VALUES)
        can_lead &= compared | (np.diag(steady) >= _ENOUGH_UNCHANGED)
        leads = can_lead[:, None] & describing & (changed_together >= _TIMES_AS_OFTEN * expected + _MORE_CHANGES)
        return leads | leads.T
