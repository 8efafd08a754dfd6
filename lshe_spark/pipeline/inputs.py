"""From what the user named to an engine that holds the rows, and the labels."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from lshe_spark.core.notices import Notice
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.access import RecordAccess
from lshe_spark.engines.local import LocalEngine
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.groups.reading import read_marks
from lshe_spark.inputs.engine_choice import start_spark, wants_spark
from lshe_spark.inputs.layout import Layout, whole_layout
from lshe_spark.inputs.lists import Given, given_lists, local_files
from lshe_spark.inputs.opened_lists import (
    Opened,
    compared_rows,
    has_ids_per_source,
    lay_out,
    open_here,
    open_lists,
    read_options,
    read_rows,
)
from lshe_spark.inputs.rows import LISTED, listed, row_schema, value_names
from lshe_spark.inputs.sources import is_spark_frame, needs_spark
from lshe_spark.labels.answered.record_checks import RecordChecks
from lshe_spark.labels.answered.sheets import Sheets
from lshe_spark.labels.forms import COLUMNS, ENTITY_COLUMNS
from lshe_spark.labels.label_tables import Named, read_label_tables
from lshe_spark.labels.merge import LabelSheet, merge_labels
from lshe_spark.matcher.model import Model
from lshe_spark.outputs.tables.originals import Originals
from lshe_spark.pipeline.input_labels import as_sheets, find_records, in_standard_form, merged_overrides, read_overrides
from lshe_spark.pipeline.input_rules import read_constraints, read_own_keys
from lshe_spark.records.checks import check_rows
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.constraints import Constraints
from lshe_spark.records.ids import colliding_ids, marked
from lshe_spark.records.marks import Marks
from lshe_spark.records.placeholders.learning import settle_normalisation

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

_LABELLED_IDS = (*COLUMNS[:2], ENTITY_COLUMNS[0])
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes", None: "one column"}


@dataclass(frozen=True)
class Inputs:
    """`rows` holds the ID and then `columns`. `described` is the result's `input`.

    The rows are as the user wrote them, but for the order of dates. `records` are under the `normalisation`.

    `sources` has each record's `node` and `source`, which is one of `source_names`. It is None for a single list.
    `own_keys` has the KEYS rows of --block-on, and is None if there is no such rule.
    """

    rows: Frame
    records: Frame
    columns: Sequence[str]
    sheet: LabelSheet
    reviews: Sheets
    model: Model | None
    warnings: Sequence[Notice]
    described: dict[str, Any] = field(default_factory=dict)
    sources: Frame | None = None
    source_names: Sequence[str] = ()
    normalisation: Normalisation = field(default_factory=Normalisation)
    marks: Marks | None = None
    own_keys: Frame | None = None
    originals: Originals = field(kw_only=True)
    layout: Layout = field(kw_only=True)
    constraints: Constraints = field(default_factory=Constraints)
    access: RecordAccess = field(default_factory=RecordAccess)
    overrides: LabelSheet = field(default_factory=lambda: merge_labels([]))

    @cached_property
    def checks(self) -> RecordChecks:
        """The checks by which a sheet tells whether its records have changed."""
        return RecordChecks(lambda: self.originals.rows, self.originals.columns, self.columns)


def _spark_if_wanted(
    stack: ExitStack, given: Sequence[Given], opened: Sequence[Opened], settings: Settings, progress: Progress
) -> "SparkEngine | None":
    """Start the Spark engine if the settings, the lists' total size or any one of the lists calls for it."""
    neediest = max((each.value for each in given), key=lambda value: (is_spark_frame(value), needs_spark(value)))
    if not wants_spark(neediest, sum(each.source.size_in_bytes for each in opened), settings):
        return None
    with progress.stage("Starting Spark"):
        return start_spark(stack, neediest, settings, progress)


def _summary(name: str, described: dict[str, Any]) -> str:
    facts = [described[key] for key in ("format", "sheet", "encoding") if key in described]
    if "delimiter" in described:
        facts.append(_DELIMITER_NAMES.get(described["delimiter"], f"split at {described['delimiter']!r}"))
    if "header_line" in described:
        facts.append(f"header on line {described['header_line']}" if described["header_line"] else "no header")
    for kind in ("skipped_lines", "blank_rows", "repeated_headers", "padded_rows", "unit_rows"):
        facts += [f"{kind.replace('_', ' ')}: {described[kind]:,}"] if described.get(kind) else []
    return f"{name} ({', '.join(facts)})"


