"""Settle the columns' roles on the driver, from the table's sample and its labelled pairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lshe_spark.core.arrays import Array
from lshe_spark.records.normalise import split_fields
from lshe_spark.records.reading import Reading, Roles
from lshe_spark.records.roles.agreement import Column
from lshe_spark.records.roles.from_labels import disputed_pairs, settled
from lshe_spark.records.roles.from_values import roles_from_values
from lshe_spark.records.roles.pair_rules import PairedValues
from lshe_spark.records.survey import Table

MOST_COMPARED = 40  # columns, unless the user names more; training takes longer than in proportion to them
_MOST_LABELS = 5_000


def sample_columns(table: Table) -> list[Column]:
    """Return the compared columns with their values in the driver's sample, or none if that is empty."""
    if not len(table.sample):
        return []
    return [Column(name, values) for name, values in zip(table.columns, split_fields(table.sample), strict=True)]


def is_free_text(table: Table) -> bool:
    """Return whether the entities are identified by long text, such as titles, and not by the other columns alone.

    Those would need about log N nats to single out one of N records.
    """
    identifying = [each for each in sample_columns(table) if each.name in table.identifying]
    in_short_columns = sum(each.information for each in identifying if not each.is_long_text)
    return any(each.is_long_text for each in identifying) and in_short_columns < 0.75 * np.log(len(table.sample))


def _found_roles(whole: Table, columns: Sequence[Column]) -> Roles:
    if len(whole.sample) < 2:
        return Roles(Reading(whole.columns))
    return roles_from_values(columns, len(whole.sample) / (whole.size - whole.blank_records))


def _without_surplus(reading: Reading, columns: Sequence[Column]) -> Reading:
    """Return the reading with at most MOST_COMPARED columns compared. Words come before codes and numbers."""
    if len(reading.compared) <= MOST_COMPARED:
        return reading

    def worth(each: Column) -> tuple[bool, bool, bool, float]:
        roles = each.name in reading.deciding, each.name in reading.identifying
        return *roles, each.is_worded, each.information * each.filled

    ranked = sorted((each for each in columns if each.name in reading.compared), key=worth, reverse=True)
    kept = {each.name for each in ranked[:MOST_COMPARED]}
    identifying, supporting, deciding = (
        tuple(name for name in names if name in kept)
        for names in (reading.identifying, reading.supporting, reading.deciding)
    )
    surplus = tuple(name for name in reading.compared if name not in kept)
    return replace(reading, identifying=identifying, supporting=supporting, deciding=deciding, surplus=surplus)


def roles_by_values(whole: Table) -> Roles:
    """Return the roles that the values alone show."""
    columns = sample_columns(whole)
    roles = _found_roles(whole, columns)
    other = roles.other and _without_surplus(roles.other, columns)
    return replace(roles, reading=_without_surplus(roles.reading, columns), other=other)


def roles_of_named_columns(whole: Table) -> Roles:
    """Return the roles when the user has named the columns: all are compared, and those that vary decide."""
    found = _found_roles(whole, sample_columns(whole))
    for reading in (found.reading, found.other):
        if reading and reading.describing == reading.lists:
            supporting = (*reading.supporting, *reading.lists)
            return Roles(replace(reading, supporting=supporting, describing=(), lists=()), chosen_by="user")
    return Roles(Reading(whole.columns), chosen_by="user")


def with_settled_roles(table: Table, left: Array, right: Array, match: Array, asked: Array) -> Table:
    """Return the table in the reading that these labelled pairs of nodes favour, of the two that its values allow."""
    whole, first = table.whole, table.first_roles or table.roles
    if first.other is None or first.chosen_by != "values" or not len(match):
        return table.with_roles(first)
    first_ones = slice(_MOST_LABELS)
    values = PairedValues(sample_columns(whole), *(whole.labelled_texts(ends[first_ones]) for ends in (left, right)))
    return table.with_roles(settled(first, values, match[first_ones], asked[first_ones]))


def in_dispute(table: Table, left: Array, right: Array) -> Array:
    """Return which pairs of nodes are one entity in only one of the table's two sound readings."""
    if not (table.roles.both_are_sound and table.roles.other and len(left)):
        return np.zeros(len(left), dtype=bool)
    whole = table.whole.with_labelled(np.union1d(left, right))
    values = PairedValues(sample_columns(whole), whole.labelled_texts(left), whole.labelled_texts(right))
    return np.logical_or(*disputed_pairs(table.roles.reading, table.roles.other, values))
