"""A result and its tables in Spark's catalog: PREFIX_entities, PREFIX_links, PREFIX_deduplicated and PREFIX_results.

Each run replaces the first three, and then adds a row to the last. A table of ours carries a comment on its first
column, which is written together with the rows. A table without it is the user's own, and is never touched.

Delta and Iceberg replace a table in one step. In any other format Spark would drop the table before it writes the rows,
so they are written to a spare table, which then takes the name.
"""

import json
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.catalog import name_parts, quoted
from lshe_spark.engines.failures import first_line, is_from_spark
from lshe_spark.engines.files import on_databricks
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.engines.session import is_classic, loses_its_tables
from lshe_spark.outputs.files.out_folder import TABLES
from lshe_spark.outputs.result.as_tables import result_row
from lshe_spark.outputs.result.result import Result

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from lshe_spark.engines.spark.engine import SparkEngine
    from lshe_spark.engines.spark.frame import SparkFrame

_MARK = "Written by lshe-spark in format "
_RESULTS = "results"
_VERSIONS = {**TABLES, _RESULTS: 1}
_REFUSALS = ("AnalysisException", "ParseException", "SparkRuntimeException")
_REPLACED_IN_ONE_STEP = ("delta", "iceberg")
_MAPPING_COLUMNS = "'delta.columnMapping.mode' = 'name', 'delta.minReaderVersion' = '2', 'delta.minWriterVersion' = '5'"
_REFUSED_BY_DELTA = re.compile(r"[ ,;{}()\n\t=]")  # in a column's name, unless the table maps its columns


def _session(engine: Engine) -> "SparkSession":
    return cast("SparkEngine", engine).spark


def _has_schema(spark: "SparkSession", name: str) -> bool:
    """Return whether the schema that a table's name begins with exists."""
    schema = ".".join(name_parts(name)[:-1])
    try:
        return not schema or spark.catalog.databaseExists(quoted(schema))
    except Exception as failure:
        if is_from_spark(failure):  # as for a catalog that does not exist
            return False
        raise


def _may_have_delta(spark: "SparkSession") -> bool:
    """Return whether the session may be able to write Delta tables.

    A Spark Connect server need not show its settings, so it is given the benefit of the doubt.
    """
    if on_databricks() or not is_classic(spark):
        return True
    return "delta" in (spark.conf.get("spark.sql.extensions", None) or "").lower()


def folder_like_a_table(engine: Engine, out: str) -> Notice:
    """Return the warning for a new --out folder that is named like a table, such as `results.v2`.

    Raises InputError if Spark has the schema that it names, since a table was then surely meant.
    """
    cure = f"To write tables in Spark's catalog, pass --out-tables {out}. For a folder, write ./{out}."
    if engine.name == "spark" and (len(name_parts(out)) != 2 or _has_schema(_session(engine), out)):
        raise InputError(f"--out names a folder, and {out} is the name of a table. {cure}")
    return Notice("out_is_a_folder", f"{out} looks like the name of a table, but it was written as a folder. {cure}")


@contextmanager
def _using(name: str, error: type[LsheError] = LsheError) -> Iterator[None]:
    try:
        yield
    except Exception as failure:
        # The catalog's refusals quote no record. A task's failure may, and is explained elsewhere.
        if not is_from_spark(failure) or type(failure).__name__ not in _REFUSALS:
            raise
        raise error(
            f"Spark cannot write the table {name} ({first_line(failure)}). Check --out-tables, --table-format and "
            "the access to the schema."
        ) from None


def _marked(rows: "DataFrame", kind: str) -> "DataFrame":
    return rows.withMetadata(rows.columns[0], {"comment": f"{_MARK}{_VERSIONS[kind]}"})


