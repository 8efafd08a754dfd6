"""Read labels from dedupe and Zingg. They quote whole records, which are found again by their ID or by their values.

Both tools ask about the pairs that they are least sure of, so these are answers to questions, and no random sample.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column, find, run_starts
from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.notices import Notice
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.formats.dedupe_training import PAIR_COLUMNS
from lshe_spark.inputs.layout import Layout
from lshe_spark.inputs.names import find_name
from lshe_spark.inputs.rows import plain_numbers, value_names
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.labels.merge import UNANSWERED
from lshe_spark.records.cleaning.numbers import with_signs
from lshe_spark.records.normalise import normalise_column

# Each tool's columns for the pair that a record is in, and for the answer.
TOOLS = {"dedupe": PAIR_COLUMNS, "zingg": ("z_cluster", "z_isMatch")}
_NOT_SURE, _NOT_SEEN = "2", "-1"  # Zingg's
_ANSWERS = {"1": 1, "0": 0, _NOT_SURE: UNANSWERED, _NOT_SEEN: UNANSWERED, "": UNANSWERED}
_KEYS = pa.schema([("key", pa.int64())])
_FOUND = pa.schema([("key", pa.int64()), ("id", pa.string()), ("text", pa.int64())])
Fields = dict[str, pa.Array | pa.ChunkedArray]  # by the names of `row_schema`


def tool_of(table: pa.Table) -> str | None:
    """Return the name of the tool that wrote this table of labels, or None if it is in one of our own forms."""
    return next((tool for tool, names in TOOLS.items() if all(find_name(n, table.column_names) for n in names)), None)


def _plain(values: pa.Array | pa.ChunkedArray, loosely: bool) -> pa.Array:
    """Return the values without case, spaces and punctuation, which users of dedupe strip before it sees a record.

    With `loosely`, signs and the order of day and month go too, since a tool that gave the column a type respells them.
    """
    text = normalise_column(with_signs(values) if loosely else values)
    if loosely:
        swapped = pc.replace_substring_regex(text, r"^(\d{4}) (\d\d) (\d\d)", r"\1 \3 \2")
        text = pc.if_else(pc.less(swapped, text), swapped, text)
    return pc.replace_substring_regex(text, "[ .-]" if loosely else " ", "")


def _keys(parts: Sequence[str], fields: Fields | pa.Table, loosely: bool = False) -> Array:
    """Return a hash of each record's values in the columns `parts`."""
    texts = [
        # An ID comes without its source, and keeps its letters: normalising could take it for a date.
        pc.utf8_lower(plain_numbers(pc.replace_substring_regex(fields[part], "^.*:", "")))
        if part == "id"
        else _plain(fields[part], loosely)
        for part in parts
    ]
    return nodes_of(pc.binary_join_element_wise(",".join(parts), *texts, "\x1f"))


def _present(parts: Sequence[str], wanted: Array, rows: pa.Table) -> pa.Table:
    """Return those of the `wanted` hashes of single values that occur in these rows."""
    return pa.table(
        [np.intersect1d(np.concatenate([_keys([part], rows, True) for part in parts]), wanted)], schema=_KEYS
    )


def _unchanged_fields(fields: Fields, rows: Frame) -> list[str]:
    """Return the quoted fields whose values mostly occur in the table.

    The others were changed before the tool saw them, as a split or a geocoded address is, and cannot find a record.
    """
    keys = {part: _keys([part], fields, True) for part in fields}
    wanted = np.unique(np.concatenate(list(keys.values())))
    present = column(rows.map(partial(_present, list(fields), wanted), _KEYS).distinct().collect(), "key")
    filled = {part: np.asarray(pc.not_equal(values, "")) for part, values in fields.items()}
    return [part for part in fields if 2 * np.isin(keys[part][filled[part]], present).sum() >= filled[part].sum()]


def _matching_rows(
    parts: Sequence[str], loosely: bool, compared: Sequence[str], wanted: Array, rows: pa.Table
) -> pa.Table:
    """Return the key, the ID and a hash of all the compared values of each row whose key is `wanted`."""
    keys = _keys(parts, rows, loosely)
    chosen = (find(wanted, keys) >= 0) & np.asarray(pc.not_equal(rows["id"], ""))
    if not len(rows := rows.filter(chosen)):
        return _FOUND.empty_table()
    return pa.table([keys[chosen], rows["id"], _keys(compared, rows)], schema=_FOUND)


