"""The delivered tables as DataFrames, for `Result.entities` and `Result.deduplicated`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow.parquet as pq

from lshe_spark.engines.files import is_uri, literal, shared_location
from lshe_spark.engines.seam import Frame
from lshe_spark.engines.session import on_this_machine, running_session
from lshe_spark.outputs.files.out_folder import table_of
from lshe_spark.outputs.result.as_tables import to_pandas
from lshe_spark.outputs.result.result import Result


def held_table(rows: Frame) -> Callable[[], Any]:
    return partial(to_pandas, rows.collect())


def stored_table(out: str, name: str, result: Result) -> Any:
    folder, spark = str(table_of(result, out, name)), running_session()
    if spark is None or (result.engine == "local" and not is_uri(folder)):
        return to_pandas(pq.read_table(folder))
    if location := folder if is_uri(folder) else shared_location(folder, on_this_machine(spark)):
        return spark.read.parquet(literal(location))
    from pyspark.sql.pandas.types import from_arrow_schema

    rows = pq.read_table(folder)  # which only the driver sees
    return spark.createDataFrame(rows.to_pylist(), from_arrow_schema(rows.schema, prefer_timestamp_ntz=True))
