"""Settle a table's normalisation from a sample of its rows."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, find
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import draws, nodes_of, salt
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.names import did_you_mean, find_name
from lshe_spark.inputs.rows import value_names
from lshe_spark.records.cleaning.numbers import day_number_epoch, holds_amounts, with_dates
from lshe_spark.records.cleaning.rules import EVERY_VALUE, VERSION, Combination, Normalisation, value_key
from lshe_spark.records.cleaning.stock_values import is_certain
from lshe_spark.records.columns import useless_columns
from lshe_spark.records.normalise import FIELD_SEPARATOR, normalise_value
from lshe_spark.records.placeholders import report
from lshe_spark.records.placeholders.sample import Column, Sample
from lshe_spark.records.placeholders.search import Verdicts, crowd_placeholders, lone_placeholders
from lshe_spark.records.stage import SAMPLE_CHARACTERS, SAMPLE_RECORDS
from lshe_spark.records.texts import CLEANED, RECORDS, cleaned

_STATE = salt(0, "normalisation")  # the same for every seed, so that a table has one fingerprint
_SNIFFED = 2000  # records that show whether a column holds numbers
_MOST_VERDICTS = 2000  # whose records join the sample of a larger table
_FEWEST_UNKNOWN = 8


@dataclass(frozen=True)
class Cleaning:
    """`records` are the rows under the `normalisation`. `described` joins the result's `input`."""

    normalisation: Normalisation
    records: Frame
    described: dict[str, Any]
    warnings: list[Notice]


def _drawn(rate: float, also: Array, rows: pa.Table) -> pa.Table:
    nodes = nodes_of(rows["id"])
    chosen = (draws(nodes, _STATE) < rate) | (find(also, nodes) >= 0)
    return rows.filter(chosen & np.asarray(pc.not_equal(rows["id"], "")))


def _named(entries: Sequence[str], columns: Sequence[str], flag: str) -> Iterator[tuple[str, str]]:
    """Yield the column and the value's key for each VALUE or COLUMN=VALUE."""
    for entry in entries:
        name, qualified, value = entry.partition("=") if "=" in entry else ("", "", entry)
        if qualified and (column := find_name(name.strip(), columns)) is None:
            raise InputError(
                f"{flag} names the column {name!r}, which is not compared.{did_you_mean(name, columns)} Write VALUE "
                "or COLUMN=VALUE."
            )
        key = (
            EVERY_VALUE
            if value.strip() == EVERY_VALUE and flag == "--real-values"
            else value_key(normalise_value(value))
        )
        if key != value_key(""):
            yield from ((each, key) for each in columns if not qualified or each == column)


def _with_placeholders(rules: Normalisation, found: Iterable[Combination]) -> Normalisation:
    """Return the rules with the `found` placeholders added, and all their placeholders sorted.

    A combination is left out if it holds a value that is listed as real, or if each of its values is already a
    placeholder alone.
    """
    every = {tuple(sorted(each.items())) for each in (*rules.placeholders, *found)}
    kept = [
        each
        for each in sorted(every)
        if not any({key, EVERY_VALUE} & set(rules.real_values.get(name, ())) for name, key in each)
        and (len(each) == 1 or not all((part,) in every for part in each))
    ]
    return replace(rules, placeholders=tuple(map(dict, kept)))


def _as_asked(
    rules: Normalisation, columns: Sequence[str], must_agree: Sequence[str], settings: Settings
) -> Normalisation:
    columns = [*columns, *(name for name in must_agree if name not in columns)]
    named = list(_named(settings.placeholders, columns, "--placeholders"))
    real = {(name, key) for name, keys in rules.real_values.items() for key in keys} - set(named)
    real |= set(_named(settings.real_values, columns, "--real-values"))
    keys = {name: tuple(sorted(key for each, key in real if each == name)) for name in columns}
    rules = replace(rules, real_values={name: each for name, each in keys.items() if each})
    return replace(rules, placeholders=(*rules.placeholders, *({name: key} for name, key in named)))


def _sample(rules: Normalisation, values: dict[str, pa.Array], used: Sequence[str], size: int) -> Sample:
    gaps = rules.gaps(values)
    return Sample({name: Column.of(values[name], gaps[name]) for name in used}, size)


def _used(rules: Normalisation, values: dict[str, pa.Array]) -> list[str]:
    """Return the names of the columns that will be compared, which leaves out constants and row keys."""
    gaps = rules.gaps(values)
    texts = pc.binary_join_element_wise(
        *(pc.if_else(gaps[name], "", each) for name, each in values.items()), FIELD_SEPARATOR
    )
    left_out = useless_columns(list(values), texts)
    return [name for name in values if name not in left_out]


