"""Read what --must-agree, --no-repeats and --overrides say of the records, and refuse what cannot all be true."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column, rank_within, run_starts
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.layout import Layout
from lshe_spark.inputs.rows import row_schema, value_names
from lshe_spark.labels.merge import LabelSheet
from lshe_spark.labels.overrides import (
    FAULTS_SHOWN,
    about_present_records,
    as_pairs,
    cite_chain,
    contradiction,
    merge_overrides,
)
from lshe_spark.labels.stage import Named, read_label_tables, restore_ids
from lshe_spark.records.checks import Checked, check_rows
from lshe_spark.records.claims import NO_CLAIM, claims_of
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.constraints import OVERRIDES, Constraints, claims_schema
from lshe_spark.records.marks import Marks

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

_IDS = pa.schema([("id", pa.string())])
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


def _read_rules(
    read: Frame, layout: Layout, marks: Marks | None, rules: Normalisation, settings: Settings
) -> tuple[Constraints, list[Notice]]:
    """Return the constraints of --must-agree and --no-repeats, and any warnings about the values that must agree."""
    no_repeats = [name for place, name in enumerate(marks.lists) if marks.no_repeats >> place & 1] if marks else []
    constraints = Constraints(layout.must_agree, no_repeats)
    if not constraints.rules:
        return constraints, []
    # The columns that must agree are the last that were read.
    parts = value_names(layout.width)[layout.width - len(layout.must_agree) :]
    names = row_schema(len(parts)).names
    rows = read.select(**dict(zip(names, ["id", *parts, *names[1 + len(parts) :]], strict=True)))
    warnings: list[Notice] = []
    if layout.must_agree:
        checked = check_rows(rows, layout.must_agree, settings.date_order)  # which settles the order of day and month
        rows, warnings = checked.rows, checked.warnings
    claims = rows.map(partial(_claims, constraints, rules), claims_schema(len(parts))).keep()
    checksum = int(column(claims.map(_checksum, _CHECKSUM).collect(), "checksum").sum()) if parts else 0
    return replace(constraints, claims=claims, claims_checksum=checksum), warnings


def read_overrides(settings: Settings, spark: "SparkEngine | None", ids_per_source: bool) -> list[Named]:
    """Return each table of overrides, with its name for messages and the standard names for its columns."""
    tables = read_label_tables(settings.overrides, spark, "overrides")
    return [(name, as_pairs(name, table, settings.id_column, ids_per_source)) for name, table in tables]


def _named_ids(nodes: Array, rows: pa.Table) -> pa.Table:
    return rows.filter(np.isin(nodes_of(rows["id"]), nodes))


def _merged_overrides(tables: Sequence[Named], checked: Checked, settings: Settings) -> LabelSheet:
    """Return the overrides, with their IDs mended as labels' are.

    A stored model is for a table that changes, so with one an override may outlive its records.
    """
    padded_records, row_numbers = checked.totals["respelt_ids"] > 0, not settings.id_column
    restored = [restore_ids(each, checked.rows, padded_records, row_numbers) for each in tables]
    overrides = merge_overrides([named for named, _, _ in restored])
    if len(nodes := overrides.labels.nodes):
        present = nodes_of(checked.rows.select("id").map(partial(_named_ids, nodes), _IDS).collect()["id"])
        overrides = about_present_records(overrides, np.sort(present), may_be_deleted=settings.model is not None)
    warnings: list[Notice] = [warning for _, _, each in restored for warning in each]
    return replace(overrides, warnings=(*warnings, *overrides.warnings))


def _require_rules_kept(constraints: Constraints, overrides: LabelSheet) -> None:
    """Raise InputError if the overrides join, directly or through a chain, two records that a rule keeps apart."""
    nodes = overrides.labels.nodes
    claims, entity = claims_of(constraints, nodes), overrides.labels.entities_of(nodes)
    claims = claims.take(np.lexsort((claims.record, claims.value, claims.rule, entity[claims.record])))
    # In that order, a value that differs from the one before it, within one entity and one rule, is a conflict.
    conflicts = np.flatnonzero(~run_starts(entity[claims.record], claims.rule) & run_starts(claims.value))
    conflicts = conflicts[rank_within(entity[claims.record[conflicts]], conflicts) == 0]
    faults = []
    for at in conflicts[:FAULTS_SHOWN]:
        rule, name = claims.rule[at], constraints.rules[claims.rule[at]]
        if rule < len(constraints.must_agree):
            records = f"two records with different values in {name!r}, which --must-agree names,"
        else:
            records = f"two records of the list {name!r}, which --no-repeats names,"
        chain = cite_chain(overrides, int(nodes[claims.record[at - 1]]), int(nodes[claims.record[at]]))
        faults.append(f"{records} are joined in {chain}")
    if faults:
        raise contradiction("a rule", faults, len(conflicts))


def read_constraints(
    read: Frame,
    layout: Layout,
    marks: Marks | None,
    rules: Normalisation,
    override_tables: Sequence[Named],
    checked: Checked,
    settings: Settings,
) -> tuple[Constraints, list[Notice]]:
    """Return the table's constraints, and warnings. `read` is from `read_rows`, and `checked` has its compared part."""
    constraints, warnings = _read_rules(read, layout, marks, rules, settings)
    warnings = [each for each in warnings if each not in checked.warnings]
    if not override_tables:
        return constraints, warnings
    overrides = _merged_overrides(override_tables, checked, settings)
    _require_rules_kept(constraints, overrides)
    pairs = pa.table([overrides.labels.left, overrides.labels.right, overrides.labels.match], schema=OVERRIDES)
    return replace(constraints, overrides=pairs), [*warnings, *overrides.warnings]
