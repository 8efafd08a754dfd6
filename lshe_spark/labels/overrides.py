"""Read the overrides: decisions about pairs that bind the clusters, and are no evidence about any other pair."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column, rank_within, run_starts
from lshe_spark.core.errors import InputError
from lshe_spark.core.spreadsheets import without_inert_mark
from lshe_spark.labels.forms import COLUMNS, is_entity_table, standard_form
from lshe_spark.labels.labelled_pairs import Origin
from lshe_spark.labels.merge import LabelSheet, cite_rows, labelled_both_ways, labelled_rows, sheet_of
from lshe_spark.labels.other_tools import tool_of
from lshe_spark.records.constraints import Constraints, claims_of

_FAULTS_SHOWN = 10  # in one error


def as_pairs(name: str, table: pa.Table, id_column: str | None, ids_per_source: bool) -> pa.Table:
    """Return a table of overrides with the standard names for its columns. It must be a table of pairs."""
    refusal = InputError(
        f"{name} cannot be read as overrides. Give it the columns {', '.join(COLUMNS)}, with the label 1 to join two "
        "records and 0 to keep them apart."
    )
    try:
        pairs = standard_form(name, table, id_column, ids_per_source)
    except InputError:
        raise refusal from None
    if tool_of(table) or is_entity_table(pairs):
        raise refusal
    for end in COLUMNS[:2]:
        if pa.types.is_string(pairs[end].type):
            ids = [each and without_inert_mark(each) for each in pairs[end].to_pylist()]
            pairs = pairs.set_column(pairs.column_names.index(end), end, pa.array(ids, pa.string()))
    return pairs


def _contradiction(what: str, faults: Sequence[str], total: int) -> InputError:
    """Return the error for overrides that contradict `what`. `faults` describes the first few of `total`."""
    more = f"; and {total - len(faults):,} more" if total > len(faults) else ""
    return InputError(f"The overrides contradict {what}: {'; '.join(faults)}{more}. Correct or delete the wrong rows.")


def _cite_chain(overrides: LabelSheet, start: int, end: int) -> str:
    """Return the rows of the fewest overrides that join two nodes."""
    return cite_rows(overrides.ids.take(overrides.labels.shortest_chain(start, end)))


def merge_overrides(sources: Sequence[tuple[str, pa.Table]]) -> LabelSheet:
    """Return the overrides of all the sources. Raises InputError if they contradict each other."""
    rows = labelled_rows(sources)
    if clashes := labelled_both_ways(rows):
        faults = [f"one pair is both joined and kept apart in {cite_rows(each)}" for each in clashes[:_FAULTS_SHOWN]]
        raise _contradiction("each other", faults, len(clashes))
    overrides = sheet_of(rows, Origin.OVERRIDE)
    labels = overrides.labels
    if len(splits := np.flatnonzero(labels.contradicted)):
        faults = [
            f"{cite_rows(overrides.ids.take([split]))} keeps apart two records that are joined through "
            f"{_cite_chain(overrides, int(labels.left[split]), int(labels.right[split]))}"
            for split in splits[np.argsort(column(overrides.ids, "order")[splits])][:_FAULTS_SHOWN]
        ]
        raise _contradiction("each other", faults, len(splits))
    return overrides


def require_rules_kept(constraints: Constraints, overrides: LabelSheet) -> None:
    """Raise InputError if the overrides join, directly or through a chain, two records that a rule keeps apart."""
    nodes = overrides.labels.nodes
    claims, entity = claims_of(constraints, nodes), overrides.labels.entities_of(nodes)
    claims = claims.take(np.lexsort((claims.record, claims.value, claims.rule, entity[claims.record])))
    # In that order, a value that differs from the one before it, within one entity and one rule, is a conflict.
    conflicts = np.flatnonzero(~run_starts(entity[claims.record], claims.rule) & run_starts(claims.value))
    conflicts = conflicts[rank_within(entity[claims.record[conflicts]], conflicts) == 0]
    faults = []
    for at in conflicts[:_FAULTS_SHOWN]:
        rule, name = claims.rule[at], constraints.rules[claims.rule[at]]
        if rule < len(constraints.must_agree):
            records = f"two records with different values in {name!r}, which --must-agree names,"
        else:
            records = f"two records of the list {name!r}, which --no-repeats names,"
        chain = _cite_chain(overrides, int(nodes[claims.record[at - 1]]), int(nodes[claims.record[at]]))
        faults.append(f"{records} are joined in {chain}")
    if faults:
        raise _contradiction("a rule", faults, len(conflicts))
