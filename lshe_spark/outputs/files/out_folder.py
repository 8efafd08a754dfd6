"""The --out folder, on any file system. Whenever it has a result.json, its other files are from the same run.

A run writes to a hidden folder. Then it moves the earlier files aside, result.json first, and its own in, result.json
last. If it is killed between those moves, the next run puts the earlier files back. It replaces or removes only what
the folder's manifest shows to be as lshe wrote it.
"""

import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from lshe_spark.clustering.entities import ENTITIES
from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.engines.access import RecordAccess
from lshe_spark.engines.documents import DamagedError, read_document, to_bytes
from lshe_spark.engines.files import place
from lshe_spark.engines.locks import claimed_folder, locked, require_held
from lshe_spark.engines.manifest import MANIFEST, Manifest
from lshe_spark.engines.parquet import write_table
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.places.place import Place, inherit_permissions
from lshe_spark.engines.seam import Frame
from lshe_spark.matcher.model import Model
from lshe_spark.outputs.files.group_files import GROUP_FILES, group_files, written_with
from lshe_spark.outputs.files.model_file import model_document
from lshe_spark.outputs.report.examples import Example
from lshe_spark.outputs.report.page import render_report
from lshe_spark.outputs.result.provenance import result_checksum
from lshe_spark.outputs.result.result import SCHEMA_VERSION, Result
from lshe_spark.records.ids import unmarked

_ENTITY_COLUMNS = ("component", "entity_id", "link_chance", "weakest_link")
ENTITY_ROWS = pa.schema([("record_id", pa.string()), *map(ENTITIES.field, _ENTITY_COLUMNS)])
_RESULT, _MODEL, _REPORT = "result.json", "model.json", "report.html"
TABLES = {"entities": 1, "links": 2, "deduplicated": 2}  # folders of Parquet files, with the versions of their formats
DEDUPLICATED_CSV = "deduplicated.csv"
_ALWAYS = ("entities", "links", _MODEL, _REPORT, _RESULT)
_FILES = (*TABLES, _MODEL, _REPORT, *GROUP_FILES, DEDUPLICATED_CSV, MANIFEST, _RESULT)
_ASIDE = ".lshe-previous"
_ALL_ASIDE = "_replacing"  # written once the earlier files are aside, with the names of those about to move in


def _move(source: Place, target: Place) -> None:
    """Move a file or a folder. An object store renames a folder file by file, so both may hold a part."""
    if source.is_folder() and target.exists():
        for child in source.children():
            _move(child, target / child.name)
        source.remove()
    elif source.exists():
        source.move_to(target)


def _recover(folder: Place) -> None:
    """Put the earlier files back if a run was killed while it was replacing them."""
    aside = folder / _ASIDE
    if aside.exists() and not (folder / _RESULT).exists():
        if (aside / _ALL_ASIDE).exists():
            for name in set(_FILES) & set((aside / _ALL_ASIDE).read().decode().split()):
                (folder / name).remove()
            (aside / _ALL_ASIDE).remove()
        for name in _FILES:
            _move(aside / name, folder / name)
    aside.remove()


def stored_result(folder: Place) -> dict[str, Any] | None:
    """Return the contents of result.json, or None if the folder has none that lshe wrote."""
    try:
        document = read_document(folder / _RESULT, None, SCHEMA_VERSION)
    except (FileNotFoundError, DamagedError):
        return None
    return document if {"estimate", "interval", "candidate_pairs"} <= document.keys() else None


@contextmanager
def _writing(folder: Place) -> Iterator[None]:
    try:
        yield
    except OSError as failure:
        raise LsheError(
            f"Writing to {folder} failed: {failure.strerror}. Any earlier result is kept. Check space and access."
        ) from None


def _manifest(folder: Place) -> Manifest:
    """Return what lshe wrote in the folder. Before there were manifests, only the result said which files were its."""
    manifest, stored = Manifest.of(folder), stored_result(folder)
    if stored is None or _RESULT in manifest.checksums:
        return manifest
    names = ["entities", _MODEL, _REPORT, *written_with(stored), _RESULT]
    if not (run := stored.get("input", {}).get("run")):  # from before release 0.3.0
        return manifest.with_unlisted(names, _RESULT)
    settings, checksums = run["settings"], run["checksums"]
    if not settings["out"] or result_checksum(stored) != checksums["result"]:  # saved from --json, or edited
        return manifest
    names += ["links", *["deduplicated"] * (settings["deduplicated"] or settings["deduplicated_csv"])]
    names += [DEDUPLICATED_CSV] * settings["deduplicated_csv"]
    found = manifest.with_unlisted(names, _RESULT).checksums
    return Manifest(folder, found | ({_MODEL: checksums["model"]} if checksums["model"] else {}))


def _published(records: pa.Table) -> pa.Table:
    chosen = records.select(ENTITY_ROWS.names[1:]).columns
    return pa.table([unmarked(records["id"]), *chosen], schema=ENTITY_ROWS)


def entity_rows(records: Frame) -> Frame:
    """Turn the clustering's ENTITIES into the rows of entities/."""
    return records.map(_published, ENTITY_ROWS)


