"""The history of recounts: a folder with one JSON file for each. A file is written whole and never changed."""

from dataclasses import asdict, dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from lshe_spark.core.errors import InputError
from lshe_spark.engines.documents import DamagedError, read_document, to_bytes
from lshe_spark.engines.files import place
from lshe_spark.engines.locks import require_held
from lshe_spark.engines.places.place import Place
from lshe_spark.recount.folders import by_recount, using

FORMAT = "lshe-recount"
FORMAT_VERSION = 2
_NAME = r"recount-(\d+)\.json"


@dataclass(frozen=True)
class Change:
    """The change since the entry before. `noise` is the half-width of its 95% interval.

    Only a recount with a state has the last three fields. `revision` is how far the count moved besides, because the
    model, the settings or the judgements changed.
    """

    entities: float
    records: int
    noise: float
    exceeds_noise: bool
    same_method: bool
    interval: list[float] | None = None
    revision: float | None = None
    breakdown: dict[str, int] | None = None


@dataclass(frozen=True)
class Standing:
    """What a recount with a state adds to its entry.

    `full_count` says why tonight's records could not be compared with last night's, if they could not. The change
    then has the wide interval of two independent counts.
    """

    full_count: str | None
    clustered_entities: int


@dataclass(frozen=True)
class LastAudit:
    """The latest recount that was given new cards, and the days and the changes to the records since then."""

    recount: int
    time: str
    days: float
    changed_records: int | None


@dataclass(frozen=True)
class Entry:
    """One recount.

    `fingerprint` is a hash of the records, `parts_fingerprint` of their groups, source lists and values that must
    agree, and `method` of the header, model, labels, settings and release. `cards` counts the answered cards that were
    given, and `advice` says what would make an untrusted count trusted. `notices` has all the result's warnings, and
    `warnings` leaves out those that were given before.
    """

    number: int
    time: str
    records: int
    estimate: float
    standard_error: float
    low: float
    high: float
    trusted: bool
    audited: bool
    change: Change | None
    drift: dict[str, list[str]]
    warnings: list[str]
    fingerprint: str
    method: str
    settings: dict[str, Any]
    engine: str
    version: str
    seconds: dict[str, float]
    groups: list[dict[str, Any]] | None = None
    state: Standing | None = None
    sources: list[dict[str, Any]] | None = None
    parts_fingerprint: str | None = None
    last_audit: LastAudit | None = None
    cards: int | None = None
    advice: str | None = None
    notices: list[dict[str, str]] | None = None

    @property
    def total(self) -> dict[str, Any]:
        """The count in the form of a row of `groups` or `sources`."""
        return {"records": self.records, "estimate": self.estimate, "interval": [self.low, self.high]}

    def to_dict(self) -> dict[str, Any]:
        fields = asdict(self)
        if self.state is None:
            del fields["state"]
            fields["change"] = self.change and {key: each for key, each in fields["change"].items() if each is not None}
        return {"format": FORMAT, "format_version": FORMAT_VERSION, **fields}


_ENTRIES = TypeAdapter(Entry)


def _entry(file: Place) -> Entry:
    try:
        return _ENTRIES.validate_python(read_document(file, FORMAT, FORMAT_VERSION))
    except (DamagedError, ValidationError):
        raise InputError(f"{file} is damaged. Restore it, or move it out of the history's folder.") from None


@dataclass(frozen=True)
class History:
    folder: Place

    def entries(self) -> list[Entry]:
        return [_entry(file) for _, file in by_recount(self.folder, _NAME)]

    def append(self, entry: Entry, lock: Place) -> None:
        """Add an entry. `lock` is that of `locked(history.folder)`, held since the latest entry was read."""
        # From inside the lock, so that if another run clears it now, there is nothing to move over that run's entry.
        (lock / "entry").write(to_bytes(entry.to_dict(), indent=2))
        require_held(lock)
        (lock / "entry").move_to(self.folder / f"recount-{entry.number:06}.json")


def read_history(location: str) -> list[Entry]:
    with using(location, "history"):
        if entries := History(place(location)).entries():
            return entries
    raise InputError(f"There is no recount in {location}. Name the history's folder, or run lshe recount first.")
