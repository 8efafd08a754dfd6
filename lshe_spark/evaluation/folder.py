"""The evaluation's --out folder."""

import csv
import io
import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lshe_spark.core.errors import InputError
from lshe_spark.engines.files import is_uri
from lshe_spark.engines.manifest import MANIFEST, Manifest
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.places.place import inherit_permissions
from lshe_spark.evaluation.plots import plot_errors, plot_recall
from lshe_spark.evaluation.summary import FORMAT, Evaluation

_TABLES = ("runs", "errors", "recall")
_RECORD = "evaluation.json"
FILES = (*(f"{name}.csv" for name in _TABLES), "errors.svg", "recall.svg", _RECORD)


def _is_ours(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / _RECORD).read_bytes())["format"] == FORMAT)
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _manifest(folder: Path) -> Manifest:
    manifest = Manifest.of(LocalPlace(folder))
    return manifest.with_unlisted(FILES, _RECORD) if _is_ours(folder) else manifest


def check_folder(out: str) -> Path:
    """Return the output folder's path, or raise InputError if the evaluation cannot safely be written there.

    Call this before the runs, so that a folder that cannot be used fails at once. It does not create the folder.
    """
    if is_uri(out):
        raise InputError("--out must be a folder on this machine or mounted on it, not a URI.")
    folder = Path(out).expanduser()
    try:
        nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as failure:
        raise InputError(f"Cannot write to the folder {out}: {failure.strerror}. Choose another --out.") from None
    _manifest(folder).require_free(FILES)
    return folder


def _as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def write_folder(folder: Path, evaluation: Evaluation) -> None:
    """Write the evaluation's files. An earlier evaluation's files are replaced only once the new ones are whole."""
    found = evaluation.to_dict()
    contents = [
        *(_as_csv(found[name]) for name in _TABLES),
        plot_errors(evaluation),
        plot_recall(evaluation),
        (json.dumps(found, indent=2) + "\n").encode(),
    ]
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".lshe-", dir=folder) as staging:
        for name, content in zip(FILES, contents, strict=True):
            Path(staging, name).write_bytes(content)
        manifest = _manifest(folder)
        manifest.require_free(FILES)
        manifest.write_next(LocalPlace(staging), FILES)
        for name in (*FILES, MANIFEST):
            inherit_permissions(LocalPlace(staging) / name, LocalPlace(folder) / name)
            Path(staging, name).replace(folder / name)