def open_inputs(
    stack: ExitStack, records: Any, settings: Settings, model: Model | None, progress: Progress
) -> tuple[Engine, Inputs]:
    """Choose an engine, and put the records and labels on it. It holds them until `stack` closes.

    `records` is a table, or a list or dict of them. Whatever needs no Spark is checked before Spark starts.
    """
    if model and settings.estimator != "paper":  # new blocking rules replace the model's, and otherwise its own hold
        model = replace(model, block_on=settings.block_on or model.block_on)
        settings = settings.model_copy(update={"block_on": model.block_on})
    modelled = model.columns if model else ()
    given, options = given_lists(records), read_options(settings, modelled)
    pairs = [(each, open_here(each, options)) for each in given]
    opened = [here for _, here in pairs if here]
    if len(opened) == len(given):
        lay_out(open_lists(None, pairs, options), settings, modelled, model.unused if model else ())
    tables = None if any(map(needs_spark, settings.labels)) else read_label_tables(settings.labels, None)
    in_standard_form(tables or (), settings.id_column)
    spark = _spark_if_wanted(stack, given, opened, settings, progress)
    engine: Engine = spark or LocalEngine()
    with engine.computing():
        inputs = _read(engine, spark, pairs, tables, settings, model, progress)
    return engine, replace(inputs, access=RecordAccess(local_files(given)))


def _read(
    engine: Engine,
    spark: "SparkEngine | None",
    given: Sequence[tuple[Given, Opened | None]],
    tables: Sequence[Named] | None,
    settings: Settings,
    model: Model | None,
    progress: Progress,
) -> Inputs:
    """Read, check and normalise the lists. A list, or the labels' `tables`, is None where only Spark can open it."""
    modelled = model.columns if model else ()
    with progress.stage("Reading"):
        lists = open_lists(spark, given, read_options(settings, modelled))
        layout = lay_out(lists, settings, modelled, model.unused if model else ())
        per_source = has_ids_per_source(lists, settings)
        tables = read_label_tables(settings.labels, spark) if tables is None else tables
        tables = in_standard_form(tables, settings.id_column, per_source)
        overrides = read_overrides(settings, spark, per_source)
        whole = read_rows(engine, spark, lists, layout, per_source)
    described = {name: each.described() for name, each in lists.items()}
    with progress.stage("Checking " + ", ".join(_summary(*each) for each in described.items())):
        checked = check_rows(read := compared_rows(whole, layout), layout.columns, settings.date_order)
        if len(colliding := colliding_ids(whole)):
            whole = whole.map(partial(marked, colliding, ("id",)), row_schema(layout.width))
            tables = [(name, marked(colliding, _LABELLED_IDS, table)) for name, table in tables]
            overrides = [(name, marked(colliding, _LABELLED_IDS, table)) for name, table in overrides]
            checked = check_rows(read := compared_rows(whole, layout), layout.columns, settings.date_order)
        rows = checked.rows.select("id", *value_names(len(layout.columns)))
        labels = find_records(tables, read, checked, layout, settings)
    read_again = partial(read_rows, engine, spark, ids_per_source=per_source)
    every_column = whole_layout({name: each.source.names for name, each in lists.items()}, settings)
    originals = Originals(read_again, lists, every_column, colliding, on_spark=spark is not None)
    with progress.stage("Normalising records"):
        stored = model.normalisation if model else None
        cleaning = settle_normalisation(checked, layout.columns, originals.columns, labels.verdicts(), settings, stored)
        reviews = as_sheets(labels, cleaning.records, settings.seed)
        sheet = merge_labels(reviews.training)
        names = checked.sources if settings.source_column is not None else sorted(lists) if len(lists) > 1 else []
        marks = read_marks(whole, layout, names, cleaning.normalisation, settings)
        constraints, notices = read_constraints(whole, layout, marks, cleaning.normalisation, settings)
        own_keys, about_keys = read_own_keys(whole, layout, cleaning.normalisation, settings)
        overridden = merged_overrides(overrides, checked, settings)
    warnings = [warning for each in lists.values() for warning in each.warnings(settings.id_column is None)]
    warnings += [each for name, each in checked.day_numbers.items() if name not in cleaning.normalisation.day_numbers]
    warnings += [*checked.warnings, *cleaning.warnings, *labels.warnings, *sheet.warnings, *engine.warnings]
    warnings += [*layout.warnings, *overridden.warnings]
    warnings += [each for each in dict.fromkeys([*notices, *about_keys]) if each not in checked.warnings]
    joins = overridden.labels.match
    description = {
        "lists": [{"name": name, **each} for name, each in described.items()],
        "blank_rows": checked.totals["blank_rows"] + sum(each["blank_rows"] for each in described.values()),
        "columns": list(dict.fromkeys(name for each in lists.values() for name in each.source.names)),
        "date_order": checked.date_orders,
        "labels": labels.described,
        **cleaning.described,
        "must_agree": list(constraints.must_agree),
        "overrides": {"joined": int(joins.sum()), "kept_apart": int((~joins).sum())} if len(joins) else None,
    }
    has_lists = settings.source_column is not None or len(lists) > 1
    return Inputs(
        rows=rows,
        records=cleaning.records,
        columns=layout.columns,
        sheet=sheet,
        reviews=reviews,
        model=model,
        warnings=warnings,
        described=description,
        sources=read.select("id", "source").map(listed, LISTED) if has_lists else None,
        source_names=names,
        normalisation=cleaning.normalisation,
        marks=marks,
        own_keys=own_keys,
        originals=originals,
        layout=layout,
        constraints=constraints,
        overrides=overridden,
    )
