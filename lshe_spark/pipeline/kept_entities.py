"""Keep the rows of `Result.entities` or `Result.deduplicated` when a count on Spark has not written them."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import pyarrow.parquet as pq

from lshe_spark.core.errors import LsheError
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.engines.session import is_running
from lshe_spark.outputs.result.as_tables import to_pandas

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine
    from lshe_spark.engines.spark.frame import SparkFrame
    from lshe_spark.engines.spark.lasting import Lasting


def _read(kept: "Lasting") -> Any:
    if is_running(kept.session):
        return kept.rows()
    if not isinstance(kept.folder, LocalPlace):
        raise LsheError("The Spark session that held the records' entities has stopped. Count again with out=.")
    return to_pandas(pq.read_table(str(kept.folder)))


def kept_table(engine: Engine, rows: Frame, session_lasts: bool) -> Callable[[], Any] | None:
    """Store the rows, and return the function that reads them.

    Return None if they could never be read, because they would be on a cluster whose session is about to stop.
    """
    spark = cast("SparkEngine", engine)
    if not (session_lasts or spark.on_this_machine):
        return None
    return partial(_read, spark.lasting(cast("SparkFrame", rows).to_spark()))
