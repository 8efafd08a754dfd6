"""The counts by group and by pattern, within what is possible."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lshe_spark.core.arrays import Array, run_starts
from lshe_spark.groups.tallies import APPEARING, JOINT, PATTERNS, RECORDS, SHARES, Grid, Tally, codes_in, keys_for

_SLACK = 0.005  # half of the last digit that is given


class Figures(NamedTuple):
    """Of the `components` of the best clustering, and corrected. The interval's ends are whole numbers."""

    components: Array
    estimate: Array
    low: Array
    high: Array


class PatternDraws(NamedTuple):
    """Whole numbers of entities, by cell and draw. Without `groups`, the cells are the whole table's patterns."""

    groups: Array | None
    patterns: Array
    counts: Array


def adding_up(values: Array, most: Array, total: float) -> Array:
    """Round the values to two decimals, each from 0 to its `most`, so that they add up to the `total`."""
    values = np.clip(values, 0, most)
    room = most - values if total > values.sum() else values
    cents = 100 * (values + (total - values.sum()) * room / max(room.sum(), 1e-12))
    whole = np.floor(np.round(cents, 4))
    whole[np.argsort(np.round(whole - cents, 4), kind="stable")[: round(100 * total - whole.sum())]] += 1
    return whole / 100


def whole_numbers(drawn: Array, patterns: Array) -> Array:
    """Round the draws, which have a row for each cell, to whole numbers that are not negative.

    The cells of each pattern of lists keep their sum, up to rounding, since capture-recapture depends on it. A negative
    sum becomes 0.
    """
    order = np.argsort(patterns, kind="stable")
    drawn, starts = drawn[order], run_starts(patterns[order])
    possible = np.maximum(drawn, 0)
    wanted, held = (np.add.reduceat(each, np.flatnonzero(starts)) for each in (drawn, possible))
    possible *= (np.maximum(wanted, 0) / np.maximum(held, 1e-12))[np.cumsum(starts) - 1]
    running = np.rint(np.round(np.cumsum(possible, axis=0), 4))
    return np.diff(running, axis=0, prepend=0).astype(np.int32)[np.argsort(order)]


def _bounded(raw: Figures, estimate: Array, least: float, most: Array) -> Figures:
    low = np.floor(np.minimum(np.maximum(raw.low, least), estimate) + _SLACK)
    high = np.ceil(np.maximum(np.minimum(raw.high, most), estimate) - _SLACK)
    return Figures(np.round(raw.components, 2), estimate, low, high + 0.0)


@dataclass(frozen=True)
class Counts:
    """`plain` has the counts of the best clustering. `corrected` has each count's estimate, and then its draws.

    `blank` counts the blank records by group and list. A blank record could be anyone's, so the intervals allow for
    that, as the total's does.
    """

    grid: Grid
    plain: Tally
    corrected: Tally
    blank: Array
    total: float

    @property
    def records(self) -> Array:
        """Return the number of records, with a row for each group and a column for each list."""
        return self.plain.at(keys_for(RECORDS, np.arange(self.blank.size))).reshape(self.blank.shape)

    def _raw(self, keys: Array, fewer: Array | float, more: Array | float = 0.0) -> Figures:
        values = self.corrected.at(keys)
        low, high = np.quantile(values[:, 1:], [0.025, 0.975], axis=1, method="hazen")
        return Figures(self.plain.at(keys), values[:, 0], low - fewer, high + more)

    def shares(self) -> Figures:
        """Return each group's count, in which an entity is shared among its groups in proportion to its records.

        A blank record may belong to an entity of any other group, and then takes up to half of that entity from it.
        """
        records, blank = self.records.sum(axis=1), self.blank.sum(axis=1)
        taken = (blank.sum() - blank) / 2 * (records - blank) / max((records - blank).sum(), 1)
        raw = self._raw(keys_for(SHARES, np.arange(self.grid.groups)), blank + taken)
        return _bounded(raw, adding_up(raw.estimate, records, self.total), 0, records)

    def appearing(self) -> Figures:
        raw = self._raw(keys_for(APPEARING, np.arange(self.grid.groups)), self.blank.sum(axis=1))
        least, records = np.maximum(self.shares().estimate, 1), self.records.sum(axis=1)
        return _bounded(raw, np.round(np.clip(raw.estimate, least, records), 2), 1, records)

    def _codes(self, tally: int) -> Array:
        return codes_in(tally, self.corrected.keys)

    def patterns(self) -> tuple[Array, Figures]:
        """Return the patterns of source lists, each as bits, and the number of entities in each.

        A pattern is listed if some component has it, or if an entity may well have it though no component does.
        """
        patterns = self._codes(PATTERNS)
        has = patterns[:, None] >> np.arange(self.grid.lists) & 1
        several = has.sum(axis=1) > 1
        raw = self._raw(keys_for(PATTERNS, patterns), self.blank.sum(), several * (has @ self.blank.sum(axis=0)))
        kept = (raw.components > 0) | (raw.high >= 0.5) | (raw.estimate >= 0.5)
        raw, most = Figures(*(each[kept] for each in raw)), np.where(has, self.records.sum(axis=0), np.inf)[kept]
        most = most.min(axis=1)  # no pattern has more entities than its shortest list has records
        room = most if most.sum() >= self.total else np.full(len(most), self.records.sum())
        return patterns[kept], _bounded(raw, adding_up(raw.estimate, room, self.total), 0, most)

    def pattern_draws(self, draws: int) -> PatternDraws:
        tally, lists = JOINT if self.grid.is_joint else PATTERNS, self.grid.lists
        codes = self._codes(tally)
        keys, patterns = keys_for(tally, codes), codes & ((1 << lists) - 1)
        drawn = self.corrected.at(keys)[:, 1 : 1 + draws]
        return PatternDraws(codes >> lists if self.grid.is_joint else None, patterns, whole_numbers(drawn, patterns))
