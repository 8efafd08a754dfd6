"""Turn each table of labels, whatever its form, into pairs of the records' own IDs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.layout import Layout
from lshe_spark.labels.answered.sheets import Row, Sheets, sort_sheets
from lshe_spark.labels.entity_tables import ENTITY_COLUMN_NAME, known_in_records, labels_from_entities
from lshe_spark.labels.forms import is_entity_table, standard_form
from lshe_spark.labels.label_tables import Named, read_label_tables, restore_ids, verdicts_in
from lshe_spark.labels.merge import UNANSWERED, LabelSheet
from lshe_spark.labels.other_tools import answered_rows, tool_of
from lshe_spark.labels.overrides import as_pairs, merge_overrides
from lshe_spark.records.checks import Checked
from lshe_spark.records.placeholders.search import Verdicts

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine


@dataclass
class GivenLabels:
    """The labels once their IDs are the records', before they are merged.

    `tables` holds the tables of pairs or of known entities, each with its entry of `described`, which becomes the
    result's `input.labels`. `answered` holds the pairs from dedupe and Zingg. `judged` has the two IDs and the answer
    of every pair that a person looked at, for the search for placeholders.
    """

    tables: list[tuple[Named, dict[str, Any]]] = field(default_factory=list)
    answered: list[Row] = field(default_factory=list)
    judged: list[tuple[str, str, int]] = field(default_factory=list)
    described: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def verdicts(self) -> Verdicts:
        """Return the judged pairs as nodes. The unsure ones come first, and the order of the files plays no part."""
        left, right = (nodes_of(pa.array([pair[side] for pair in self.judged], pa.string())) for side in (0, 1))
        answers = np.array([answer for _, _, answer in self.judged], np.int64)
        order = np.lexsort((pair_keys(left, right), answers != UNANSWERED))
        return Verdicts(left[order], right[order], answers[order])


def in_standard_form(tables: Sequence[Named], id_column: str | None, per_source: bool = False) -> list[Named]:
    """Return the tables with the standard names for their columns. Those of dedupe and Zingg stay as they are."""
    return [
        (name, table if tool_of(table) else standard_form(name, table, id_column, per_source)) for name, table in tables
    ]


def find_records(
    tables: Sequence[Named], read: Frame, checked: Checked, layout: Layout, settings: Settings
) -> GivenLabels:
    """Return the labels with the IDs of the records that they mean.

    dedupe and Zingg quote whole records, with their dates as they were `read`, before the order of day and month was
    settled. The other forms are looked up in the `checked` rows.
    """
    given = GivenLabels()
    for name, table in tables:
        described = {"name": name, "form": tool_of(table), "rows": len(table), "restored_ids": 0}
        if described["form"]:
            rows, unsure, warnings = answered_rows(name, table, read, layout)
            given.answered += rows
            given.judged += [
                (row.left_id, row.right_id, row.answer) for row in rows if row.answer != UNANSWERED or row in unsure
            ]
            described["pairs"] = len(rows)
        else:
            named, restored, warnings = restore_ids(
                (name, table), checked.rows, checked.totals["respelt_ids"] > 0, not settings.id_column
            )
            described |= {"form": "entities" if is_entity_table(table) else "pairs", "restored_ids": restored}
            given.tables.append((named, described))
            given.judged += [] if is_entity_table(table) else verdicts_in(named)
        given.described.append(described)
        given.warnings += warnings
    if settings.entity_column is not None:
        known = known_in_records(checked.rows, checked.totals["entity_ids"])
        given.described.append({"name": ENTITY_COLUMN_NAME, "form": "entities", "rows": len(known), "restored_ids": 0})
        given.tables.append(((ENTITY_COLUMN_NAME, known), given.described[-1]))
    return given


def read_overrides(settings: Settings, spark: "SparkEngine | None", ids_per_source: bool) -> list[Named]:
    """Return each table of overrides, with its name for messages and the standard names for its columns."""
    tables = read_label_tables(settings.overrides, spark, "overrides")
    return [(name, as_pairs(name, table, settings.id_column, ids_per_source)) for name, table in tables]


def merged_overrides(tables: Sequence[Named], checked: Checked, settings: Settings) -> LabelSheet:
    """Return the overrides, with their IDs mended as labels' are."""
    padded_records, row_numbers = checked.totals["respelt_ids"] > 0, not settings.id_column
    restored = [restore_ids(each, checked.rows, padded_records, row_numbers) for each in tables]
    warnings = tuple(warning for _, _, each in restored for warning in each)
    return replace(merge_overrides([named for named, _, _ in restored]), warnings=warnings)


def as_sheets(given: GivenLabels, records: Frame, seed: int) -> Sheets:
    """Return all the labels as pairs, sorted into those that the user brought and the answers to a review.

    Tables of known entities are turned into pairs here, and what was noticed in them is added to `given`.
    """
    pairs = []
    for (name, table), described in given.tables:
        if is_entity_table(table):
            labels = labels_from_entities(name, table, records, seed)
            table = labels.pairs
            described |= labels.counts
            given.warnings += labels.warnings
        pairs.append((name, table))
    sheets = sort_sheets(pairs)
    return Sheets(sheets.training, [*given.answered, *sheets.rows], sheets.cards)
