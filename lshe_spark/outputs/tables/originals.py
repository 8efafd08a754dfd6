"""The records with every column of the table, as the user gave them.

A count reads only the columns that it compares. The deduplicated table and the explanations show all of them, so
they read the table a second time.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.samples import is_among
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.column_types import common_type, conformed, type_on_spark
from lshe_spark.inputs.layout import Layout
from lshe_spark.inputs.opened_lists import Opened
from lshe_spark.inputs.rows import value_names
from lshe_spark.records.ids import marked


def _schema(types: Sequence[pa.DataType]) -> pa.Schema:
    values = zip(value_names(len(types)), types, strict=True)
    return pa.schema([("node", pa.int64()), ("id", pa.string()), ("source", pa.string()), *values])


def _with_nodes(colliding: pa.Array, schema: pa.Schema, rows: pa.Table) -> pa.Table:
    rows = rows.filter(pc.not_equal(rows["id"], ""))
    nodes = nodes_of(marked(colliding, ("id",), rows)["id"])
    return pa.table([nodes, *rows.select(schema.names[1:]).columns], schema=schema)


@dataclass(frozen=True)
class Originals:
    """`read` is `read_rows` on the run's engine, and `layout` has every column. Nothing is read until it is wanted.

    `colliding` has the IDs that are marked because their hashes are the same.
    """

    read: Callable[..., Frame]
    lists: Mapping[str, Opened]
    layout: Layout
    colliding: pa.Array
    on_spark: bool

    @property
    def columns(self) -> tuple[str, ...]:
        return self.layout.columns

    @cached_property
    def types(self) -> list[pa.DataType]:
        """Each column's type, which is text where the lists do not agree on one."""
        own = [(self.layout.picks[name], each.types) for name, each in self.lists.items()]
        parts = value_names(len(self.columns))
        common = [common_type(types[picks[part]] for picks, types in own if part in picks) for part in parts]
        return list(map(type_on_spark, common)) if self.on_spark else common

    @cached_property
    def typed_rows(self) -> Frame:
        """Each record's `node`, `id` and `source`, and then its value in each of the `columns`."""
        # What the first reading noticed has been reported, and must not be counted twice.
        unread = {name: replace(each, seen=Counter()) for name, each in self.lists.items()}
        rows, schema = self.read(unread, self.layout, types=self.types), _schema(self.types)
        return rows.map(partial(_with_nodes, self.colliding, schema), schema)

    @property
    def schema(self) -> pa.Schema:
        return _schema([pa.string()] * len(self.columns))

    @property
    def rows(self) -> Frame:
        """The `typed_rows` with their values as text, in `schema`."""
        return self.typed_rows.map(partial(conformed, schema=self.schema), self.schema)

    def values_of(self, record_ids: Iterable[str]) -> dict[str, dict[str, str]]:
        """Return the values of a few records as text, by ID and then by column."""
        rows = self.rows.filter(partial(is_among, "id", pa.array(list(record_ids), pa.string()))).collect()
        parts = dict(zip(self.columns, value_names(len(self.columns)), strict=True))
        return {row["id"]: {name: row[part] or "" for name, part in parts.items()} for row in rows.to_pylist()}
