"""Read what --must-agree, --no-repeats and --block-on say of the records."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.layout import Layout
from lshe_spark.inputs.rows import row_schema, value_names
from lshe_spark.records.checks import check_rows
from lshe_spark.records.claims import NO_CLAIM
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.constraints import Constraints, claims_schema
from lshe_spark.records.marks import Marks
from lshe_spark.sampler.bands import KEYS

_CHECKSUM = pa.schema([("checksum", pa.int64())])


def _value_claims(rules: Normalisation, name: str, written: pa.ChunkedArray) -> Array:
    """Return a hash of each value, or NO_CLAIM for a blank or a placeholder.

    Values are normalised as compared ones are. Spaces and leading zeros go too, so that a register number agrees with
    itself however it is grouped. A sign that ends a code stays, though normalising drops it.
    """
    normalised = rules.values([name], [written])
    blank = rules.gaps(normalised)[name] | np.asarray(pc.equal(normalised[name], ""))
    compact = pc.replace_substring_regex(pc.replace_substring(normalised[name], " ", ""), r"^0+(\d+)$", r"\1")
    sign = pc.fill_null(pc.extract_regex(written.combine_chunks(), r"\pL\s*(?P<sign>[+-])\s*$").flatten()[0], "")
    return np.where(blank, NO_CLAIM, nodes_of(pc.binary_join_element_wise(compact, sign, "")))


def _claims(constraints: Constraints, rules: Normalisation, rows: pa.Table) -> pa.Table:
    """Return `Constraints.claims` for rows in `row_schema` whose values are those that must agree."""
    schema = claims_schema(len(constraints.must_agree))
    if not len(rows := rows.filter(pc.not_equal(rows["id"], ""))):
        return schema.empty_table()
    parts = zip(constraints.must_agree, value_names(len(constraints.must_agree)), strict=True)
    values = [_value_claims(rules, name, rows[part]) for name, part in parts]
    lists = pc.index_in(rows["source"], value_set=pa.array(constraints.no_repeats, pa.string())).fill_null(-1)
    return pa.table([nodes_of(rows["id"]), *values, np.asarray(lists, np.int64) + 1], schema=schema)


def _checksum(claims: pa.Table) -> pa.Table:
    """Return a sum of hashes of the rows. It wraps around, so it is the same however the rows are batched."""
    hashes = column(claims, "node")
    for name in claims.column_names[1:]:
        hashes = pair_keys(hashes, column(claims, name))
    return pa.table([[hashes.sum()]], schema=_CHECKSUM)


def _ruled_rows(read: Frame, first: int, columns: Sequence[str], date_order: str) -> tuple[Frame, list[Notice]]:
    """Return rows in `row_schema` of just these `columns`, which were read from the place `first` on.

    The order of day and month is settled in them, which may give warnings.
    """
    parts, names = value_names(first + len(columns))[first:], row_schema(len(columns)).names
    rows = read.select(**dict(zip(names, ["id", *parts, *names[1 + len(parts) :]], strict=True)))
    if not columns:
        return rows, []
    checked = check_rows(rows, columns, date_order)
    return checked.rows, checked.warnings


def read_constraints(
    read: Frame, layout: Layout, marks: Marks | None, rules: Normalisation, settings: Settings
) -> tuple[Constraints, list[Notice]]:
    """Return the constraints of --must-agree and --no-repeats, and any warnings about the values that must agree."""
    no_repeats = [name for place, name in enumerate(marks.lists) if marks.no_repeats >> place & 1] if marks else []
    constraints = Constraints(layout.must_agree, no_repeats)
    if not constraints.rules:
        return constraints, []
    columns = layout.must_agree
    rows, warnings = _ruled_rows(read, layout.width - len(columns), columns, settings.date_order)
    claims = rows.map(partial(_claims, constraints, rules), claims_schema(len(columns))).keep()
    checksum = int(column(claims.map(_checksum, _CHECKSUM).collect(), "checksum").sum()) if columns else 0
    return replace(constraints, claims=claims, claims_checksum=checksum), warnings


def _own_keys(layout: Layout, rules: Normalisation, rows: pa.Table) -> pa.Table:
    """Return a KEYS row for each record and each rule in whose columns it has no gap.

    As in a band, the `order` is the key of the next rule, which sorts like records together in a crowded block.
    """
    if not len(rows := rows.filter(pc.not_equal(rows["id"], ""))):
        return KEYS.empty_table()
    parts = zip(layout.blocking, value_names(len(layout.blocking)), strict=True)
    values, keys = {name: _value_claims(rules, name, rows[part]) for name, part in parts}, []
    for number, rule in enumerate(layout.block_on):
        key = reduce(pair_keys, (values[name] for name in rule), np.full(len(rows), number))
        keys.append(np.where(np.all([values[name] != NO_CLAIM for name in rule], axis=0), key, NO_CLAIM))
    nodes = nodes_of(rows["id"])
    return pa.concat_tables(
        pa.table([own, following.astype(np.int32), nodes], schema=KEYS).filter(own != NO_CLAIM)
        for own, following in zip(keys, keys[1:] + keys[:1], strict=True)
    )


def read_own_keys(
    read: Frame, layout: Layout, rules: Normalisation, settings: Settings
) -> tuple[Frame | None, list[Notice]]:
    """Return the keys of --block-on, if it has any rule, and any warnings about the values in them."""
    if not layout.block_on:
        return None, []
    rows, warnings = _ruled_rows(read, len(layout.columns) + len(layout.by), layout.blocking, settings.date_order)
    return rows.map(partial(_own_keys, layout, rules), KEYS).keep(), warnings
