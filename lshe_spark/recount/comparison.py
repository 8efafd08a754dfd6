"""Match tonight's records with last night's, to learn which were added, edited, deleted or renumbered.

Records are matched by their text first, so that it does no harm when an export numbers its rows afresh. Those that are
left over are matched by their IDs, and the matcher says whether each was corrected or replaced.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, Places, column, rank_within
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.engines.seam import Frame
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.texts import is_blank
from lshe_spark.recount.figures import GROUP, LIST, WHOLE, Part
from lshe_spark.recount.tracked import (
    CORRECTED,
    LAST_NIGHT,
    NEVER,
    REMEMBERED,
    RENUMBERED,
    REPLACED,
    SAME,
    TONIGHT,
    TRACKED,
    UNMATCHED,
    as_tracked,
    on_side,
)

_FEWEST_RENUMBERED = 10  # fewer may well be records that were deleted while exact copies of them were added
_TALLIED = ("side", "kind", "blank", "group", "list", "regrouped", "relisted")
_INHERITED = ("entity_id", "born", "former_id", "former_born")


@dataclass(frozen=True)
class Turnover:
    """How many records have changed in one part of the table, and how far its true count can have moved."""

    changed: int = 0
    blank_arrived: int = 0
    blank_departed: int = 0
    possible: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Comparison:
    """`rows` has the TRACKED rows of every side with their kinds. `tally` counts them by the _TALLIED columns."""

    rows: Frame
    tally: pa.Table

    def side(self, side: int) -> Frame:
        return self.rows.map(partial(on_side, side), TRACKED)

    def _count(self, side: int, *kinds: int) -> int:
        rows = on_side(side, self.tally)
        return int(column(rows, "count")[np.isin(column(rows, "kind"), kinds)].sum())

    def breakdown(self) -> dict[str, int]:
        """Count the changes to the records. Unless the IDs have plainly shifted, a new ID is a new record."""
        added, deleted = self._count(TONIGHT, UNMATCHED), self._count(LAST_NIGHT, UNMATCHED)
        renumbered = self._count(TONIGHT, RENUMBERED)
        if renumbered < max(_FEWEST_RENUMBERED, min(added, deleted)):
            added, deleted, renumbered = added + renumbered, deleted + renumbered, 0
        return {
            "added_records": added,
            "edited_records": self._count(TONIGHT, CORRECTED, REPLACED),
            "deleted_records": deleted,
            "renumbered_records": renumbered,
        }

    def turnover(self) -> dict[Part, Turnover]:
        """Return each part's turnover. A record that moves departs from one part and arrives in another."""
        changed, moved, blank = Counter[Part](), *(defaultdict[Part, Counter[int]](Counter) for _ in range(2))
        for row in self.tally.filter(column(self.tally, "side") != REMEMBERED).to_pylist():
            side, count = row["side"], row["count"]
            parts = {WHOLE: False, (GROUP, row["group"]): row["regrouped"], (LIST, row["list"]): row["relisted"]}
            for part, has_moved in parts.items():
                changed[part] += count * (row["kind"] >= CORRECTED or has_moved)
                if row["kind"] >= REPLACED or has_moved:
                    moved[part][side] += count
                    blank[part][side] += count * row["blank"]
        # A record takes a share of its entity from the other groups that hold it, so any record may move any group.
        in_groups = sum(each.total() for (scope, _), each in moved.items() if scope == GROUP)
        return {
            part: Turnover(
                changed[part],
                blank[part][TONIGHT],
                blank[part][LAST_NIGHT],
                (-in_groups, in_groups) if part[0] == GROUP else (-moved[part][LAST_NIGHT], moved[part][TONIGHT]),
            )
            for part in changed
        }


def with_content(side: int, records: pa.Table) -> pa.Table:
    """Return records that have a text as TRACKED rows. A blank text identifies nothing, so the ID stands in for it."""
    blank = is_blank(records["text"])
    content = np.where(blank, ~column(records, "node"), nodes_of(records["text"]))
    return as_tracked(records, side=side, content=content, blank=blank)


def _pair_off(rows: pa.Table, key: Array, takers: Array, givers: Array) -> tuple[Array, Array]:
    """Return the places of the `takers` and `givers` that share a key, paired one to one in a fixed order."""
    order = [column(rows, name) for name in ("list", "group", "node", "deleted_at")]

    def numbered(places: Array) -> Array:
        return pair_keys(key[places], rank_within(key[places], *(values[places] for values in order)))

    taking, giving = np.flatnonzero(takers), np.flatnonzero(givers)
    if not len(taking) or not len(giving):
        return taking[:0], giving[:0]
    found = Places(numbered(giving)).of(numbered(taking))
    return taking[found >= 0], giving[found[found >= 0]]


