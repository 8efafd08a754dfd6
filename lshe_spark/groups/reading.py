"""Mark each record with its group and its list, and refuse a grouping that cannot be used."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core import limits
from lshe_spark.core.arrays import Array, column
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.groups import values
from lshe_spark.inputs.layout import GroupKey, Layout
from lshe_spark.inputs.names import find_name
from lshe_spark.inputs.opened_lists import grouped_rows
from lshe_spark.inputs.rows import row_schema
from lshe_spark.records.checks import check_rows
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.marks import MARKS, Marks

EVERY_LIST = "*"


def _with_id(rows: pa.Table) -> pa.Table:
    return rows.filter(pc.not_equal(rows["id"], ""))


def _list_places(lists: Sequence[str], rows: pa.Table) -> Array:
    if not lists:
        return np.zeros(len(rows), np.int64)
    return np.asarray(pc.index_in(rows["source"], value_set=pa.array(lists)), dtype=np.int64)


def _in_one_group(lists: Sequence[str], rows: pa.Table) -> pa.Table:
    rows = _with_id(rows)
    return pa.table([nodes_of(rows["id"]), np.zeros(len(rows), np.int64), _list_places(lists, rows)], schema=MARKS)


def _in_groups(keys: Array, places: Array, lists: Sequence[str], rows: pa.Table) -> pa.Table:
    return pa.table([rows["node"], values.group_places(keys, places, rows), _list_places(lists, rows)], schema=MARKS)


def _no_repeats(named: Sequence[str], lists: Sequence[str]) -> int:
    if named and not lists:
        raise InputError(
            "--no-repeats names source lists, and the records are a single list. Pass each list as a file of its own, "
            "or name the column that tells them apart with --source-column."
        )
    found = [find_name(name, lists) for name in (lists if EVERY_LIST in named else named)]
    if None in found:
        raise InputError(
            f"--no-repeats names {named[found.index(None)]!r}, which is none of the {len(lists)} source lists. Use the "
            f"names that a count without it shows under Sources, or {EVERY_LIST} for all of them."
        )
    return sum(1 << place for place, name in enumerate(lists) if name in found)


def _date_warnings(key: GroupKey, states: Array, counts: Array, gaps: int) -> list[Notice]:
    """Refuse or warn of values that give no period. `gaps` counts the records that the key left without one."""
    if ambiguous := counts[states == values.AMBIGUOUS].sum():
        raise InputError(
            f"--by {key.name} needs to know whether a date such as 01/02/1990 puts the day or the month first, and "
            f"{ambiguous:,} of the dates in {key.column!r} do not show it. Set --date-order."
        )
    undated = counts[states == values.NO_DATE].sum()
    cure = "Write them like 2013-04-25, with four digits for the year"
    if undated and gaps == counts.sum():
        raise InputError(f"--by {key.name} needs dates, and {key.column!r} has none. {cure}, or name another column.")
    warning = f"{undated:,} of the values in {key.column!r} give no {key.period}, so they are grouped with its gaps."
    return [Notice("group_values_not_dates", f"{warning} {cure}.")] if undated else []


def _groups(rows: Frame, keys: Sequence[GroupKey]) -> tuple[dict[int, tuple[str | None, ...]], list[Notice]]:
    """Return each group's values by its hash, and any warnings. `rows` is in `keyed_schema`."""
    if (groups := rows.select("key").distinct().count()) > limits.GROUPS:
        raise InputError(
            f"--by {','.join(key.name for key in keys)} makes {groups:,} groups, and the limit is {limits.GROUPS:,}. "
            "Group by fewer or coarser columns, and a date by NAME:month or NAME:year."
        )
    counted = rows.map(partial(values.count_spellings, len(keys)), values.SPELLINGS)
    spelt = counted.map_groups("value", values.commonest_spellings, values.SPELLINGS).collect().to_pydict()
    spelling = {value: text or None for value, text in zip(spelt["value"], spelt["spelling"], strict=True)}
    tally = rows.tally("key", *(f"{name}{place}" for place in range(len(keys)) for name in ("value", "state")))
    texts = [[spelling[value] for value in tally[f"value{place}"].to_pylist()] for place in range(len(keys))]
    counts, warnings = column(tally, "count"), []
    for place, key in enumerate(keys):
        gaps = sum(count for count, text in zip(counts, texts[place], strict=True) if text is None)
        warnings += _date_warnings(key, column(tally, f"state{place}"), counts, gaps)
    return dict(zip(tally["key"].to_pylist(), zip(*texts, strict=True), strict=True)), warnings


def read_marks(
    read: Frame, layout: Layout, lists: Sequence[str], rules: Normalisation, settings: Settings
) -> Marks | None:
    """Return the group and list of each of the rows from `read_rows`, or None for one list that is not grouped."""
    keys, no_repeats = layout.by, _no_repeats(settings.no_repeats, lists)
    if not keys:
        listed = read.select("id", "source").map(partial(_in_one_group, lists), MARKS)
        return Marks(listed, (), [()], lists, no_repeats, ()) if lists else None
    columns, rows = [key.column for key in keys], grouped_rows(read, layout).map(_with_id, row_schema(len(keys)))
    rows = check_rows(rows, columns, settings.date_order).rows
    rows = rows.map(partial(values.keyed, keys, rules), values.keyed_schema(len(keys))).keep()
    named, warnings = _groups(rows, keys)
    ordered = sorted(named, key=lambda key: values.in_order(named[key]))
    hashes = np.array(ordered, np.int64)
    frame = rows.map(partial(_in_groups, np.sort(hashes), np.argsort(hashes), lists), MARKS)
    return Marks(frame, keys, [named[key] for key in ordered], lists, no_repeats, warnings)
