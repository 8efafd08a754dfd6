"""A night's change in any figure, which is tonight's estimate less last night's.

The same draw of the two counts has the same random numbers. So the errors that both nights share cancel from the
differences between their draws, and those differences give the change its interval.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lshe_spark.clustering.curve import uniform_draws
from lshe_spark.core.arrays import Array
from lshe_spark.recount.comparison import Turnover
from lshe_spark.recount.figures import GROUP, Errors, Part, Row, by_part

_NO_ENTITIES = {"estimate": 0.0, "interval": [0.0, 0.0], "components": 0.0}
_NO_RECORDS = {"records": 0, **_NO_ENTITIES, "appearing": _NO_ENTITIES}


@dataclass(frozen=True)
class Missed:
    """How many duplicates no link may reach, in a table of so many `records` and `entities`."""

    duplicates: float
    records: int
    entities: float

    def among(self, changed_records: int, gained_duplicates: float, seed: int) -> Array:
        """Return draws of the error from the duplicates that were missed among a night's changed records.

        The paired draws move the whole table's allowance for them smoothly. But they come one at a time, as a Poisson
        count does. And a feed may well have twice its share or none, since a new edition has errors that the model has
        not seen. Either record of a pair may be the one that changed.
        """
        by_records = 2 * changed_records / self.records
        by_duplicates = abs(gained_duplicates) / max(self.records - self.entities + self.duplicates, 1)
        expected = self.duplicates * max(by_records, by_duplicates) if changed_records else 0.0
        return math.sqrt(expected + expected**2) * ndtri(uniform_draws(seed, "changed records")[0])


@dataclass(frozen=True)
class Pairing:
    """What a state shows of two nights together. A state of an earlier release has no `errors_before`."""

    errors_before: Errors
    errors_now: Errors
    turnover: Mapping[Part, Turnover]
    missed: Missed
    same_method: bool
    seed: int


def _independent_margins(before: Row, now: Row) -> tuple[float, float]:
    below = math.hypot(now["estimate"] - now["interval"][0], before["interval"][1] - before["estimate"])
    above = math.hypot(now["interval"][1] - now["estimate"], before["estimate"] - before["interval"][0])
    return -below, above


def _paired_margins(part: Part, before: Row, now: Row, pairing: Pairing) -> tuple[float, float]:
    """Return how far the interval reaches on each side. A record with no text could be anyone's."""
    turnover = pairing.turnover.get(part, Turnover())
    gained_duplicates = (now["records"] - now["estimate"]) - (before["records"] - before["estimate"])
    errors = pairing.missed.among(turnover.changed, gained_duplicates, pairing.seed)
    errors = errors + pairing.errors_now.get(part, 0.0) - pairing.errors_before.get(part, 0.0)
    below, above = np.quantile(errors, [0.025, 0.975], method="hazen").tolist()
    return below - turnover.blank_arrived, above + turnover.blank_departed


def change_in(part: Part, before: Row, now: Row, pairing: Pairing | None) -> Row:
    """Return a part's change. Without a `pairing`, it has the wide interval of two independent counts.

    When the method has changed, whatever the changed records cannot account for is a revision.
    """
    difference = round(now["estimate"] - before["estimate"], 2)
    if pairing and pairing.errors_before:
        margins = _paired_margins(part, before, now, pairing)
    else:
        margins = _independent_margins(before, now)
    low, high = (difference + margin for margin in margins)
    entities = difference
    if pairing:
        possible = pairing.turnover.get(part, Turnover()).possible
        low, high = np.clip([low, high], *possible).tolist()
        entities = difference if pairing.same_method else float(np.clip(difference, *possible))
    slack = 0.005 if part[0] == GROUP else 0.5  # only a group's true change can be a fraction
    low, high = math.floor(min(low + slack, entities)), math.ceil(max(high - slack, entities))
    return {
        "entities": entities + 0.0,
        "interval": [float(low), float(high)],
        "records": now["records"] - before["records"],
        "exceeds_noise": not low <= 0 <= high,
        "revision": round(difference - entities, 2) + 0.0,
    }


def with_changes(rows: Sequence[Row], earlier: Sequence[Row] | None, pairing: Pairing | None) -> list[Row] | None:
    """Return an entry's `groups` or `sources`, given those of the entry before.

    A part that has just lost all its records gets a last row that says so.
    """
    if not rows:
        return None
    if not earlier or list(earlier[0].get("by", ())) != list(rows[0].get("by", ())):
        return [{**row, "change": None} for row in rows]
    now, before = by_part(rows), by_part(earlier)
    for part, row in before.items():
        if row["records"] and part not in now:
            now[part] = {key: _NO_RECORDS.get(key, value) for key, value in row.items()}
    return [
        {**row, "change": change_in(part, before.get(part, _NO_RECORDS), row, pairing)} for part, row in now.items()
    ]
