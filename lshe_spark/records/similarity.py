"""The test of whether records that share something, such as a value or an entity ID, are strangers all the same.

It needs no trained matcher. Two records are compared by the cosine of their shingles, weighted by rarity, and they are
unalike if they are no more similar than random pairs of the same table.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.records.columns import pairs_within
from lshe_spark.records.rarity import SHINGLE_LENGTH, Rarity
from lshe_spark.records.shingles import shingle
from lshe_spark.records.texts import is_blank
from lshe_spark.records.weighted_sets import shared_weights, weigh

RANDOM_RECORDS = 2000  # are enough to show how alike strangers are
_FEWEST_RANDOM_RECORDS = 30
# A pair is unalike if it is no more similar than this share of random pairs. With their true IDs, under 1.3% of the
# duplicates in each of 18 public tables were.
RANDOM_QUANTILE = 0.8
_SHARE_OF_USUAL = 0.25  # of the usual similarity within a group, under which a pair is unalike too
_IDENTICAL = 1 - 1e-6
_ALIKE_IN_AN_ENTITY = (0.5, 0.7)  # the least share of its pairs, where random pairs are seldom alike and where often


def cosines(texts: pa.Array, left: Array, right: Array, rarity: Rarity) -> Array:
    """Return the similarity of each pair of positions in `texts`, from 0 to 1. A blank text is like no other."""
    shingles = weigh(shingle(texts, SHINGLE_LENGTH), rarity)
    lengths = np.sqrt(shingles.totals[left] * shingles.totals[right])
    return shared_weights(shingles, left, right) / np.where(lengths > 0, lengths, 1)


class GroupTests(NamedTuple):
    """For each group: the `pairs` that were compared, how many were `unalike`, and whether it is `of_strangers`."""

    pairs: Array
    unalike: Array
    of_strangers: Array


@dataclass(frozen=True, eq=False)
class Strangers:
    """The `texts` of some random records that are not blank, in a random order."""

    texts: pa.Array
    rarity: Rarity

    @property
    def are_enough(self) -> bool:
        """Whether there are enough of them to show how alike unrelated records are."""
        return len(self.texts) > _FEWEST_RANDOM_RECORDS

    @cached_property
    def _similarities(self) -> Array:
        texts = self.texts[:RANDOM_RECORDS]
        following = np.arange(1, len(texts))
        return cosines(texts, following - 1, following, self.rarity) if len(following) else np.zeros(1)

    def unalike_up_to(self, quantile: float = RANDOM_QUANTILE) -> float:
        """Return the similarity up to which two records are no more alike than strangers. Copies always exceed it."""
        return min(float(np.quantile(self._similarities, quantile)), _IDENTICAL)

    def test_groups(self, group: Array, texts: pa.Array) -> GroupTests:
        """Test whether the records of each group are hardly more often alike than random pairs are.

        `group` numbers each record's group from 0, and the records are in a random order.
        """
        groups = group.max(initial=0) + 1
        left, right = np.ascontiguousarray(pairs_within(group).T)
        if not len(left) or not self.are_enough:
            return GroupTests(np.zeros(groups), np.zeros(groups), np.zeros(groups, dtype=bool))
        similarity, tried = cosines(texts, left, right, self.rarity), np.bincount(group[left])
        usual = np.median(np.bincount(group[left], similarity)[tried > 0] / tried[tried > 0])
        threshold = max(self.unalike_up_to(), _SHARE_OF_USUAL * usual)

        # A record with no text neither fits the others nor clashes with them.
        blank = is_blank(texts)
        comparable = blank[left] == blank[right]
        pairs = np.bincount(group[left], comparable, groups)
        unalike = np.bincount(group[left], comparable & (similarity <= threshold), groups)
        alike_by_chance = np.mean(self._similarities > threshold)
        return GroupTests(pairs, unalike, pairs - unalike < np.clip(2 * alike_by_chance, *_ALIKE_IN_AN_ENTITY) * pairs)
