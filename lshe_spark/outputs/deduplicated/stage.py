"""Make the deduplicated table on the executors, and write it as CSV on request."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import column
from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.names import find_name
from lshe_spark.inputs.rows import row_schema
from lshe_spark.outputs.deduplicated.survivorship import Rule, read_rules, surviving_rows
from lshe_spark.outputs.group_tables import as_csv, with_entity_ids_as_text
from lshe_spark.outputs.originals import Originals
from lshe_spark.records.checks import check_rows
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.date_order import MAY_BE_YEAR_LAST, order_shown
from lshe_spark.records.dates import YEAR

_DATES = pa.schema([("node", pa.int64()), ("date", pa.string()), ("dated", pa.bool_()), ("ambiguous", pa.bool_())])
_NORMALISED_DATE = rf"^{YEAR}( \d\d)*$"  # year first, so that the order of the texts is that of the dates
_CSV_CELLS_AT_ONCE = 2_000_000  # that the driver holds while it writes the CSV file


def _as_rows(name: str, records: pa.Table) -> pa.Table:
    """Put one column into `row_schema`, with each record's node in place of its row number."""
    no_entity = pa.nulls(len(records), pa.string())
    return pa.table([records["id"], records[name], records["source"], no_entity, records["node"]], schema=row_schema(1))


def _dates(name: str, rules: Normalisation, rows: pa.Table) -> pa.Table:
    cells = as_ids(rows["c0"])
    normalised = rules.values([name], [cells])[name]
    dated = pc.match_substring_regex(normalised, _NORMALISED_DATE)
    year_last = pc.unique(cells.filter(pc.match_substring_regex(cells, MAY_BE_YEAR_LAST))).to_pylist()
    ambiguous = pc.is_in(cells, pa.array([each for each in year_last if order_shown(each) == "ambiguous"], pa.string()))
    return pa.table([rows["row"], pc.if_else(dated, normalised, ""), dated, ambiguous], schema=_DATES)


def _dates_of(originals: Originals, place: int, rules: Normalisation, date_order: str) -> Frame:
    """Return each `node` with its `date` in one column, which is empty if the cell holds none."""
    name = originals.columns[place]
    rows = originals.rows.map(partial(_as_rows, f"c{place}"), row_schema(1))
    dates = check_rows(rows, [name], date_order).rows.map(partial(_dates, name, rules), _DATES).keep()
    tally = dates.tally("dated", "ambiguous")
    if column(tally, "ambiguous").any():
        raise InputError(
            f"--keep latest:{name} needs to know whether a date such as 01/02/1990 puts the day or the month first, "
            "and the column does not show it. Set --date-order."
        )
    if len(tally) and not column(tally, "dated").any():
        raise InputError(
            f"--keep latest:{name} needs dates, and that column has none. Write them like 2013-04-25, or name another."
        )
    return dates


def _unused(name: str, taken: Sequence[str]) -> str:
    """Return the name, with a number after it if it is taken. Spark's names ignore case."""
    candidates = (name, *(f"{name}_{number}" for number in range(2, len(taken) + 3)))
    return next(each for each in candidates if each.lower() not in map(str.lower, taken))


def _schema(columns: Sequence[str], has_lists: bool) -> pa.Schema:
    """Return the output's schema: `entity_id`, the user's columns, `record_count` and perhaps `source_lists`.

    A name that an earlier column has taken gets a number after it. So a user's `entity_id` is renamed, while a user's
    `record_count` or `source_lists` keeps its name.
    """
    names = ["entity_id"]
    for name in [*columns, "record_count", *(["source_lists"] if has_lists else [])]:
        names.append(_unused(name, [*names, "format_version"]))  # which the CSV file adds
    numbers = (0, len(columns) + 1)
    return pa.schema((name, pa.int64() if place in numbers else pa.string()) for place, name in enumerate(names))


@dataclass(frozen=True)
class Deduplication:
    """The table's original `rows`, with the dates that the `rules` need. `schema` is that of the deduplicated table."""

    rows: Frame
    columns: Sequence[str]
    rules: Sequence[Rule]
    schema: pa.Schema

    @classmethod
    def of(
        cls, originals: Originals, lists: Sequence[str], normalisation: Normalisation, settings: Settings
    ) -> "Deduplication":
        """Check --keep against the table. Call this before the count, so that a mistake in it costs no time."""
        rules, rows = read_rules(settings.keep, originals.columns, lists), originals.rows
        for place in sorted({rule.date_place for rule in rules if rule.date_place is not None}):
            dates = _dates_of(originals, place, normalisation, settings.date_order)
            rows = rows.lookup(dates.select("node", **{f"date{place}": "date"}), "node")
        return cls(rows, originals.columns, rules, _schema(originals.columns, bool(lists)))

    def table(self, entities: Frame, records: Frame, compared: Sequence[str]) -> Frame:
        """Return one row for each of the ENTITIES. `records` has the normalised text of the `compared` columns."""
        found = [find_name(name, compared) for name in self.columns]
        fields = [None if name is None else compared.index(name) for name in found]
        members = entities.select("node", "entity_id").lookup(records.select("node", "text"), "node")
        survive = partial(surviving_rows, self.rules, fields, self.schema)
        return members.lookup(self.rows, "node").map_groups("entity_id", survive, self.schema)


def _in_piece(piece: int, pieces: int, rows: pa.Table) -> pa.Table:
    """Keep the rows whose entity ID lies in range number `piece`, of `pieces` equal ranges in ascending order.

    Entity IDs are hashes, so the ranges hold about as many each. Flipping the sign bit keeps the IDs' order.
    """
    leading_bits = (column(rows, "entity_id").view(np.uint64) ^ np.uint64(1 << 63)) >> np.uint64(32)
    return rows.filter(leading_bits * np.uint64(pieces) >> np.uint64(32) == piece)


def csv_pieces(table: Frame, schema: pa.Schema) -> Iterator[bytes]:
    """Yield the kept `table` as a CSV file that is safe to open in a spreadsheet, a bounded piece at a time."""
    pieces = max(math.ceil(table.count() * len(schema) / _CSV_CELLS_AT_ONCE), 1)
    for piece in range(pieces):
        rows = table.map(partial(_in_piece, piece, pieces), schema).collect().sort_by("entity_id")
        yield as_csv(with_entity_ids_as_text(rows), "utf-8-sig", header=piece == 0)