@dataclass(frozen=True)
class OutFolder:
    """A run stages its tables in the hidden folder `staging`, and then publishes them with its result."""

    folder: Place
    staging: Place
    examples: list[Example] = field(default_factory=list)  # staged for the report

    def require_free(self, names: Sequence[str]) -> None:
        """Raise InputError if writing these files would replace one that is the user's own, or that they changed."""
        with locked(self.folder):
            _manifest(self.folder).require_free(names)

    def require_apart_from(self, inputs: Iterable[str]) -> None:
        """Raise InputError if one of these local files is among those that a run replaces or removes.

        The model may be, since the run writes it again.
        """
        manifest = _manifest(self.folder)
        written = {name: Path(str(self.folder / name)).resolve() for name in _FILES if name != _MODEL}
        for file in inputs:
            holding = [name for name, path in written.items() if Path(file).resolve().is_relative_to(path)]
            if any(map(manifest.is_ours, holding)):
                raise InputError(
                    f"{file} is an input, and writing to {self.folder} would remove it. Choose another --out."
                )

    def is_whole(self) -> bool:
        """Return whether the folder still has every file that its result was written with."""
        files = [*_ALWAYS, *written_with(stored_result(self.folder))]
        return all((self.folder / name).exists() for name in files)

    def stage_table(self, name: str, rows: Frame) -> None:
        with _writing(self.folder):
            write_table(rows, self.staging / name, name, TABLES[name])

    def stage_file(self, name: str, pieces: Iterable[bytes]) -> None:
        """Write a file of any size. It is put together in a claimed folder, which is cleared if this run is killed."""
        with _writing(self.folder), claimed_folder(LocalPlace(tempfile.gettempdir()), "lshe", private=True) as local:
            with Path(str(local), name).open("wb") as file:
                file.writelines(pieces)
            (self.staging / name).take(Path(str(local), name))

    def publish(
        self, result: Result, model: Model | None, access: RecordAccess, series: Sequence[Mapping[str, Any]] = ()
    ) -> None:
        """Replace the folder's files with the staged tables and this result. With no model, an earlier one stays.

        `series` has the recounts so far, for the report.
        """
        with _writing(self.folder):
            require_held(self.staging)
            if model:
                (self.staging / _MODEL).write(to_bytes(model_document(model)))
            (self.staging / _REPORT).write(render_report(result, series, self.examples).encode())
            for name, content in group_files(result).items():
                (self.staging / name).write(content)
            (self.staging / _RESULT).write(to_bytes(result.to_dict(), indent=2))
            with locked(self.folder) as lock:
                require_held(self.staging)
                _recover(self.folder)
                try:
                    self._swap(lock, access)
                finally:
                    require_held(lock)
                    _recover(self.folder)

    def _staged(self) -> list[str]:
        return [name for name in _FILES if (self.staging / name).exists()]

    def _set_permissions(self, access: RecordAccess) -> None:
        with_values = ("deduplicated", DEDUPLICATED_CSV, *([_REPORT] if self.examples else []))
        for name in self._staged():
            inherit_permissions(self.staging / name, self.folder / name)
            if name in with_values:
                access.restrict(self.staging / name, self.folder / name)

    def _swap(self, lock: Place, access: RecordAccess) -> None:
        manifest, written, aside = _manifest(self.folder), self._staged(), self.folder / _ASIDE
        manifest.require_free(written)
        outdated = [name for name in _FILES if name not in (*written, _MODEL) and manifest.is_ours(name)]
        manifest.write_next(self.staging, written, outdated)
        self._set_permissions(access)
        names = self._staged()
        aside.make_folder()
        for name in reversed([name for name in _FILES if name in names or name in outdated]):
            require_held(lock)
            _move(self.folder / name, aside / name)
        (aside / _ALL_ASIDE).write(" ".join(names).encode())
        for name in names:
            require_held(lock)
            _move(self.staging / name, self.folder / name)


def _remove_if_empty(folder: Place) -> None:
    with suppress(OSError):
        folder.remove_if_empty()


@contextmanager
def out_folder(out: str) -> Iterator[OutFolder]:
    """Claim a place in the folder. Do so before the count, so that one that cannot be written fails at once."""
    with ExitStack() as stack:
        try:
            folder = place(out)
            if not folder.exists():
                stack.callback(_remove_if_empty, folder)
            staging = stack.enter_context(claimed_folder(folder, ".lshe", private=True))
            with locked(folder):
                _recover(folder)
                _manifest(folder).require_free(_ALWAYS)  # which also refuses a later release's result
        except OSError as failure:
            raise InputError(f"Cannot write to the folder {out}: {failure.strerror}. Choose another --out.") from None
        yield OutFolder(folder, staging)


def table_of(result: Result, out: str, name: str) -> Place:
    """Return the place of one of this result's TABLES, unless a later run has replaced it."""
    folder = place(out)
    if stored_result(folder) != json.loads(to_bytes(result.to_dict())):
        raise LsheError(f"{out} no longer holds this result. Count again, or give each run its own out.")
    return folder / name
