"""What a state holds after one night, and the files that hold it."""

import io
import zipfile
import zlib
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from lshe_spark.core.arrays import Array
from lshe_spark.engines.documents import DamagedError, to_bytes
from lshe_spark.engines.places.place import Place
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.recount.comparison import with_content
from lshe_spark.recount.figures import Errors
from lshe_spark.recount.named_records import NamedRecords
from lshe_spark.recount.stored_frames import checksum, read_frame, require_listed
from lshe_spark.recount.tracked import LAST_NIGHT, REMEMBERED, TRACKED, as_tracked, schema_of

FORMAT_VERSION = 3
_ENTITY = ("entity_id", "born", "former_id", "former_born")


def _longs(*names: str) -> list[tuple[str, pa.DataType]]:
    return [(name, pa.int64()) for name in names]


# The columns of the records in each format. Those that are no longer used are read for the sake of the checksum.
_TEXTS, _CHANCE = schema_of("node", "id", "text"), ("link_chance", pa.float64())
_RECORDS = {
    1: pa.schema([*_TEXTS, *_longs("component", "size", "rank", "since", "entity_id", "born"), _CHANCE]),
    2: pa.schema([*_TEXTS, *_longs("group", "list", "basis", "cluster"), _CHANCE, *_longs(*_ENTITY)]),
    3: pa.schema([*_TEXTS, *_longs("group", "list", *_ENTITY)]),
}
_DELETED = schema_of("node", "content", "entity_id", "born", "deleted_at")
_MANIFEST, _ARRAYS = "state.json", "arrays.npz"


@dataclass(frozen=True)
class SnapshotHeader:
    """The `columns` that the records' texts are made of, and a hash of the `model`.

    `unread` has the recounts that named the entities of feeds that the model cannot read.
    """

    columns: list[str]
    model: str = ""
    unread: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Snapshot:
    """`records` has the night's TRACKED rows, and `deleted` those that are remembered from earlier nights."""

    manifest: SnapshotHeader
    records: Frame
    deleted: Frame
    named: NamedRecords
    errors: Errors


def write_snapshot(snapshot: Snapshot, folder: Place) -> dict[str, Any]:
    """Write the snapshot's files, and return the manifest and the checksums that `read_snapshot` needs."""
    manifest, arrays, named = asdict(snapshot.manifest), io.BytesIO(), snapshot.named
    parts, errors = np.array(list(snapshot.errors), np.int64), np.array(list(snapshot.errors.values()))
    np.savez(arrays, parts=parts, errors=errors, nodes=named.nodes, contents=named.contents, replaced=named.replaced)
    checksums: dict[str, Any] = {_MANIFEST: zlib.crc32(to_bytes(manifest)), _ARRAYS: zlib.crc32(arrays.getvalue())}
    frames = ("records", snapshot.records, _RECORDS[FORMAT_VERSION]), ("deleted", snapshot.deleted, _DELETED)
    for name, rows, schema in frames:
        stored = rows.select(*schema.names)
        stored.write_parquet(str(folder / name))
        checksums[name] = checksum(stored)
    (folder / _ARRAYS).write(arrays.getvalue())
    return {"checksums": checksums, "manifest": manifest}


def _checked_frame(engine: Engine, folder: Place, schema: pa.Schema, checksums: dict[str, Any]) -> Frame:
    rows = read_frame(engine, folder, schema)
    if checksum(rows) != checksums.get(folder.name):
        raise DamagedError
    return rows


def _unpacked(arrays: dict[str, Array], version: int) -> tuple[NamedRecords, Errors]:
    if version == 1:
        return NamedRecords(stale_pairs=arrays["stale"]) if arrays else NamedRecords(), {}
    if version == 2:
        return NamedRecords(stale_pairs=arrays["keys"][arrays["stale"]]), {}
    errors = {(scope, key): each for (scope, key), each in zip(arrays["parts"].tolist(), arrays["errors"], strict=True)}
    return NamedRecords(arrays["nodes"], arrays["contents"], arrays["replaced"]), errors


def read_arrays(folder: Place, document: dict[str, Any]) -> tuple[NamedRecords, Errors]:
    """Read the named records and the errors of a snapshot of any format, given its state.json. Raises DamagedError."""
    require_listed(folder / _ARRAYS)
    content = (folder / _ARRAYS).read()
    try:
        if document["checksums"][_ARRAYS] != zlib.crc32(content):
            raise DamagedError
        return _unpacked(dict(np.load(io.BytesIO(content), allow_pickle=False)), document["format_version"])
    except (KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise DamagedError from None


def read_snapshot(engine: Engine, folder: Place, document: dict[str, Any]) -> Snapshot:
    """Read a snapshot of any format, given its state.json. Raises DamagedError."""
    version, (named, errors) = document["format_version"], read_arrays(folder, document)
    try:
        checksums, written, schema = document["checksums"], document["manifest"], _RECORDS[version]
        if checksums[_MANIFEST] != zlib.crc32(to_bytes(written)):
            raise DamagedError
        written = {"columns": written["result"]["columns"]["used"]} if version == 1 else written
        manifest = TypeAdapter(SnapshotHeader).validate_python(written)
    except (KeyError, TypeError, ValueError):
        raise DamagedError from None
    records = _checked_frame(engine, folder / "records", schema, checksums).map(
        partial(with_content, LAST_NIGHT), TRACKED
    )
    deleted = (
        _checked_frame(engine, folder / "deleted", _DELETED, checksums) if version > 1 else engine.frame([], _DELETED)
    )
    return Snapshot(manifest, records, deleted.map(partial(as_tracked, side=REMEMBERED), TRACKED), named, errors)
