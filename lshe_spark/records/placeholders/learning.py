"""Settle a table's normalisation from a sample of its rows, apply it, and say what it did without quoting a value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, find
from lshe_spark.core.hashing import draws, nodes_of, salt
from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.names import example_ids
from lshe_spark.inputs.rows import value_names
from lshe_spark.records.checks import Checked
from lshe_spark.records.cleaning.numbers import day_number_epoch, holds_amounts, with_dates
from lshe_spark.records.cleaning.rules import EVERY_VALUE, VERSION, Normalisation
from lshe_spark.records.columns import KIND_SAMPLE
from lshe_spark.records.information import ColumnSample, WeighedColumn, useless_columns
from lshe_spark.records.placeholders.named import with_named_values
from lshe_spark.records.placeholders.search import Verdicts, find_placeholders
from lshe_spark.records.survey import SAMPLE_CHARACTERS, SAMPLE_RECORDS
from lshe_spark.records.texts import RECORDS, cleaned

_STATE = salt(0, "normalisation")  # the same for every seed, so that a table has one fingerprint
_MOST_VERDICTS = 2000  # whose records join the sample of a larger table
_TOO_LITTLE = ""  # tallied beside the columns, none of which has this name

Values = dict[str, pa.Array]
Tally = dict[str, tuple[int, str]]  # by column, the number of records that lost a value and the least of their IDs


@dataclass(frozen=True)
class Cleaning:
    """`records` are the rows under the `normalisation`. `described` joins the result's `input`."""

    normalisation: Normalisation
    records: Frame
    described: dict[str, Any]
    warnings: list[Notice]


def _drawn(rate: float, also: Array, rows: pa.Table) -> Array:
    nodes = nodes_of(rows["id"])
    return ((draws(nodes, _STATE) < rate) | (find(also, nodes) >= 0)) & np.asarray(pc.not_equal(rows["id"], ""))


def _without_gaps(rules: Normalisation, values: Values) -> list[WeighedColumn]:
    return [WeighedColumn(name, pc.if_else(gaps, "", values[name])) for name, gaps in rules.gaps(values).items()]


def _search(
    rules: Normalisation, values: Values, size: int, verdicts: Verdicts, choose_columns: bool
) -> tuple[Normalisation, ColumnSample, list[Array]]:
    """Add the placeholders among a sample's `values` to the rules, until blanking them uncovers no more.

    Also return the sample without them, and its crowds that may be true copies.
    """
    columns = _without_gaps(rules, values)
    left_out = useless_columns(columns) if choose_columns else {}
    while True:
        sample = ColumnSample([each for each in columns if each.name not in left_out], size)
        found, copies = find_placeholders(sample, verdicts)
        if (more := rules.with_placeholders(found)) == rules:
            return rules, sample, copies
        rules, columns = more, _without_gaps(more, values)


def _with_information(rules: Normalisation, sample: ColumnSample, random: Array) -> Normalisation:
    """Return the rules with each column's information and the least that a record needs, unless they have them.

    Both are taken from the sample's `random` records, so that the labels have no say. They are rounded, so that
    machines whose logarithms differ in the last bit still agree.
    """
    if rules.information or all(EVERY_VALUE in rules.real_values.get(each.name, ()) for each in sample.columns):
        return rules
    if not random.all():
        columns = [WeighedColumn(each.name, pc.filter(each.values, random)) for each in sample.columns]
        sample = ColumnSample(columns, sample.size)
    information = {each.name: round(each.information, 2) for each in sample.columns}
    return replace(rules, information=information, least_information=round(sample.least_information, 2))


def _cleaned(rules: Normalisation, columns: Sequence[str], rows: pa.Table) -> tuple[pa.Table, Tally]:
    records, lost = cleaned(rules, columns, rows)
    masks = zip((*columns, _TOO_LITTLE), lost, strict=True)
    tally = {name: (int(mask.sum()), pc.min(rows["id"].filter(mask)).as_py()) for name, mask in masks if mask.any()}
    return records, tally


