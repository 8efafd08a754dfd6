"""Candidate pairs whose answer follows from the columns' roles. They teach the SVM what the labels do not."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column
from lshe_spark.matcher.features import EDIT_LIKENESS, OTHER_NUMBER, of_columns
from lshe_spark.matcher.training import MATCH, NON_MATCH, OPEN, UNDECIDABLE
from lshe_spark.records.normalise import split_fields
from lshe_spark.records.reading import Reading
from lshe_spark.records.roles.agreement import Column
from lshe_spark.records.roles.choice import sample_columns
from lshe_spark.records.roles.pair_rules import PairedValues
from lshe_spark.records.survey import Table

# Nats of shared information beyond what one stranger in the table has. Under the first, strangers are still one in
# five of such pairs or more, and over the second they are under one in a hundred.
_WITHIN_CHANCE, _BEYOND_CHANCE = 1.5, 4.6
_NEARLY_EQUAL = 0.7  # of the characters of two values


def _in_one_list(table: Table, pairs: pa.Table) -> Array:
    """Return which pairs have one value in the columns that an entity never repeats."""
    whole, lists = table.whole, table.roles.reading.lists
    if not lists:
        return np.zeros(len(pairs), dtype=bool)
    left, right = column(pairs, "left"), column(pairs, "right")
    with_ends = whole.with_labelled(np.union1d(left, right))
    sides = zip(whole.columns, *(split_fields(with_ends.labelled_texts(ends)) for ends in (left, right)), strict=True)
    equal = [pc.and_(pc.equal(one, other), pc.not_equal(one, "")) for name, one, other in sides if name in lists]
    return np.logical_and.reduce(list(map(np.asarray, equal)))


def _matches(reading: Reading, columns: Sequence[Column], values: PairedValues, chance: float) -> Array:
    """Return which pairs agree in what identifies an entity, or share far more than strangers do and hardly differ.

    The second test finds the duplicates that have gaps. It allows one plain difference, for twice the evidence, since
    relatives usually differ in two. Where some columns decide between the members of a group, agreeing in those is
    enough, together with more than `chance` in the others. That is how a person who has moved is recognised.
    """
    telling = [each.name for each in columns if each.name in reading.supporting and each.is_informative]
    any_equal = np.logical_or.reduce([values.equal_in([name]) for name in reading.identifying])
    match = any_equal & values.alike_in(reading.identifying) & (values.differing(telling) == 0)
    match |= values.are_copies(reading.identifying)
    differences, beyond_chance = values.differing(reading.compared), values.least_shared() - chance
    match |= (differences <= 1) & (beyond_chance > (1 + differences) * _BEYOND_CHANCE)
    if reading.deciding:
        match |= values.alike_in(reading.deciding) & (beyond_chance > _BEYOND_CHANCE)
    return match


def _non_matches(reading: Reading, columns: Sequence[Column], values: PairedValues, chance: float) -> Array:
    """Return which pairs differ in the deciding columns, or share only what strangers do.

    A pair that differs nowhere must share far less than that, as two records with many gaps may. The second test is
    left out for phrases, whose worth cannot be told from how often they occur.
    """
    non_match = values.differ_in(reading.deciding)
    if not any(each.is_phrase for each in columns):
        differ, beyond_chance = values.differing(reading.compared) > 0, values.most_shared() - chance
        agree = values.alike_in(reading.identifying) | values.are_copies(reading.identifying)
        non_match |= np.where(differ, beyond_chance < _WITHIN_CHANCE, ~agree & (beyond_chance < -_BEYOND_CHANCE))
    return non_match


def _differ_in_a_number(table: Table, features: Array, values: PairedValues, chance: float) -> Array:
    """Return which pairs have values that differ in little but a number or its letter, and no strong other evidence.

    Flat 1A and flat 1B are two flats. The same difference is a slip of the pen if the name and birth date agree.
    """
    by_column = of_columns(features, len(table.columns))
    only_number = (by_column[:, :, OTHER_NUMBER] > 0) & (by_column[:, :, EDIT_LIKENESS] > _NEARLY_EQUAL)
    return only_number.any(axis=1) & (values.least_shared(without=only_number) - chance < _BEYOND_CHANCE)


def presume(table: Table, pairs: pa.Table, features: Array) -> Array:
    """Return MATCH, NON_MATCH, UNDECIDABLE or OPEN for each of the pairs, which have these features."""
    if not len(pairs):
        return np.zeros(0, np.int64)
    columns, reading = sample_columns(table), table.roles.reading
    values = PairedValues(columns, pairs["left_text"].combine_chunks(), pairs["right_text"].combine_chunks())
    chance = float(np.log(table.size))  # some stranger is expected to share this much with any record, in nats
    undecidable = values.have_a_gap(reading.identifying) & (values.differing(reading.compared) == 0)
    non_match = _non_matches(reading, columns, values, chance) | _in_one_list(table, pairs)
    non_match |= _differ_in_a_number(table, features, values, chance)
    match = _matches(reading, columns, values, chance)
    return np.select([non_match, match, undecidable], [NON_MATCH, MATCH, UNDECIDABLE], OPEN)
