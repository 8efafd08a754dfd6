"""Write frames as Parquet."""

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lshe_spark.engines.paths import naming
from lshe_spark.engines.places.place import Place
from lshe_spark.engines.seam import Frame, regrouped

_ROWS_IN_GROUP = 100_000


def write_batches(file: Path, schema: pa.Schema, batches: Iterable[pa.Table]) -> None:
    """Write the batches as one Parquet file.

    Most columns are hashes, which neither repeat nor compress, and trying takes five times as long as writing.
    """
    compression = {field.name: "none" if field.type == pa.binary() else "snappy" for field in schema}
    with naming(file), pq.ParquetWriter(file, schema, use_dictionary=False, compression=compression) as writer:
        for table in regrouped(batches, None, _ROWS_IN_GROUP):
            writer.write_table(table.cast(schema))


def format_metadata(kind: str, version: int) -> dict[str, str]:
    return {"lshe_format": f"lshe-{kind}", "lshe_format_version": str(version)}


def write_table(rows: Frame, folder: Place, kind: str, version: int) -> None:
    """Write a table for other programs to read, with its format's version in each file's metadata.

    The folder is left with Parquet files alone, since polars refuses one that has any other kind.
    """
    rows.write_parquet(str(folder), format_metadata(kind, version))
    for file in folder.children():
        if file.name == "_SUCCESS" or file.name.endswith(".crc"):
            file.remove()