def _first_copies(groups: pa.Table) -> pa.Table:
    """Return two records for each key, unless its records differ in another column and are not interchangeable."""
    groups = groups.sort_by([("key", "ascending"), ("id", "ascending")])
    keys, first = column(groups, "key"), run_starts(column(groups, "key"))
    mixed = keys[~first & run_starts(column(groups, "text"))]
    return groups.filter((first | np.r_[False, first[:-1]]) & ~np.isin(keys, mixed))


def _possible_ids(parts: Sequence[str], fields: Fields, rows: Frame, compared: Sequence[str]) -> list[list[str]]:
    """Return the IDs that each quoted record may have, by its exact values or, failing that, by its loose ones."""
    found = [list[str]() for _ in range(len(fields[parts[0]]))]
    for loosely in (False, True):
        if not all(found):
            keys, ids = _keys(parts, fields, loosely), defaultdict(list)
            holders = rows.map(partial(_matching_rows, parts, loosely, compared, np.unique(keys)), _FOUND)
            for each in holders.map_groups("key", _first_copies, _FOUND).collect().sort_by("id").to_pylist():
                ids[each["key"]].append(each["id"])
            found = [old or ids[key] for old, key in zip(found, keys.tolist(), strict=True)]
    return found


def _fields(table: pa.Table, layout: Layout) -> Fields:
    """Return the quoted columns that the table also has, under the name that they are compared by or any list's."""
    compared, fields = dict(zip(value_names(len(layout.columns)), layout.columns, strict=True)), {}
    for part in ("id", *compared):
        names = filter(None, (compared.get(part), *(picks.get(part) for picks in layout.picks.values())))
        if found := next(filter(None, (find_name(name, table.column_names) for name in names)), None):
            fields[part] = as_ids(table[found])
    return fields


def _identify(name: str, table: pa.Table, rows: Frame, layout: Layout) -> list[list[str]]:
    """Return the IDs that each row of a tool's labels may stand for. The list is empty where none was found."""
    if not (fields := _fields(table, layout)):
        raise InputError(
            f"The records in {name} share no column with the table. Give the table's columns the names that they have "
            "there, with --rename."
        )
    compared, parts = value_names(len(layout.columns)), _unchanged_fields(fields, rows)
    values, found = [part for part in parts if part != "id"], [list[str]() for _ in range(len(table))]
    if not parts or 2 * len(values) < len(fields.keys() - {"id"}):
        return found
    found = _possible_ids(parts, fields, rows, compared)
    if "id" in parts and values and not all(found):
        # If the IDs fit, they also find the records that were edited since. If not, the table was numbered anew.
        fallback = ["id"] if 2 * sum(map(bool, found)) > len(found) else values
        found = [old or new for old, new in zip(found, _possible_ids(fallback, fields, rows, compared), strict=True)]
    return found


def answered_rows(name: str, table: pa.Table, rows: Frame, layout: Layout) -> tuple[list[Row], set[Row], list[Notice]]:
    """Return a tool's labelled pairs, those of them marked as not sure, and any warning. `rows` is in `row_schema`."""
    pair, answer = (table[find_name(each, table.column_names)] for each in TOOLS[tool_of(table) or ""])
    written, clusters = [each.removesuffix(".0") for each in as_ids(answer).to_pylist()], defaultdict(list)
    if wrong := [number for number, each in enumerate(written, 1) if each not in _ANSWERS]:
        raise InputError(f"The z_isMatch in row {wrong[0]} of {name} is not 1, 0, 2 or -1. Correct it.")
    ids = _identify(name, table, rows, layout) if len(table) else []
    for place, cluster in enumerate(as_ids(pair).to_pylist()):
        if cluster:
            clusters[cluster, _ANSWERS[written[place]]].append(place)
    found, unsure, lost = [], set(), 0
    for (_, label), places in sorted(clusters.items()):
        lost += len(places) == 1
        for one, other in itertools.pairwise(sorted(places, key=ids.__getitem__)):
            if not ids[one] or not (others := [each for each in ids[other] if each != ids[one][0]]):
                lost += not (ids[one] and ids[other] and label == 1)
                continue
            found.append(Row(name, other + 1, ids[one][0], others[0], label, None))
            if written[other] == _NOT_SURE:
                unsure.add(found[-1])
    cause = "a record is missing, has other values in the table, or fits several that differ"
    cure = "Pass the table that was labelled, and name its ID with --id-column if the labels have it."
    text = f"{lost:,} of the {lost + len(found):,} pairs in {name} cannot be found in the table: {cause}."
    if lost > len(found):
        raise InputError(f"{text} {cure}")
    return found, unsure, [Notice("quoted_records_not_found", f"{text} They went unused. {cure}")] if lost else []
