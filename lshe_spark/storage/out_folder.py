"""The --out folder. An earlier run's files are replaced only once the new ones are whole."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lshe_spark.engines.seam import Frame
from lshe_spark.errors import InputError
from lshe_spark.method.model import Model
from lshe_spark.result import Result
from lshe_spark.storage.model_file import save_model
from lshe_spark.storage.report import render_report
from lshe_spark.storage.sources import is_uri

ENTITIES_VERSION = 1
_VERSION_FILE = "_lshe_format.json"  # Parquet readers skip names that begin with an underscore


@contextmanager
def staging_folder(out: str) -> Iterator[Path]:
    """Made before the run, so that a folder that cannot be written fails at once."""
    if is_uri(out):
        raise InputError(
            "--out must be a folder on this machine or mounted on it, such as a Databricks volume, not a URI."
        )
    folder = Path(out).expanduser()
    if (folder / "entities").exists() and not (folder / "entities" / _VERSION_FILE).exists():
        raise InputError(f"{folder / 'entities'} was not written by lshe and would be replaced. Choose another --out.")
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".lshe-", dir=folder))
    except OSError as failure:
        raise InputError(f"Cannot write to the folder {out}: {failure.strerror}. Choose another --out.") from None
    try:
        yield staging
        if (folder / "entities").exists():
            (folder / "entities").rename(staging / "replaced")
        for name in ("entities", "model.json", "report.html", "result.json"):
            if (staging / name).exists():
                (staging / name).replace(folder / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if created and not any(folder.iterdir()):
            folder.rmdir()


def write_outputs(folder: Path, result: Result, model: Model | None, records: Frame) -> None:
    records.select(record_id="id", component="component").write_parquet(str(folder / "entities"))
    marker = {"format": "lshe-entities", "format_version": ENTITIES_VERSION}
    (folder / "entities" / _VERSION_FILE).write_text(json.dumps(marker) + "\n", encoding="utf-8")
    if model:
        save_model(model, folder)
    (folder / "report.html").write_text(render_report(result), encoding="utf-8")
    (folder / "result.json").write_text(json.dumps(result.to_dict(), indent=2) + "\n", encoding="utf-8")
