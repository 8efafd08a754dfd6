"""The values that the user names with --placeholders and --real-values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from lshe_spark.core.cells import GAPS
from lshe_spark.core.errors import InputError
from lshe_spark.core.settings import Settings
from lshe_spark.inputs.names import did_you_mean, find_name
from lshe_spark.records.cleaning.rules import EVERY_VALUE, Normalisation, gap_key, value_key
from lshe_spark.records.date_order import year_first
from lshe_spark.records.normalise import normalise_value

# The order of day and month that was applied, by source list and column.
DateOrders = Mapping[str, Mapping[str, str]]


def _entries(entries: Sequence[str], columns: Sequence[str], flag: str) -> Iterator[tuple[str, str]]:
    """Yield each column and value that the entries name. An entry is VALUE, for every column, or COLUMN=VALUE."""
    for entry in entries:
        name, qualified, value = entry.partition("=")
        if not qualified:
            yield from ((each, entry.strip()) for each in columns)
        elif column := find_name(name.strip(), columns):
            yield column, value.strip()
            if value.strip() == EVERY_VALUE:
                yield from ((column, each) for each in GAPS)
        else:
            raise InputError(
                f"{flag} names the column {name!r}, which the table does not have.{did_you_mean(name, columns)} Write "
                "VALUE or COLUMN=VALUE."
            )


def _keys(rules: Normalisation, orders: DateOrders, column: str, value: str) -> set[tuple[str, str]]:
    """Return the column with the key of each form that cleaning gives to a cell of it that holds this value."""
    written = pa.array([value])
    dates = (year_first(written, each[column]) for each in orders.values() if column in each)
    cleaned = rules.values([column], [pa.concat_arrays([written, *dates])])[column].to_pylist()
    # Where the day comes first, 01/02/1990 as it is written would be another date.
    return {(column, value_key(each)) for each in cleaned[1:] or cleaned if each}


def _real_keys(rules: Normalisation, orders: DateOrders, column: str, value: str) -> set[tuple[str, str]]:
    if value == EVERY_VALUE:
        return {(column, EVERY_VALUE)}
    if value in GAPS:
        return {(column, gap_key(value)), (column, value_key(normalise_value(value, frozenset())))}
    if keys := _keys(rules, orders, column, value):
        return keys
    raise InputError(
        "--real-values names a value with no letter or digit, and such a value is always treated as empty. Write it "
        "as a word in the table, or leave it out of --real-values."
    )


def with_named_values(
    rules: Normalisation, columns: Sequence[str], orders: DateOrders, settings: Settings
) -> Normalisation:
    """Return the rules with the values that the user has named, in any of the table's `columns`.

    A value that was stored as real is no longer so if it is named as a placeholder.
    """
    placeholders, real = set[tuple[str, str]](), set[tuple[str, str]]()
    for column, value in _entries(settings.placeholders, columns, "--placeholders"):
        placeholders |= {(column, gap_key(value))} if value in GAPS else _keys(rules, orders, column, value)
    for column, value in _entries(settings.real_values, columns, "--real-values"):
        real |= _real_keys(rules, orders, column, value)
    real |= {(column, key) for column, keys in rules.real_values.items() for key in keys} - placeholders
    real_values: dict[str, tuple[str, ...]] = {}
    for column, key in sorted(real):
        real_values[column] = (*real_values.get(column, ()), key)
    return replace(rules, real_values=real_values).with_placeholders({column: key} for column, key in placeholders)
