"""Make the deduplicated table for `Result.deduplicated` when the count did not write one."""

from functools import partial
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from lshe_spark.core.errors import LsheError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.engines.session import running_session
from lshe_spark.inputs.sources import is_spark_frame
from lshe_spark.outputs.files.dataframes import held_table
from lshe_spark.outputs.result.result import Result
from lshe_spark.pipeline.delivery import deduplication_of, describe_run
from lshe_spark.pipeline.job import opened
from lshe_spark.pipeline.kept_entities import kept_table
from lshe_spark.records.ids import marked

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine

_BY_ID = pa.schema({"record_id": pa.string(), "entity_id": pa.int64()})
_BY_NODE = pa.schema({"node": pa.int64(), "entity_id": pa.int64()})


def _by_node(colliding: pa.Array, entities: pa.Table) -> pa.Table:
    ids = marked(colliding, ("record_id",), entities.cast(_BY_ID))["record_id"]
    return pa.table([nodes_of(ids), entities["entity_id"]], schema=_BY_NODE)


def _on_engine(engine: Engine, entities: Any) -> Frame:
    if is_spark_frame(entities):
        return cast("SparkEngine", engine).spread(entities.select(*_BY_ID.names), _BY_ID)
    return engine.frame([pa.Table.from_pandas(entities, _BY_ID, preserve_index=False)], _BY_ID)


def deduplicated_later(records: Any, settings: Settings, result: Result) -> Any:
    """Read the table again, and reduce each of the result's entities to a row. The count is not repeated."""
    entities, session_lasts = result.entities(), running_session() is not None
    with opened(records, settings, Progress(quiet=True)) as (engine, inputs):
        now, counted = describe_run(records, settings, inputs), result.input["run"]
        if now["checksums"]["records"] != counted["checksums"]["records"]:
            raise LsheError("The records have changed since they were counted. Count again.")
        by_node = _on_engine(engine, entities).map(partial(_by_node, inputs.originals.colliding), _BY_NODE)
        table = deduplication_of(inputs, settings).table(by_node, result.columns["used"])
        read = held_table(table) if engine.name == "local" else kept_table(engine, table, session_lasts)
    if read is None:
        raise LsheError("The Spark session has stopped. Count again with out= and deduplicated=True.")
    return read()
