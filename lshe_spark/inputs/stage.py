"""Bring the user's source lists to an engine as one frame of text, whatever form they come in."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from lshe_spark.core.cells import as_ids, as_local_time
from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.files import literal
from lshe_spark.engines.paths import file_uri
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.inputs.alignment import SAMPLED_ROWS, Values, suggested_rename
from lshe_spark.inputs.engine_choice import LOCAL_BYTES
from lshe_spark.inputs.formats.source import ReadOptions, Source
from lshe_spark.inputs.layout import Layout, UnalignedError, choose_layout
from lshe_spark.inputs.lists import Given, list_names
from lshe_spark.inputs.row_numbers import REPORTED, ROW_NUMBER, numbered, remarks
from lshe_spark.inputs.rows import arrange, row_schema, value_names
from lshe_spark.inputs.sources import are_lists, is_uri, needs_spark, open_source

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine
    from lshe_spark.inputs.spark_sources import SparkSource


@dataclass(frozen=True)
class Opened:
    """A source list. `seen` is filled as its rows are read."""

    given: Given
    source: "Source | SparkSource"
    seen: Counter[str]

    def described(self) -> dict[str, Any]:
        counts = {kind: int(self.seen[kind]) for kind in REPORTED}
        counts |= {"unit_rows": 1} if self.seen["unit_rows"] else {}
        return {"location": self.given.location, **self.source.described, **counts}

    def first_values(self) -> Values:
        if isinstance(self.source, Source):
            batch = next(self.source.batches(), pa.table([[]] * len(self.source.names), self.source.names))
        else:
            from lshe_spark.engines.spark.engine import to_arrow

            parts = to_arrow(self.source.rows.limit(SAMPLED_ROWS))
            batch = pa.concat_tables(parts) if parts else pa.table([[]] * len(self.source.names), self.source.names)
        columns = zip(self.source.names, batch[:SAMPLED_ROWS].columns, strict=False)
        return {name: as_ids(values).to_pylist() for name, values in columns}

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


def open_on_spark(engine: "SparkEngine", given: Given, opened: Opened | None, options: ReadOptions) -> list[Opened]:
    """Open the lists that Spark is to read. A folder or glob at a URI may hold several.

    A list that was `opened` on the driver stays so, unless it is large Parquet that a local master's tasks can read.
    """
    from lshe_spark.inputs.spark_sources import files_in, open_files, open_with_spark

    if opened:
        local = opened.source
        if not (isinstance(local, Source) and local.parquet and local.size_in_bytes > LOCAL_BYTES):
            return [opened]
        if not engine.on_this_machine:
            return [opened]
        found = [(given, open_with_spark(engine.spark, file_uri(local.parquet), options))]
    elif not is_uri(given.value):
        found = [(given, open_with_spark(engine.spark, given.value, options))]
    elif are_lists(list(files := files_in(engine.spark, given.value))) and given.name is None:
        found = [
            (Given(None, path), open_files(engine.spark, literal(path), {path: size}, options))
            for path, size in files.items()
        ]
    else:
        found = [(given, open_files(engine.spark, given.value, files, options))]
    return [Opened(each, source, source.seen) for each, source in found]


def lay_out(opened: Sequence[Opened], settings: Settings, modelled: Sequence[str]) -> tuple[dict[str, Opened], Layout]:
    lists = dict(zip(list_names([each.given for each in opened]), opened, strict=True))
    if settings.id_column is None and not all(each.source.single_file for each in opened):
        raise InputError(
            "Row numbers are IDs only in a single file. Name the column that identifies each record with --id-column "
            "(id_column in Python)."
        )
    try:
        return lists, choose_layout({name: each.source.names for name, each in lists.items()}, settings, modelled)
    except UnalignedError as failure:
        values = {name: each.first_values() for name, each in lists.items()}
        wanted = read_options(settings.model_copy(update={"rename": ()}), modelled).expected
        raise InputError(f"{failure}{suggested_rename(values, settings.rename, wanted)}") from None


def read_rows(
    engine: Engine, spark: "SparkEngine | None", lists: dict[str, Opened], layout: Layout, ids_per_source: bool
) -> Frame:
    """Return a kept frame in `row_schema`, with the columns to compare, to group by, and that must agree.

    Spark's columns keep their types until the executors turn them to text. A time with a zone is compared in UTC, but
    is grouped as its own zone shows it, which for a Spark timestamp is the session's zone.
    """
    schema, frames = row_schema(layout.width), []
    grouped = set(value_names(len(layout.columns) + len(layout.by))[len(layout.columns) :])

    def local_batches() -> Iterator[pa.Table]:
        for name, each in lists.items():
            picks = {**layout.picks[name], "row": ROW_NUMBER}
            for batch in numbered(each.source, each.seen) if isinstance(each.source, Source) else ():
                picked = {part: batch[column] for part, column in picks.items()}
                picked |= {part: as_local_time(picked[part]) for part in grouped & picked.keys()}
                yield arrange(schema, name, ids_per_source, pa.table(picked))

    for name, each in lists.items():
        if spark and not isinstance(each.source, Source):
            picks = layout.picks[name]
            typed = spark.spread(each.source.picked(picks, grouped), pa.schema(map(schema.field, (*picks, "row"))))
            frames.append(typed.map(partial(arrange, schema, name, ids_per_source), schema))
    if not frames:
        return engine.frame(local_batches(), schema)
    if len(frames) < len(lists):
        frames.append(engine.frame(local_batches(), schema))
    return reduce(lambda one, other: one.union(other), frames).keep()


def compared_rows(read: Frame, layout: Layout) -> Frame:
    return read.select(*row_schema(len(layout.columns)).names) if layout.width > len(layout.columns) else read


def grouped_rows(read: Frame, layout: Layout) -> Frame:
    """Return the rows in `row_schema`, with a column for each key of --by."""
    parts = value_names(len(layout.columns) + len(layout.by))[len(layout.columns) :]
    taken = ["source" if key.is_list else part for key, part in zip(layout.by, parts, strict=True)]
    names = row_schema(len(taken)).names
    return read.select(**dict(zip(names, ["id", *taken, *names[1 + len(taken) :]], strict=True)))