@dataclass(frozen=True)
class CatalogTables:
    """`table_format` is for tables that do not exist yet. With "auto", it is the session's default."""

    engine: Engine
    prefix: str
    table_format: str

    @classmethod
    def of(cls, engine: Engine, settings: Settings, kinds: Sequence[str]) -> "CatalogTables":
        """Check that the results and these kinds of table can be written. Call this before the count."""
        prefix, spark = str(settings.out_tables), _session(engine)
        if not name_parts(prefix):
            raise InputError(
                f"--out-tables needs the start of a table's name, such as crm.people, and {prefix} is not one. For a "
                "folder, use --out."
            )
        if not _has_schema(spark, prefix):
            raise InputError(f"Spark's catalog has no schema for {prefix}. Create it, or correct --out-tables.")
        if settings.table_format == "delta" and not _may_have_delta(spark):
            raise InputError(
                "This Spark cannot write Delta tables. Start it with the delta-spark package, its extension and its "
                "catalog, or leave out --table-format."
            )
        in_own_catalog = len(name_parts(prefix)) < 3 and spark.catalog.currentCatalog() == "spark_catalog"
        if (in_own_catalog or prefix.startswith("spark_catalog.")) and loses_its_tables(spark):
            raise InputError(
                "This Spark has no metastore that outlasts the job, so it would forget the tables. Run where there is "
                "one, or write a folder with --out."
            )
        tables = cls(engine, prefix, settings.table_format)
        for kind in (*kinds, _RESULTS):
            tables._require_ours(kind)
        for kind in (*kinds, _RESULTS):
            tables._try_names(kind)
        return tables

    def _name(self, kind: str) -> str:
        return f"{self.prefix[:-1]}_{kind}`" if self.prefix.endswith("`") else f"{self.prefix}_{kind}"

    def _spare_name(self, kind: str) -> str:
        """Return a name that no run has used, so that no files of a killed one can be in its way."""
        return self._name(f"{kind}_lshe_{uuid.uuid4().hex[:8]}")

    def _exists(self, name: str) -> bool:
        return _session(self.engine).catalog.tableExists(quoted(name))

    def _comment(self, name: str) -> str:
        return _session(self.engine).table(quoted(name)).schema[0].metadata.get("comment", "")

    def _create(self, name: str, table_format: str, rows: "DataFrame") -> None:
        """Create an empty table for the rows, so that a run that is killed as it writes them leaves no orphan files."""
        _session(self.engine).catalog.createTable(quoted(name), source=table_format, schema=rows.schema)

    def _drop(self, name: str) -> None:
        _session(self.engine).sql(f"drop table if exists {quoted(name)}")

    def _rename(self, name: str, new_name: str) -> None:
        _session(self.engine).sql(f"alter table {quoted(name)} rename to {quoted(name_parts(new_name)[-1])}")

    def _try_names(self, kind: str) -> None:
        """Create and drop the tables that this run will have to create. Only the catalog knows what it refuses."""
        name = self._name(kind)
        with _using(name, InputError):
            table_format = self._format_of(name)
            names = [] if self._exists(name) else [name]
            if kind != _RESULTS and table_format not in _REPLACED_IN_ONE_STEP:
                names.append(self._spare_name(kind))
            for each in names:
                self._create(each, table_format, _marked(_session(self.engine).range(0), kind))
                self._drop(each)

    def _require_ours(self, kind: str) -> None:
        name = self._name(kind)
        with _using(name):
            if not self._exists(name):
                return
            comment = self._comment(name)
        if not (mark := re.fullmatch(rf"{_MARK}(\d+)", comment)):
            raise InputError(
                f"The table {name} was not written by lshe and would be changed. Choose other --out-tables."
            )
        if int(mark[1]) > _VERSIONS[kind]:
            raise InputError(f"The table {name} has format {mark[1]}, from a later release. Upgrade lshe-spark.")

    def _format_of(self, name: str) -> str:
        """Return the format that a table has, or else the one that it is to have."""
        spark = _session(self.engine)
        if self._exists(name):
            described = spark.sql(f"describe table extended {quoted(name)}").collect()
            if providers := [row[1] for row in described if row[0] == "Provider"]:
                return providers[-1].lower()  # an earlier row would be a column of that name
        if self.table_format != "auto":
            return self.table_format
        # Serverless compute hides that setting.
        return "delta" if on_databricks() else str(spark.conf.get("spark.sql.sources.default")).lower()

    def _drop_spares(self, kind: str) -> None:
        """Drop this kind's spare tables: the one that has just been replaced, and any that a killed run left."""
        *schema, table = name_parts(self._name(kind))
        spare = re.compile(re.escape(table.strip("`").lower()) + "(_lshe_[0-9a-f]{8})")
        listing = f"show tables in {quoted('.'.join(schema))}" if schema else "show tables"
        for row in _session(self.engine).sql(f"{listing} like '*_lshe_*'").collect():
            named = spare.fullmatch(row["tableName"].lower())
            if named and self._comment(name := self._name(kind + named[1])).startswith(_MARK):
                self._drop(name)

    def _overwrite(self, name: str, table_format: str, rows: "DataFrame") -> None:
        writer = rows.write.format(table_format).mode("overwrite").option("overwriteSchema", "true")
        if table_format == "delta" and any(map(_REFUSED_BY_DELTA.search, rows.columns)):
            writer = writer.option("delta.columnMapping.mode", "name")
            if self._exists(name):  # an overwrite leaves the properties of a table as they are
                _session(self.engine).sql(f"alter table {quoted(name)} set tblproperties ({_MAPPING_COLUMNS})")
        writer.saveAsTable(quoted(name))

    def _append(self, name: str, rows: "DataFrame") -> None:
        table_format = self._format_of(name)
        if not self._exists(name):
            self._create(name, table_format, rows)
        rows.write.format(table_format).mode("append").saveAsTable(quoted(name))

    def write(self, tables: Mapping[str, Frame], result: Result) -> None:
        """Write the kept `tables`, and then the result's row, which shows that they are whole.

        The deduplicated table goes first, since only it has the user's own columns, which the catalog may refuse.
        """
        spares = {}
        for kind in (*tables, _RESULTS):
            self._require_ours(kind)
        for kind in sorted(tables, key=lambda kind: kind != "deduplicated"):
            name, rows = self._name(kind), _marked(cast("SparkFrame", tables[kind]).to_spark(), kind)
            with _using(name):
                if (table_format := self._format_of(name)) in _REPLACED_IN_ONE_STEP:
                    self._overwrite(name, table_format, rows)
                else:
                    spares[kind] = self._spare_name(kind)
                    self._create(spares[kind], table_format, rows)
                    rows.write.insertInto(quoted(spares[kind]))
        for kind, spare in spares.items():
            with _using(name := self._name(kind)):
                if self._exists(name):
                    self._rename(name, self._spare_name(kind))
                self._rename(spare, name)
                self._drop_spares(kind)
        document = result.to_dict()
        row = result_row(document).append_column("result", [[json.dumps(document)]])
        with _using(name := self._name(_RESULTS)):
            self._append(name, _marked(cast("SparkFrame", self.engine.frame([row], row.schema)).to_spark(), _RESULTS))
