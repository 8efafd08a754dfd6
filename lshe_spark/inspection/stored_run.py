"""A results folder, and the inputs and settings that its result names."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lshe_spark.core.errors import InputError
from lshe_spark.core.settings import Settings, make_settings
from lshe_spark.engines.files import place
from lshe_spark.engines.places.place import Place
from lshe_spark.outputs.files.out_folder import stored_result
from lshe_spark.outputs.result import provenance

DELIVERY = ("deduplicated", "deduplicated_csv", "keep", "examples")


@dataclass(frozen=True)
class StoredRun:
    """`document` is the folder's result.json."""

    folder: Place
    document: dict[str, Any]

    @classmethod
    def at(cls, location: str) -> "StoredRun":
        """Read the folder at `location`, which may also name its result.json."""
        folder = place(location)
        folder = folder.parent if folder.name == "result.json" else folder
        document = stored_result(folder) if folder.is_folder() else None
        if document is None:
            raise InputError(f"{location} has no result.json that lshe wrote. Name the folder that --out wrote.")
        if "run" not in document.get("input", {}):
            raise InputError(
                f"{location} is from an earlier release, which did not record its inputs and links. Count again with "
                "--out."
            )
        return cls(folder, document)

    @property
    def run(self) -> dict[str, Any]:
        return self.document["input"]["run"]

    def located(self, recorded: Any) -> Any:
        """Return where the `recorded` paths are now. A file that was moved or copied with this folder comes first.

        One that was inside the folder is looked for only there, so that a copy never reads the original's.
        """
        if isinstance(recorded, dict):
            return {name: self.located(each) for name, each in recorded.items()}
        if isinstance(recorded, list):
            return list(map(self.located, recorded))
        written_to = self.run["settings"]["out"]
        if not all(map(provenance.is_local, (recorded, written_to, str(self.folder)))):
            return recorded
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            moved = os.path.abspath(os.path.join(str(self.folder), os.path.relpath(recorded, written_to)))
            return moved if os.path.exists(moved) or Path(recorded).is_relative_to(written_to) else recorded
        return recorded

    def has_replaced(self, recorded: str | None) -> bool:
        """Return whether the run wrote its own model over this input. Their weights are then the same."""
        written_to = self.run["settings"]["out"]
        return bool(written_to) and recorded in (written_to, os.path.join(written_to, "model.json"))

    def records(self, named: Sequence[str]) -> Any:
        """Return the table that was counted, or the files that the user has `named` in its place."""
        if named:
            return list(named)
        if None in provenance.listed(self.run["records"]):
            raise InputError("The records were passed from Python, so the result cannot name them. Add --records FILE.")
        return self.located(self.run["records"])

    def table(self, named: Sequence[str]) -> Any:
        """Do what `records` does, and raise InputError if one of the table's files has gone."""
        table = self.records(named)
        for file in provenance.listed(table):
            if file in self.run["files"]["records"] and not os.path.exists(file):
                raise InputError(f"The table {file} is not there. If it has moved, name it with --records.")
        return table

    @property
    def names_all_inputs(self) -> bool:
        """Whether every table of labels or overrides is in a file that the result names."""
        return all(None not in self.run["settings"][name] for name in ("labels", "overrides"))

    def settings(self, changed: Mapping[str, Any]) -> Settings:
        """Return the run's settings, without those about where it ran and what it wrote, and with some `changed`.

        Labels and overrides that were passed from Python are left out.
        """
        dropped = (*provenance.INCIDENTAL, *DELIVERY)
        kept = {name: value for name, value in self.run["settings"].items() if name not in dropped}
        kept |= {name: list(filter(None, kept[name])) for name in ("labels", "overrides")}
        kept |= {name: self.located(kept[name]) for name in provenance.FILE_SETTINGS}
        return make_settings(kept | {name: value for name, value in changed.items() if value is not None})