def _with_information(rules: Normalisation, sample: Sample) -> Normalisation:
    """Return the rules with each column's information, and the least that a record needs, taken from the sample.

    Both are rounded, so that machines whose logarithms differ in the last bit still agree. The rules are unchanged if
    every value of every column is listed as real.
    """
    if all(EVERY_VALUE in rules.real_values.get(name, ()) for name in sample.columns):
        return rules
    information = {name: round(each.information, 2) for name, each in sample.columns.items()}
    return replace(rules, information=information, least_information=round(sample.least_information, 2))


def _learn(
    rules: Normalisation,
    columns: Sequence[str],
    drawn: pa.Table,
    rate: float,
    size: int,
    verdicts: Verdicts,
    choose: bool,
) -> tuple[Normalisation, list[Notice]]:
    """Learn day numbers, placeholders and each column's information from the `drawn` records.

    Return the updated rules, and a warning for each large set of records that may be true copies. `drawn` must be
    sorted by node, and `verdicts` must refer to nodes. With `choose`, constants and row keys are ignored.
    """
    nodes, plain = nodes_of(drawn["id"]), rules.values(columns, drawn.columns[1:])
    epochs = {name: epoch for name, values in plain.items() if (epoch := day_number_epoch(values))}
    rules = replace(rules, day_numbers={**epochs, **rules.day_numbers})
    values = plain | {name: with_dates(plain[name], rules.day_numbers[name]) for name in epochs}
    used = _used(rules, values) if choose else columns
    left, right = find(nodes, verdicts.left), find(nodes, verdicts.right)
    both = (left >= 0) & (right >= 0)
    verdicts = Verdicts(left[both], right[both], verdicts.answers[both])

    # Whole rows come first, since `John` is a placeholder only beside `Doe`. A lone one may uncover more of them.
    crowds, copies = crowd_placeholders(sample := _sample(rules, values, used, size), verdicts)
    rules = _with_placeholders(rules, crowds)
    if lone := list(lone_placeholders(_sample(rules, values, used, size) if crowds else sample)):
        rules = _with_placeholders(rules, lone)
        crowds, copies = crowd_placeholders(_sample(rules, values, used, size), verdicts)
        rules = _with_placeholders(rules, crowds)
    if not rules.information:
        fair = {name: pc.filter(each, draws(nodes, _STATE) < rate) for name, each in values.items()}
        rules = _with_information(rules, _sample(rules, fair, used, size))
    return rules, [report.copies(pc.min(drawn["id"].filter(members)).as_py()) for members in copies]


def _holds_unknowns(rules: Normalisation, columns: Sequence[str], drawn: pa.Table) -> bool:
    values = rules.values(columns, drawn.columns[1:])
    missed = (np.asarray(is_certain(values[name])) & ~gaps for name, gaps in rules.gaps(values).items())
    return any(each.sum() >= _FEWEST_UNKNOWN for each in missed)


def settle_normalisation(
    rows: Frame,
    columns: Sequence[str],
    totals: Counter[str],
    verdicts: Verdicts,
    settings: Settings,
    stored: Normalisation | None,
    must_agree: Sequence[str] = (),
) -> Cleaning:
    """Learn how the table is to be normalised, and normalise it.

    `rows` holds the ID and then `columns`, and `totals` is their census. The first `verdicts` matter most.

    A `stored` value keeps all that it has. From version 2 it also gains the placeholders and day numbers of new
    records, since its model was trained with such things as gaps and dates.
    """
    rules, size = (
        _as_asked(stored or Normalisation(VERSION), columns, must_agree, settings),
        totals["rows"] - totals["blank_rows"],
    )
    rate = min(SAMPLE_RECORDS / max(size, 1), SAMPLE_CHARACTERS / max(totals["bytes"], 1))
    judged = np.union1d(verdicts.left[:_MOST_VERDICTS], verdicts.right[:_MOST_VERDICTS])
    schema = pa.schema([(name, pa.string()) for name in ("id", *value_names(len(columns)))])
    drawn = rows.map(partial(_drawn, rate, judged), schema).collect()
    drawn, doubts = drawn.take(np.argsort(nodes_of(drawn["id"]))), list[Notice]()
    if len(drawn) and stored is None:
        written = zip(columns, drawn[:_SNIFFED].columns[1:], strict=True)
        rules = replace(rules, amounts=tuple(name for name, each in written if holds_amounts(each.combine_chunks())))
    if len(drawn) and rules.version > 1:
        rules, doubts = _learn(rules, columns, drawn, rate, size, verdicts, not (stored or settings.columns))
    elif len(drawn) and _holds_unknowns(rules, columns, drawn):
        doubts = [report.OLD_MODEL]
    records = rows.map(partial(cleaned, rules, columns), CLEANED).keep()
    tally = records.map(partial(report.tally_gaps, columns), report.TALLY).collect()
    described, warnings = report.report(rules, columns, tally)
    return Cleaning(rules, records.select(*RECORDS.names), described, [*warnings, *doubts])
