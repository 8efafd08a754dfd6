"""Bring the user's source lists to an engine as one frame, whatever form they come in."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.files import is_uri, literal
from lshe_spark.engines.paths import file_uri
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.inputs.alignment import SAMPLED_ROWS, Values, suggested_rename
from lshe_spark.inputs.engine_choice import LOCAL_BYTES
from lshe_spark.inputs.formats.source import ReadOptions, Source
from lshe_spark.inputs.layout import Layout, UnalignedError, choose_layout
from lshe_spark.inputs.lists import Given, list_names
from lshe_spark.inputs.row_numbers import REPORTED, numbered, remarks
from lshe_spark.inputs.rows import RowConverter, row_schema
from lshe_spark.inputs.sources import are_lists, needs_spark, open_source

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine
    from lshe_spark.inputs.spark_sources import OnSpark


@dataclass(frozen=True)
class Opened:
    """A source list. `on_spark` has its rows if Spark reads them. Otherwise `seen` is filled as they are read."""

    given: Given
    source: Source
    seen: Counter[str]
    on_spark: "OnSpark | None" = None

    @property
    def types(self) -> dict[str, pa.DataType]:
        return dict(zip(self.source.names, (self.on_spark or self.source.schema).types, strict=True))

    def described(self) -> dict[str, Any]:
        counts = {kind: int(self.seen[kind]) for kind in REPORTED}
        counts |= {"unit_rows": 1} if self.seen["unit_rows"] else {}
        return {"location": self.given.location, **self.source.described, **counts}

    def first_values(self) -> Values:
        batches = self.on_spark.first_rows(SAMPLED_ROWS) if self.on_spark else self.source.batches()
        first = next(iter(batches), self.source.schema.empty_table())[:SAMPLED_ROWS]
        return {
            name: as_ids(values).to_pylist() for name, values in zip(self.source.names, first.columns, strict=False)
        }

    def warnings(self, ids_are_row_numbers: bool) -> list[Notice]:
        return [*self.source.warnings, *remarks(self.given.location or "the table", self.seen, ids_are_row_numbers)]


def read_options(settings: Settings, modelled: Sequence[str]) -> ReadOptions:
    named = (settings.id_column, settings.source_column, settings.entity_column, *settings.columns, *settings.exclude)
    old_names = (each.rpartition("=")[0].rpartition(":")[2] for each in settings.rename)
    shared = {
        name: getattr(settings, name) for name in ReadOptions.__dataclass_fields__ if name in Settings.model_fields
    }
    return ReadOptions(**shared, expected=(*filter(None, named), *modelled, *old_names))


def open_here(given: Given, options: ReadOptions) -> Opened | None:
    return None if needs_spark(given.value) else Opened(given, open_source(given.value, options), Counter())


def _open_on_spark(engine: "SparkEngine", given: Given, opened: Opened | None, options: ReadOptions) -> list[Opened]:
    """Open the lists that Spark is to read. A folder or glob at a URI may hold several.

    A list that was `opened` on the driver stays so, unless it is large Parquet that a local master's tasks can read.
    """
    from lshe_spark.inputs.spark_sources import files_in, open_files, open_with_spark

    if opened:
        local = opened.source
        if not (local.parquet and local.size_in_bytes > LOCAL_BYTES and engine.on_this_machine):
            return [opened]
        found = [(given, open_with_spark(engine, file_uri(local.parquet), options))]
    elif not is_uri(given.value):
        found = [(given, open_with_spark(engine, given.value, options))]
    elif are_lists(list(files := files_in(engine.spark, given.value))) and given.name is None:
        found = [
            (Given(None, path), open_files(engine, literal(path), {path: size}, options))
            for path, size in files.items()
        ]
    else:
        found = [(given, open_files(engine, given.value, files, options))]
    return [Opened(each, table.source, table.seen, table) for each, table in found]


def open_lists(
    spark: "SparkEngine | None", given: Sequence[tuple[Given, Opened | None]], options: ReadOptions
) -> dict[str, Opened]:
    """Return the source lists by name. Each is `given` with what `open_here` made of it."""
    if spark:
        opened = [each for pair in given for each in _open_on_spark(spark, *pair, options)]
    else:
        opened = [here for _, here in given if here]
    return dict(zip(list_names([each.given for each in opened]), opened, strict=True))


def has_ids_per_source(lists: Mapping[str, Opened], settings: Settings) -> bool:
    """Return whether each ID is to start with its list's name, as row numbers in several lists must."""
    return settings.ids_per_source or (settings.id_column is None and len(lists) > 1)


def require_ids(opened: Iterable[Opened], settings: Settings) -> None:
    if settings.id_column is None and not all(each.source.single_file for each in opened):
        raise InputError(
            "These records need IDs, because row numbers serve only in a single file. Name the column that identifies "
            "each record with --id-column (id_column in Python)."
        )


def lay_out(lists: Mapping[str, Opened], settings: Settings, modelled: Sequence[str], unused: Sequence[str]) -> Layout:
    """Choose the layout. If the lists' columns differ, the error suggests a --rename from their values."""
    require_ids(lists.values(), settings)
    try:
        return choose_layout({name: each.source.names for name, each in lists.items()}, settings, modelled, unused)
    except UnalignedError as failure:
        values = {name: each.first_values() for name, each in lists.items()}
        wanted = read_options(settings.model_copy(update={"rename": ()}), modelled).expected
        raise InputError(f"{failure}{suggested_rename(values, settings.rename, wanted)}") from None


def read_rows(
    engine: Engine,
    spark: "SparkEngine | None",
    lists: Mapping[str, Opened],
    layout: Layout,
    ids_per_source: bool,
    types: Sequence[pa.DataType] | None = None,
) -> Frame:
    """Return a kept frame in `row_schema`, with the layout's `values`.

    Their values are the text that is compared or, with a type for each in `types`, exactly those of the table.
    """
    schema = row_schema(layout.width)
    for place, kind in enumerate(types or (), 1):
        schema = schema.set(place, schema.field(place).with_type(kind))
    frames, on_driver, exact = [], [], types is not None
    for name, each in lists.items():
        reading = RowConverter(schema, name, layout.picks[name], ids_per_source, layout.grouped, exact)
        if spark and each.on_spark:
            frames.append(each.on_spark.frame(spark, reading))
        else:
            on_driver.append(map(reading, numbered(each.source, each.seen)))
    if not frames:
        return engine.frame(chain(*on_driver), schema)
    if on_driver:
        frames.append(engine.frame(chain(*on_driver), schema))
    return reduce(lambda one, other: one.union(other), frames).keep()


def compared_rows(read: Frame, layout: Layout) -> Frame:
    return read.select(*row_schema(len(layout.columns)).names) if layout.width > len(layout.columns) else read


def grouped_rows(read: Frame, layout: Layout) -> Frame:
    """Return the rows in `row_schema`, with a column for each key of --by."""
    taken = ["source" if key.is_list else part for key, part in zip(layout.by, layout.grouped, strict=True)]
    names = row_schema(len(taken)).names
    return read.select(**dict(zip(names, ["id", *taken, *names[1 + len(taken) :]], strict=True)))
