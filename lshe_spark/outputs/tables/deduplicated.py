"""Make the deduplicated table on the executors, and write it as CSV on request."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.column_types import conformed
from lshe_spark.inputs.formats.source import text_schema
from lshe_spark.inputs.names import find_name
from lshe_spark.outputs.result.as_tables import as_csv, with_entity_ids_as_text
from lshe_spark.outputs.tables.latest_dates import dates_of
from lshe_spark.outputs.tables.linked_columns import Changes, compare_pairs, pair_schema
from lshe_spark.outputs.tables.originals import Originals
from lshe_spark.outputs.tables.survivorship import Rule, Survivorship, choosing_order, read_rules
from lshe_spark.records.cleaning.rules import Normalisation

_CSV_CELLS_AT_ONCE = 2_000_000  # that the driver holds while it writes the CSV file


def _unused(name: str, taken: Sequence[str]) -> str:
    """Return the name, with a number after it if it is taken. Spark's names ignore case."""
    candidates = (name, *(f"{name}_{number}" for number in range(2, len(taken) + 3)))
    return next(each for each in candidates if each.lower() not in map(str.lower, taken))


def _schema(columns: Sequence[str], types: Sequence[pa.DataType], has_lists: bool) -> pa.Schema:
    """Return the output's schema: `entity_id`, the user's columns, `record_count` and perhaps `source_lists`.

    A name that an earlier column has taken gets a number after it. So a user's `entity_id` is renamed, while a user's
    `record_count` or `source_lists` keeps its name.
    """
    names = ["entity_id"]
    for name in [*columns, "record_count", *(["source_lists"] if has_lists else [])]:
        names.append(_unused(name, [*names, "format_version"]))  # which the CSV file adds
    return pa.schema(zip(names, [pa.int64(), *types, pa.int64(), pa.string()], strict=False))


@dataclass(frozen=True)
class Deduplication:
    """The table's original `rows`, with the dates that the `rules` need. `schema` is that of the deduplicated table.

    `names` are the columns as the `normalisation` knows them. `describing` marks all but the ID and the source.
    """

    rows: Frame
    names: Sequence[str]
    describing: Array
    rules: Sequence[Rule]
    normalisation: Normalisation
    schema: pa.Schema

    @classmethod
    def of(
        cls,
        originals: Originals,
        compared: Sequence[str],
        lists: Sequence[str],
        normalisation: Normalisation,
        settings: Settings,
    ) -> "Deduplication":
        """Check --keep against the table. Call this before the count, so that a mistake in it costs no time."""
        columns = originals.columns
        rules, rows = read_rules(settings.keep, columns, lists), originals.typed_rows
        in_model = {find_name(name, columns): name for name in compared}
        names = [in_model.get(name, name) for name in columns]
        for place in sorted({rule.date_place for rule in rules if rule.date_place is not None}):
            dates = dates_of(originals, place, names[place], normalisation, settings.date_order)
            rows = rows.lookup(dates.select("node", **{f"date{place}": "date"}), "node")
        roles = [find_name(name, columns) for name in (settings.id_column, settings.source_column) if name]
        describing = np.array([name not in roles for name in columns])
        return cls(rows, names, describing, rules, normalisation, _schema(columns, originals.types, bool(lists)))

    def table(self, entities: Frame, used: Sequence[str]) -> Frame:
        """Return one row for each `entity_id` that `entities` gives a `node`. The count compared the `used` columns."""
        members, width = entities.select("node", "entity_id").lookup(self.rows, "node").keep(), len(self.names)
        compare = partial(compare_pairs, self.normalisation, self.names)
        pairs = members.map_groups("entity_id", compare, pair_schema(width), lone=False)
        order: dict[int, list[int]] = {place: [] for place in range(width)}
        if batches := pairs.summarise(partial(Changes.of, self.describing)):
            changes = sum(batches[1:], batches[0])
            linked = changes.linked(self.describing, np.isin(self.names, used))
            order = choosing_order(self.rules, linked, changes.filled)
        survivorship = Survivorship(self.rules, order, self.normalisation, self.names, self.schema)
        return members.map_groups("entity_id", survivorship, self.schema)


def _in_piece(piece: int, pieces: int, rows: pa.Table) -> Array:
    """Mark the rows whose entity ID lies in range number `piece`, of `pieces` equal ranges in ascending order.

    Entity IDs are hashes, so the ranges hold about as many each. Flipping the sign bit keeps the IDs' order.
    """
    leading_bits = (column(rows, "entity_id").view(np.uint64) ^ np.uint64(1 << 63)) >> np.uint64(32)
    return leading_bits * np.uint64(pieces) >> np.uint64(32) == piece


def csv_pieces(table: Frame, schema: pa.Schema) -> Iterator[bytes]:
    """Yield the kept `table` as a CSV file that is safe to open in a spreadsheet, a bounded piece at a time."""
    pieces = max(math.ceil(table.count() * len(schema) / _CSV_CELLS_AT_ONCE), 1)
    for piece in range(pieces):
        rows = table.filter(partial(_in_piece, piece, pieces)).collect().sort_by("entity_id")
        rows = conformed(rows, text_schema(schema.names))
        yield as_csv(with_entity_ids_as_text(rows), "utf-8-sig", header=piece == 0)