def _losses(columns: Sequence[str], tallies: Sequence[Tally]) -> tuple[dict[str, Any], list[Notice]]:
    """Return what the result's `input` says of the placeholders, and the warnings about them."""
    found: dict[str, dict[str, Any]] = {}
    for name in (*columns, _TOO_LITTLE):
        if batches := [tally[name] for tally in tallies if name in tally]:
            counts, examples = zip(*batches, strict=True)
            found[name] = {"records": sum(counts), "example_id": min(examples)}

    def some(lost: dict[str, Any]) -> str:
        return f"{counted(lost['records'], 'record')} (see the ID {example_ids([lost['example_id']])})"

    unidentified, warnings = found.pop(_TOO_LITTLE, None), []
    if found:
        where = ", ".join(f"{name} in {some(lost)}" for name, lost in found.items())
        text = (
            f"Some values seem only to stand for a missing one, so they were treated as empty: {where}. If one is "
            "real, name it with --real-values."
        )
        warnings.append(Notice("placeholders", text))
    if unidentified:
        text = (
            f"Too little is filled in to tell who is meant by {some(unidentified)}, so each was treated as having no "
            "text. Label any that you can identify."
        )
        warnings.append(Notice("unidentified_records", text))
    return {"placeholders": found, "unidentified_records": unidentified["records"] if unidentified else 0}, warnings


def _many_copies(example: str) -> Notice:
    return Notice(
        "many_copies",
        f"Far more records are copies of the one with the ID {example_ids([example])} than of any other, and they were "
        "compared as they stand. If its values stand for missing ones, name them with --placeholders.",
    )


def settle_normalisation(
    checked: Checked,
    columns: Sequence[str],
    every_column: Sequence[str],
    verdicts: Verdicts,
    settings: Settings,
    stored: Normalisation | None,
) -> Cleaning:
    """Learn how the table is to be normalised, and normalise the `columns` that are compared.

    The user may name values in `every_column` of the table. The first `verdicts` matter most. A `stored` normalisation
    keeps all that it has, and gains the placeholders and day numbers of new records.
    """
    rows, size = checked.rows.select("id", *value_names(len(columns))), checked.records
    rate = min(SAMPLE_RECORDS / max(size, 1), SAMPLE_CHARACTERS / max(checked.totals["bytes"], 1))
    judged = np.union1d(verdicts.left[:_MOST_VERDICTS], verdicts.right[:_MOST_VERDICTS])
    drawn = rows.filter(partial(_drawn, rate, judged)).collect()
    drawn = drawn.take(np.argsort(nodes_of(drawn["id"])))
    nodes, written = nodes_of(drawn["id"]), drawn.columns[1:]

    amounts = (name for name, each in zip(columns, written, strict=True) if holds_amounts(each[:KIND_SAMPLE]))
    rules = stored or Normalisation(VERSION, tuple(amounts))
    # The sample is read as the table will be, so a spelling of a gap that is named as real must be known by now.
    plain = with_named_values(rules, every_column, checked.date_orders, settings).values(columns, written)
    epochs = {name: epoch for name, each in plain.items() if (epoch := day_number_epoch(each))}
    rules = replace(rules, day_numbers=epochs | rules.day_numbers)
    rules = with_named_values(rules, every_column, checked.date_orders, settings)
    values = plain | {name: with_dates(plain[name], rules.day_numbers[name]) for name in epochs}

    doubts = []
    if len(drawn):
        left, right = find(nodes, verdicts.left), find(nodes, verdicts.right)
        both = (left >= 0) & (right >= 0)
        by_row = Verdicts(left[both], right[both], verdicts.answers[both])
        rules, sample, copies = _search(rules, values, size, by_row, not (stored or settings.columns))
        rules = _with_information(rules, sample, draws(nodes, _STATE) < rate)
        doubts = [_many_copies(pc.min(drawn["id"].filter(members)).as_py()) for members in copies]

    records, tallies = rows.map_and_summarise(partial(_cleaned, rules, columns), RECORDS)
    described, warnings = _losses(columns, tallies)
    return Cleaning(rules, records, described | {"day_numbers": rules.day_numbers}, [*warnings, *doubts])
