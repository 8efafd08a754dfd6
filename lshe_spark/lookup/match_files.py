"""The matches as a file, as JSON or as a DataFrame."""

import json
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.engines.files import cannot_write, place
from lshe_spark.engines.locks import claimed_folder
from lshe_spark.engines.parquet import format_metadata, write_batches
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.places.place import Place
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.lookup.matches import MATCHES
from lshe_spark.outputs.result.as_tables import as_csv, with_entity_ids_as_text

if TYPE_CHECKING:
    from lshe_spark.engines.spark.engine import SparkEngine
    from lshe_spark.engines.spark.frame import SparkFrame

FORMAT_VERSION = 1
_ROWS_AT_ONCE = 500_000  # on the driver


def _in_order(rows: pa.Table) -> pa.Table:
    return rows.sort_by([(name, "ascending") for name in ("source", "row", "record_id")]).select(MATCHES.names)


def _in_piece(piece: int, pieces: int, rows: pa.Table) -> Array:
    return column(rows, "node") % pieces == piece


def _pieces(matches: Frame) -> Iterator[pa.Table]:
    """Yield the kept ORDERED_MATCHES a bounded piece at a time. There is at least one piece."""
    pieces = max(-(-matches.count() // _ROWS_AT_ONCE), 1)
    for piece in range(pieces):
        yield _in_order(matches.filter(partial(_in_piece, piece, pieces)).collect())


def csv_pieces(matches: Frame, encoding: str) -> Iterator[bytes]:
    """Yield a CSV file that is safe to open in a spreadsheet."""
    for number, rows in enumerate(_pieces(matches)):
        yield as_csv(with_entity_ids_as_text(rows), encoding, header=number == 0)


def json_pieces(matches: Frame) -> Iterator[bytes]:
    """Yield a JSON list that has an object for each new record, on a line of its own."""
    separator = ""
    yield b"["
    for rows in filter(len, _pieces(matches)):
        yield (separator + ",".join(f"\n  {json.dumps(row)}" for row in rows.to_pylist())).encode()
        separator = ","
    yield b"\n]\n"


def free_file(out: str) -> Place:
    """Return the place of the file `out`. Raises InputError if it has no known ending, or if something is there."""
    if not out.lower().endswith((".csv", ".parquet")):
        raise InputError("--out must end in .csv or .parquet, which chooses the file's format.")
    if (target := place(out)).exists():
        raise InputError(f"{out} exists already, and a look-up replaces nothing. Remove it, or choose another --out.")
    return target


def write_file(matches: Frame, out: str) -> None:
    """Write the matches to a new file, so that a reader never sees a part of it."""
    target = free_file(out)
    try:
        with (
            claimed_folder(target.parent, ".lshe") as staging,
            claimed_folder(LocalPlace(tempfile.gettempdir()), "lshe", private=True) as folder,
        ):
            local = Path(str(folder), target.name)
            if out.lower().endswith(".csv"):
                with local.open("wb") as file:
                    file.writelines(csv_pieces(matches, "utf-8-sig"))
            else:
                schema = MATCHES.with_metadata(format_metadata("matches", FORMAT_VERSION))
                write_batches(local, schema, _pieces(matches))
            (staging / target.name).take(local)
            (staging / target.name).move_to(free_file(out))
    except OSError as failure:
        raise cannot_write(target, failure) from None


def as_data_frame(engine: Engine, matches: Frame, session_lasts: bool) -> Any:
    """Return a Spark DataFrame if the matches are in a session that will go on running, and otherwise a pandas one."""
    if engine.name == "spark" and session_lasts:
        rows = cast("SparkFrame", matches.select(*MATCHES.names)).to_spark()
        return cast("SparkEngine", engine).lasting(rows).rows()
    try:
        import pandas as pd
    except ImportError:
        raise LsheError("The matches come as a pandas DataFrame. Run pip install pandas, or use lshe match.") from None
    # Beside a gap, pandas would otherwise round the entity IDs to floats.
    return _in_order(matches.collect()).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
