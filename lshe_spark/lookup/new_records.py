"""Read the new records, and give them the form of the register's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.inputs.alignment import applicable
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.layout import Layout, layout_like, whole_layout
from lshe_spark.inputs.names import find_name
from lshe_spark.inputs.opened_lists import Opened, has_ids_per_source, read_options, read_rows, require_ids
from lshe_spark.inputs.rows import row_schema
from lshe_spark.lookup.register import Register
from lshe_spark.pipeline.input_rules import read_constraints, read_own_keys
from lshe_spark.records.checks import check_rows
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.ids import colliding_ids, marked, unmarked
from lshe_spark.records.reading import listed
from lshe_spark.records.texts import RECORDS, only_fields, to_records

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

# This noncharacter goes before each new ID, so that a new record never has the node of one in the register.
_NEW = "\ufdd1"
_IN_ORDER = pa.schema([*RECORDS, ("source", pa.string()), ("row", pa.int64())])


@dataclass(frozen=True)
class NewRecords:
    """`records` has the RECORDS columns, the `source` and `row` that each was read from, and the register's `claims`.

    `own_keys` has the KEYS rows of --block-on. `lacking` names the compared columns that some list does not have.
    """

    records: Frame
    own_keys: Frame | None
    lacking: tuple[str, ...]
    warnings: list[Notice]


def given_ids(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the IDs of new records as the user wrote them."""
    return pc.utf8_slice_codeunits(unmarked(ids), len(_NEW))


def options_for(reading: Settings, counted: Settings, columns: Sequence[str]) -> ReadOptions:
    """Return the options for opening the new records. A first row that has one of the register's names is a header."""
    options = read_options(reading, columns)
    return replace(options, expected=(*options.expected, *read_options(counted, ()).expected))


def _as_counted(headers: Mapping[str, Sequence[str]], reading: Settings, counted: Settings) -> Settings:
    """Return the settings for reading, with the count's ID column and renamings where they fit and none are given."""
    reading = reading.model_copy(update={"rename": reading.rename or applicable(counted.rename, headers)})
    usual, names = counted.id_column, whole_layout(headers, reading).columns
    return reading.model_copy(update={"id_column": reading.id_column or (usual and find_name(usual, names))})


def _lacking(layout: Layout, compared: Sequence[str]) -> tuple[str, ...]:
    """Return the compared columns that some list lacks. Raises InputError if a list has none of them."""
    lacking = {name: [each for each in compared if each in layout.absent_from(name)] for name in layout.picks}
    if any(len(each) == len(compared) for each in lacking.values()):
        raise InputError(
            f"The new records have none of the columns that were compared, which are {listed(compared)}. If they "
            "have them under other names, pass --rename OLD=NEW."
        )
    return tuple(name for name in compared if any(name in each for each in lacking.values()))


def _with_dates_settled(rows: Frame, layout: Layout, register: Register, asked: str) -> tuple[Frame, list[Notice]]:
    """Check the rows, and put their dates year first. A few dates may not show their order, so the register's holds."""
    checked = check_rows(rows, layout.values, asked)
    applied = {order for orders in register.inputs.described["date_order"].values() for order in orders.values()}
    usual = check_rows(checked.rows, layout.values, min(applied, default="dmy"))
    if len(applied) == 1 or not usual.date_orders:
        return usual.rows, usual.warnings
    text = (
        "Nothing shows whether a date such as 01/02/1990 in the new records puts the day or the month first, so it may "
        "not match. Set --date-order, or write the dates year first."
    )
    return checked.rows, [*usual.warnings, Notice("date_order_unknown", text)]


def _marked_as_new(rows: pa.Table) -> pa.Table:
    rows = rows.filter(pc.not_equal(rows["id"], ""))
    return rows.set_column(0, "id", pc.binary_join_element_wise(_NEW, rows["id"], ""))


def _normalised(rules: Normalisation, columns: Sequence[str], compared: Sequence[str], rows: pa.Table) -> pa.Table:
    records = to_records(rows.select(range(1 + len(columns))), rules, columns)
    records = only_fields(list(map(columns.index, compared)), records)
    return pa.table([*records.columns, rows["source"], rows["row"]], schema=_IN_ORDER)


def read_new_records(
    engine: Engine,
    spark: "SparkEngine | None",
    lists: Mapping[str, Opened],
    register: Register,
    reading: Settings,
    counted: Settings,
) -> NewRecords:
    """Read the new records' `lists`. `reading` has the settings for them, and `counted` those of the register."""
    table, columns = register.table, register.model.columns
    headers = {name: each.source.names for name, each in lists.items()}
    reading = _as_counted(headers, reading, counted)
    # A table in the driver's memory has an order, so its row numbers will do as IDs that nothing stores.
    require_ids([each for each in lists.values() if each.given.location or each.on_spark], reading)
    layout = layout_like(register.inputs.layout, headers, reading)
    lacking = _lacking(layout, table.columns)

    rows = read_rows(engine, spark, lists, layout, has_ids_per_source(lists, reading))
    rows, warnings = _with_dates_settled(rows, layout, register, reading.date_order)
    colliding_ids(rows)  # which refuses an ID that repeats, and names it as it was written
    schema = row_schema(layout.width)
    rows = rows.map(_marked_as_new, schema).keep()
    rows = rows.map(partial(marked, colliding_ids(rows), ("id",)), schema)

    # A count blanks a record that says little. Here it is looked up, and its probability shows how little it says.
    rules = replace(table.normalisation, least_information=0.0)
    records = rows.map(partial(_normalised, rules, columns, table.columns), _IN_ORDER)
    constraints, _ = read_constraints(rows, layout, None, rules, reading)
    if constraints.claims is not None:
        records = records.lookup(constraints.claims, "node")
    own_keys, _ = read_own_keys(rows, layout, rules, reading)
    warnings += [warning for each in lists.values() for warning in each.warnings(reading.id_column is None)]
    return NewRecords(records.keep(), own_keys, lacking, warnings)
