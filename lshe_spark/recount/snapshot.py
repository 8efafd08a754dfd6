"""What a state holds after one night, and the files that hold it."""

import io
import zipfile
import zlib
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import pair_keys
from lshe_spark.engines.documents import DamagedError, to_bytes
from lshe_spark.engines.files import Place
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.recount.comparison import with_content
from lshe_spark.recount.given_labels import SeenLabels
from lshe_spark.recount.stored_frames import checksum, read_frame, require_listed
from lshe_spark.recount.tracked import LAST_NIGHT, REMEMBERED, TRACKED, as_tracked, schema_of

_ENTITY = ("entity_id", "born", "former_id", "former_born")
_RECORDS = schema_of("node", "id", "text", "group", "list", "basis", "cluster", "link_chance", *_ENTITY)
_DELETED = schema_of("node", "content", "entity_id", "born", "deleted_at")
_FIRST_FORMAT_RECORDS = pa.schema(
    [
        *schema_of("node", "id", "text"),
        *((name, pa.int64()) for name in ("component", "size", "rank", "since", "entity_id", "born")),
        TRACKED.field("link_chance"),
    ]
)
_MANIFEST, _ARRAYS = "state.json", "arrays.npz"


@dataclass(frozen=True)
class Manifest:
    """The `columns` that the records' texts are made of, and whether their groups and lists are known."""

    columns: list[str]
    by: list[str]
    has_lists: bool


@dataclass(frozen=True)
class Snapshot:
    """`records` has the night's TRACKED rows, and `deleted` those that are remembered from earlier nights."""

    manifest: Manifest
    records: Frame
    deleted: Frame
    labels: SeenLabels


def write_snapshot(snapshot: Snapshot, folder: Place) -> dict[str, Any]:
    """Write the snapshot's files, and return the manifest and the checksums that `read_snapshot` needs."""
    manifest, arrays = asdict(snapshot.manifest), io.BytesIO()
    np.savez(arrays, **vars(snapshot.labels))
    checksums: dict[str, Any] = {_MANIFEST: zlib.crc32(to_bytes(manifest)), _ARRAYS: zlib.crc32(arrays.getvalue())}
    for name, rows, schema in (("records", snapshot.records, _RECORDS), ("deleted", snapshot.deleted, _DELETED)):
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


def _first_format_labels(arrays: dict[str, Array]) -> SeenLabels:
    """Return the labels that a state of format 1 had seen.

    Format 1 has the labels that applied and the keys of those that did not, without their texts.
    """
    if not arrays:
        return SeenLabels.none()
    keys = np.r_[arrays["stale"], pair_keys(arrays["left"], arrays["right"]) ^ arrays["match"]]
    return SeenLabels.of(keys, np.zeros(len(keys), np.int64), np.arange(len(keys)) < len(arrays["stale"]))


def _first_format_records(records: pa.Table) -> pa.Table:
    return with_content(LAST_NIGHT, records.append_column("cluster", records["entity_id"]))


def read_labels(folder: Place, document: dict[str, Any]) -> SeenLabels:
    """Read the labels that a snapshot of any format had seen, given its state.json. Raises DamagedError."""
    require_listed(folder / _ARRAYS)
    content = (folder / _ARRAYS).read()
    try:
        if document["checksums"][_ARRAYS] != zlib.crc32(content):
            raise DamagedError
        arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        return _first_format_labels(arrays) if document["format_version"] == 1 else SeenLabels(**arrays)
    except (KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise DamagedError from None


def read_snapshot(engine: Engine, folder: Place, document: dict[str, Any]) -> Snapshot:
    """Read a snapshot of any format, given its state.json. Raises DamagedError."""
    first_format, labels = document["format_version"] == 1, read_labels(folder, document)
    try:
        checksums, written = document["checksums"], document["manifest"]
        if checksums[_MANIFEST] != zlib.crc32(to_bytes(written)):
            raise DamagedError
        if first_format:
            manifest = Manifest(written["result"]["columns"]["used"], [], False)
        else:
            manifest = TypeAdapter(Manifest).validate_python(written)
    except (KeyError, TypeError, ValueError):
        raise DamagedError from None
    if first_format:
        records = _checked_frame(engine, folder / "records", _FIRST_FORMAT_RECORDS, checksums)
        return Snapshot(manifest, records.map(_first_format_records, TRACKED), engine.frame([], TRACKED), labels)
    records = _checked_frame(engine, folder / "records", _RECORDS, checksums)
    deleted = _checked_frame(engine, folder / "deleted", _DELETED, checksums)
    return Snapshot(
        manifest,
        records.map(partial(with_content, LAST_NIGHT), TRACKED),
        deleted.map(partial(as_tracked, side=REMEMBERED), TRACKED),
        labels,
    )
