"""The state folder: what one recount hands to the next.

Each recount writes a new snapshot beside the last. Its entry in the history is what commits it, and only then are its
events published and the other snapshots cleared. So a run that is killed changes both or neither.
"""

import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from lshe_spark.core.errors import InputError
from lshe_spark.engines.access import RecordAccess
from lshe_spark.engines.documents import DamagedError, read_document, to_bytes
from lshe_spark.engines.locks import require_held
from lshe_spark.engines.parquet import write_table
from lshe_spark.engines.places.place import Place, inherit_permissions
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.recount.events import EVENTS_VERSION, schema_file
from lshe_spark.recount.folders import by_recount, using
from lshe_spark.recount.history import Entry
from lshe_spark.recount.named_records import NamedRecords
from lshe_spark.recount.snapshot import FORMAT_VERSION, Snapshot, read_arrays, read_snapshot, write_snapshot
from lshe_spark.recount.stored_frames import require_listed

FORMAT = "lshe-state"
_MANIFEST, _EVENTS = "state.json", "events"
_EVENTS_SCHEMA = "0-schema.parquet"  # named so as to come first


def _key(entry: Entry) -> list[Any]:
    return [entry.number, entry.fingerprint, entry.method]


@dataclass(frozen=True)
class State:
    """A state folder. Use it only while holding the history's lock."""

    folder: Place

    def _snapshots(self) -> list[tuple[int, Place]]:
        return by_recount(self.folder, r"snapshot-(\d+)-[0-9a-f]{8}")

    def clear_uncommitted(self, latest: int) -> None:
        """Remove what a killed run left, which is at most the snapshot that follows the `latest` entry."""
        with using(self.folder, "state"):
            snapshots = self._snapshots()
            was_committed = (self.folder / _EVENTS / f"recount={latest + 1:06}").exists()
            if snapshots and snapshots[-1][0] > (latest if was_committed else latest + 1):
                raise InputError(
                    f"The state {self.folder} is from recount {snapshots[-1][0]}, but the history ends at {latest}. "
                    "Name the history that it belongs to, or remove the state to start again with new entity IDs."
                )
            for number, folder in snapshots:
                if number > latest:
                    folder.remove()

    def _committed(self, entries: Sequence[Entry]) -> tuple[Entry, Place, dict[str, Any]] | None:
        """Return the newest snapshot that one of the entries committed."""
        by_number = {entry.number: entry for entry in entries if entry.state}
        for number, folder in reversed(self._snapshots()):
            if entry := by_number.get(number):
                require_listed(folder / _MANIFEST)
                document = read_document(folder / _MANIFEST, FORMAT, FORMAT_VERSION)
                if document.get("entry") == _key(entry):
                    return entry, folder, document
        return None

    def read(self, engine: Engine, entries: Sequence[Entry]) -> tuple[Entry, Snapshot] | None:
        """Return the last snapshot with its entry, or None if there is none. Raises DamagedError."""
        with using(self.folder, "state"):
            found = self._committed(entries)
            return (found[0], read_snapshot(engine, *found[1:])) if found else None

    def named_records(self, entries: Sequence[Entry]) -> NamedRecords:
        """Return what the last snapshot knew of the records that labels and overrides name. This needs no lock."""
        with using(self.folder, "state"), suppress(DamagedError):
            if found := self._committed(entries):
                return read_arrays(*found[1:])[0]
        return NamedRecords()

    def write(self, entry: Entry, snapshot: Snapshot, events: Frame, lock: Place, access: RecordAccess) -> None:
        """Write a snapshot beside the last. It counts for nothing until the history has the entry."""
        folder = self.folder / f"snapshot-{entry.number:06}-{uuid.uuid4().hex[:8]}"
        with using(self.folder, "state"):
            earlier = self._snapshots()[-1:]
            folder.make_folder()
            access.restrict(folder, folder)  # first, so that nobody can look in while it is being filled
            described = write_snapshot(snapshot, folder)
            for _, last in earlier:
                inherit_permissions(folder, last)
            access.restrict(folder, folder)
            # The events hold no values, and other systems read them once they have moved out.
            write_table(events, folder / _EVENTS, _EVENTS, EVENTS_VERSION)
            (folder / _EVENTS / _EVENTS_SCHEMA).write(schema_file())
            require_held(lock)
            document = {"format": FORMAT, "format_version": FORMAT_VERSION, "entry": _key(entry), **described}
            (folder / _MANIFEST).write(to_bytes(document))

    def _describe_first_events(self) -> None:
        """Give the first night's events today's columns.

        Readers take the columns of all the nights from the first, which may be of format 1 and have fewer.
        """
        for _, first in by_recount(self.folder / _EVENTS, r"recount=(\d+)")[:1]:
            if not (first / _EVENTS_SCHEMA).exists():
                (first / _EVENTS_SCHEMA).write(schema_file())

    def settle(self, entry: Entry, lock: Place) -> None:
        """Publish the events of an entry that the history has, and clear the other snapshots.

        It is safe to repeat, and finishes what a killed run began.
        """
        with using(self.folder, "state"):
            if not (found := self._committed([entry])):
                return
            current, events = found[1], self.folder / _EVENTS / f"recount={entry.number:06}"
            # File by file, as an object store would move them.
            for file in (current / _EVENTS).children():
                events.make_folder()
                file.move_to(events / file.name)
            (current / _EVENTS).remove()
            self._describe_first_events()
            for _, folder in self._snapshots():
                if folder.name != current.name:
                    require_held(lock)
                    folder.remove()
