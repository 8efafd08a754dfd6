"""Tables that Spark reads: DataFrames, catalogue tables, and CSV or Parquet at a URI."""

from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from lshe_spark.engines.session import first_line
from lshe_spark.errors import InputError
from lshe_spark.storage.csv_file import unique_names
from lshe_spark.storage.sources import is_spark_frame, is_table_name

ROW_NUMBER = "__lshe_row_number"


def _is_parquet(spark: SparkSession, location: str) -> bool:
    sample = spark.read.format("binaryFile").option("recursiveFileLookup", "true").load(location).select("path").first()
    if sample is None:
        raise InputError(f"There is no file in {location}. Check the path.")
    return str(sample.path).lower().endswith((".parquet", ".pq"))


def read_parquet(spark: SparkSession, location: str) -> DataFrame:
    return spark.read.parquet(location).withColumn(ROW_NUMBER, sql.col("_metadata.row_index") + 1)


def _read_csv(spark: SparkSession, location: str, encoding: str | None, delimiter: str | None) -> DataFrame:
    """RFC 4180, which is not Spark's default. A multi-line file is one partition, so its row numbers are in order."""
    separator = "\t" if delimiter == "tab" else delimiter or ("\t" if ".tsv" in location.lower() else ",")
    options: dict[str, Any] = {
        "header": True,
        "escape": '"',
        "multiLine": True,
        "enforceSchema": False,
        "ignoreLeadingWhiteSpace": True,
    }
    rows = spark.read.options(**options, mode="FAILFAST", sep=separator, encoding=encoding or "UTF-8").csv(location)
    return rows.withColumn(ROW_NUMBER, sql.monotonically_increasing_id() + 1)


def read_with_spark(spark: SparkSession, value: Any, encoding: str | None, delimiter: str | None) -> DataFrame:
    """A single file also has the column ROW_NUMBER."""
    try:
        if is_spark_frame(value) or is_table_name(value):
            rows: DataFrame = value if is_spark_frame(value) else spark.table(value)
        else:
            rows = (
                read_parquet(spark, value)
                if _is_parquet(spark, value)
                else _read_csv(spark, value, encoding, delimiter)
            )
            if [file.rsplit("/", 1)[-1] for file in rows.inputFiles()] != [value.rsplit("/", 1)[-1]]:
                rows = rows.drop(ROW_NUMBER)
        return rows.toDF(*unique_names(rows.columns))
    except InputError:
        raise
    except Exception as failure:
        if not isinstance(failure, PySparkException) and not hasattr(failure, "java_exception"):
            raise
        what = "There is no file or Spark table" if is_table_name(value) else "Spark cannot read"
        raise InputError(f"{what} {value} ({first_line(failure)}). Check the name and the access to it.") from None


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"