def _matched(rows: pa.Table, new: Array, old: Array, kinds: Array | int) -> pa.Table:
    """Mark pairs of tonight's and last night's rows with their kinds. A record that stays inherits its entity."""
    changed = {name: column(rows, name).copy() for name in ("kind", "regrouped", "relisted", *_INHERITED)}
    changed["kind"][new] = changed["kind"][old] = kinds
    stays = changed["kind"][new] != REPLACED
    new, old = new[stays], old[stays]
    for name in _INHERITED:
        changed[name][new] = changed[name][old]
    for flag, name in (("regrouped", "group"), ("relisted", "list")):
        values = column(rows, name)
        changed[flag][new] = changed[flag][old] = values[new] != values[old]
    return as_tracked(rows, **changed)


def _returned(rows: pa.Table, new: Array, remembered: Array) -> pa.Table:
    """Give records that have come back a claim to their former entities."""
    changed = {name: column(rows, name).copy() for name in ("kind", "former_id", "former_born")}
    changed["former_id"][new] = column(rows, "entity_id")[remembered]
    changed["former_born"][new] = column(rows, "born")[remembered]
    changed["kind"][remembered] = SAME
    return as_tracked(rows, **changed)


def _unmatched(rows: pa.Table, side: int) -> Array:
    unmatched: Array = (column(rows, "side") == side) & (column(rows, "kind") == UNMATCHED)
    return unmatched


def _unclaimed(rows: pa.Table) -> Array:
    unclaimed: Array = _unmatched(rows, TONIGHT) & (column(rows, "former_born") == NEVER)
    return unclaimed


def match_by_content(rows: pa.Table) -> pa.Table:
    """Match rows that have the same text. Among exact copies, those that have the same ID go together first."""
    content = column(rows, "content")
    content_and_id = pair_keys(content, column(rows, "node"))
    for key, kind in ((content_and_id, SAME), (content, RENUMBERED)):
        rows = _matched(rows, *_pair_off(rows, key, _unmatched(rows, TONIGHT), _unmatched(rows, LAST_NIGHT)), kind)
    for key in (content_and_id, content):
        rows = _returned(rows, *_pair_off(rows, key, _unclaimed(rows), _unmatched(rows, REMEMBERED)))
    return rows


def _still_match(matcher: Matcher | None, new: pa.Table, old: pa.Table) -> Array:
    """Return which edited records match their old texts. Where that cannot be judged, they are taken to.

    A record that has lost all its text never does, so that it is remembered and gets its entity back with its text.
    """
    known = np.asarray(pc.is_valid(old["text"]), dtype=bool)
    matches: Array = ~known | (column(new, "blank") == column(old, "blank"))
    judged = known & matches
    if matcher is not None and judged.any():
        nodes = column(new, "node")
        pairs = pa.table({"left": nodes, "right": ~nodes, "left_text": new["text"], "right_text": old["text"]})
        matches[judged] = column(matcher.score_pairs(pairs.filter(judged)), "score") > 0
    return matches


def match_by_id(matcher: Matcher | None, rows: pa.Table) -> pa.Table:
    """Match the rows that have the same ID and different texts."""
    new, old = _pair_off(rows, column(rows, "node"), _unmatched(rows, TONIGHT), _unmatched(rows, LAST_NIGHT))
    kinds = np.where(_still_match(matcher, rows.take(new), rows.take(old)), CORRECTED, REPLACED)
    return _matched(rows, new, old, kinds)


def _left_over(wanted: bool, rows: pa.Table) -> pa.Table:
    return rows.filter((column(rows, "kind") == UNMATCHED) == wanted)


def compare(tonight: Frame, earlier: Frame, matcher: Matcher | None) -> Comparison:
    """Compare two frames of TRACKED rows. Without a `matcher` that can read both, every edit is a correction."""
    by_content = tonight.union(earlier).map_groups("content", match_by_content, TRACKED).keep()
    left_over = by_content.map(partial(_left_over, True), TRACKED)
    by_id = left_over.map_groups("node", partial(match_by_id, matcher), TRACKED).keep()
    rows = by_content.map(partial(_left_over, False), TRACKED).union(by_id)
    return Comparison(rows, rows.tally(*_TALLIED))
