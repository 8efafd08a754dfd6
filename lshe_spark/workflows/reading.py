"""Bring the user's records and labels to an engine, whatever form they come in."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.errors import InputError
from lshe_spark.method.model import Model
from lshe_spark.method.records import as_text
from lshe_spark.settings import Settings
from lshe_spark.storage.sources import Source, needs_spark, open_source

if TYPE_CHECKING:
    from lshe_spark.engines.spark import SparkEngine

_NAMES_SHOWN = 30


@dataclass(frozen=True)
class Layout:
    """Where the ID is, None for the row number, and the columns to compare."""

    id_column: str | None
    columns: tuple[str, ...]


def _require(wanted: Sequence[str], names: Sequence[str], asker: str) -> None:
    if missing := [name for name in wanted if name not in names]:
        shown = ", ".join(name[:40] for name in names[:_NAMES_SHOWN]) + (", ..." if len(names) > _NAMES_SHOWN else "")
        raise InputError(
            f"{asker} names {', '.join(map(repr, missing))}, which the records lack. Their columns are: {shown}."
        )


def choose_layout(names: Sequence[str], single_file: bool, settings: Settings, model: Model | None) -> Layout:
    if settings.id_column is None and not single_file:
        raise InputError(
            "Row numbers are IDs only in a single file. Name the column that identifies each record with --id-column "
            "(id_column in Python)."
        )
    _require([settings.id_column] if settings.id_column is not None else [], names, "--id-column")
    _require(settings.columns, names, "--columns")
    _require(settings.exclude, names, "--exclude")
    wanted = settings.columns or names
    columns = tuple(name for name in names if name in wanted and name not in (settings.id_column, *settings.exclude))
    if model:
        _require(model.columns, names, "The model")
        if not set(model.columns) <= set(columns) or (settings.columns and set(columns) != set(model.columns)):
            raise InputError(
                f"The model compares {', '.join(model.columns)}. Leave out --columns and --exclude, or train anew."
            )
        columns = model.columns
    if not columns:
        raise InputError("No column is left to compare. Check --columns, --exclude and --id-column.")
    return Layout(settings.id_column, columns)


def _text_schema(layout: Layout) -> pa.Schema:
    return pa.schema([(f"c{place}", pa.string()) for place in range(len(layout.columns) + 1)])


def _text_batches(source: Source, layout: Layout) -> Iterator[pa.Table]:
    seen = 0
    for batch in source.batches():
        ids = pa.array(np.arange(len(batch)) + seen + 1) if layout.id_column is None else batch[layout.id_column]
        seen += len(batch)
        yield pa.table(
            [as_text(values) for values in (ids, *(batch[name] for name in layout.columns))],
            schema=_text_schema(layout),
        )


def stream_rows(engine: Engine, source: Source, layout: Layout) -> Frame:
    return engine.frame(_text_batches(source, layout), _text_schema(layout))


def spark_rows(engine: "SparkEngine", records: Any, settings: Settings, model: Model | None) -> tuple[Frame, Layout]:
    """The columns keep their types until the executors turn them to text, as the local engine does."""
    from lshe_spark.storage.spark_sources import ROW_NUMBER, quoted, read_with_spark

    rows = read_with_spark(engine.spark, records, settings.encoding, settings.delimiter)
    names = [name for name in rows.columns if name != ROW_NUMBER]
    layout = choose_layout(names, ROW_NUMBER in rows.columns, settings, model)
    wanted = (layout.id_column or ROW_NUMBER, *layout.columns)
    schema = _text_schema(layout)
    return engine.spread(rows.select(*map(quoted, wanted)).toDF(*schema.names), schema), layout


def _label_table(labels: Any, engine: "SparkEngine | None") -> pa.Table:
    if engine is None or not needs_spark(labels):
        source = open_source(labels)
        empty = pa.table([pa.array([], pa.string())] * len(source.names), source.names)
        texts = (pa.table([as_text(batch[name]) for name in source.names], source.names) for batch in source.batches())
        return pa.concat_tables([empty, *texts])
    from lshe_spark.engines.spark import to_arrow
    from lshe_spark.storage.spark_sources import read_with_spark

    rows = read_with_spark(engine.spark, labels, None, None)
    parts = to_arrow(rows)
    return pa.concat_tables(parts) if parts else pa.table([[]] * len(rows.columns), rows.columns)


def read_label_tables(sources: Sequence[Any], engine: "SparkEngine | None") -> list[tuple[str, pa.Table]]:
    return [
        (
            os.fspath(each) if isinstance(each, str | os.PathLike) else f"labels table {place}",
            _label_table(each, engine),
        )
        for place, each in enumerate(sources, 1)
    ]
