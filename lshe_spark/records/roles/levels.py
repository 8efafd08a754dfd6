"""Find the levels at which a table repeats itself, such as the town, the household and the person.

A level is known by its key: one or two columns whose values repeat for a reason, and not by chance. The pairs of
records that share a key then show which other columns stay the same within the level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.records.columns import GAP, counts_of, joint_codes, pairs_sharing
from lshe_spark.records.roles.agreement import FEWEST_PAIRS, MOST_PAIRS, Agreement, Column

STEADY = 0.5  # the kappa from which a column is said to stay the same within a level
_BEYOND_CHANCE = 5  # times as many pairs as independent parts would give, so that four in five are not chance
_MOST_KEYS = 8  # columns that are tried alone; the first few of them are also tried two at a time
_PAIRED_KEYS = 4


def _equal_pairs(codes: Array) -> int:
    counts = counts_of(codes)
    return int(counts @ (counts - 1)) // 2


def _times_chance(one: Array, other: Array) -> float:
    """Return how many times as often two parts repeat together as they do when one of them is shuffled."""
    filled = (one != GAP) & (other != GAP)
    if filled.sum() < max(FEWEST_PAIRS, len(filled) / 3):
        return 0.0
    one, other = one[filled], other[filled]
    shuffled = _equal_pairs(joint_codes(one, np.roll(other, 1)))
    return _equal_pairs(joint_codes(one, other)) / (shuffled + 1)


def _halves(column: Column) -> tuple[Array, Array]:
    """Return codes for each value's first word and for the rest. A code of one word is cut before its last three."""
    pattern = r"^(\S+) (.+)$" if column.is_worded else r"^(\w{3,})(\w{3})$"
    whole = pc.match_substring_regex(column.values, pattern)
    first, rest = (
        pc.if_else(whole, pc.replace_substring_regex(column.values, pattern, part), "") for part in (r"\1", r"\2")
    )
    return Column("", first).codes, Column("", rest).codes


def _contains(one: pa.Array, other: pa.Array) -> bool:
    """Return whether the words of one column are mostly among the other's, as a surname is in a full name."""
    pairs = [
        (set(a.split()), set(b.split())) for a, b in zip(one.to_pylist(), other.to_pylist(), strict=True) if a and b
    ]
    return 2 * sum(a <= b or b <= a for a, b in pairs) > len(pairs)


@dataclass(frozen=True, eq=False)
class Level:
    """The groups of sampled records that have the same `key`. The sample is a `share` of the table."""

    key: tuple[Column, ...]
    columns: Sequence[Column]
    share: float

    @cached_property
    def codes(self) -> Array:
        return joint_codes(*(column.codes for column in self.key))

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """One random pair from each of some random groups, so that large groups do not outweigh the rest."""
        left, right = pairs_sharing(self.codes)
        # The records are in a random order, so the first one's position, scrambled, is a fair lot for its group.
        drawn = np.argsort(left * 40_503 % 65_537, kind="stable")[: 2 * MOST_PAIRS]
        return left[drawn], right[drawn]

    @property
    def has_pairs(self) -> bool:
        return len(self.pairs[0]) >= FEWEST_PAIRS

    @cached_property
    def agreements(self) -> dict[Column, Agreement]:
        return {column: column.agreement(*self.pairs) for column in self.columns if column not in self.key}

    @cached_property
    def kappas(self) -> dict[Column, float]:
        """The agreement beyond chance of each other column for which it can be measured."""
        found = {column: column.kappa(agreement) for column, agreement in self.agreements.items()}
        return {column: kappa for column, kappa in found.items() if kappa is not None}

    @property
    def varying(self) -> list[Column]:
        return [column for column, kappa in self.kappas.items() if kappa < STEADY]

    @property
    def partners(self) -> float:
        """How many other records of the whole table have a record's key, on average."""
        return 2 * _equal_pairs(self.codes) / max((self.codes != GAP).sum(), 1) / self.share

    @property
    def records_to_a_key(self) -> float:
        return float(counts_of(self.codes).mean())

    @property
    def repeated_share(self) -> float:
        """The share of the whole table's records whose key another record has too."""
        counts = counts_of(self.codes)
        alone = 1 - counts[counts > 1].sum() / len(self.codes)
        return float(1 - alone ** (1 / self.share))

    @cached_property
    def is_confirmed(self) -> bool:
        """Whether the key predicts an informative column that is not a part of it, and one of the two is in words."""
        return any(
            kappa >= STEADY
            and column.is_informative
            and any(each.is_worded for each in (column, *self.key))
            and not any(_contains(column.values[:200], part.values[:200]) for part in self.key)
            for column, kappa in self.kappas.items()
        )

    @cached_property
    def times_chance(self) -> float:
        """How far beyond chance the key's two columns, or the two halves of its one, repeat together."""
        *firsts, last = self.key
        return _times_chance(
            *((joint_codes(*(each.codes for each in firsts)), last.codes) if firsts else _halves(last))
        )

    @property
    def is_beyond_chance(self) -> bool:
        return self.has_pairs and self.times_chance >= _BEYOND_CHANCE

    def never_repeats(self, column: Column) -> bool:
        return column in self.agreements and column.never_repeats(self.agreements[column])

    def within(self, column: Column) -> "Level":
        """Return the finer level whose records also agree on this column."""
        return Level((*self.key, column), self.columns, self.share)


def find_levels(columns: Sequence[Column], share: float) -> list[Level]:
    """Return the levels with a key of one column, the finest first, and then those with a key of two."""
    filled = [each for each in columns if each.is_informative and each.is_mostly_filled]
    possible = [each for each in filled if not (each.is_date or each.is_money)]
    keys = sorted(possible, key=lambda each: (-each.information, each.name))[:_MOST_KEYS]
    worded = [each for each in keys if each.is_worded][:_PAIRED_KEYS]
    levels = (Level(key, columns, share) for key in (*combinations(keys, 1), *combinations(worded, 2)))
    return [each for each in levels if each.has_pairs and (each.is_confirmed or each.is_beyond_chance)]
