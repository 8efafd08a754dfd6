"""The one mechanism by which records are kept out of each other's clusters.

Every constraint is written as claims. A record *claims* a value under a rule, and two clusters conflict if they claim
different values under the same rule. A record that claims nothing under a rule can join any cluster, but it cannot
bridge two values, since it is whole clusters that are compared.

| Constraint                        | One rule for each | A record claims         |
|-----------------------------------|-------------------|-------------------------|
| --must-agree                      | column            | its value, unless blank |
| --no-repeats                      | source list       | itself                  |
| A non-match, by label or override | pair              | its side of the pair    |

Records are known here by their positions, and a cluster by the position of one of its records.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lshe_spark.core.arrays import Array, find, run_starts

NO_CLAIM = 0
NO_RULE = -1
_RULE_BITS = 32


class Claims(NamedTuple):
    """Each row says that a `record` claims a `value` under a `rule`, which is a small number from 0."""

    record: Array
    rule: Array
    value: Array

    @classmethod
    def none(cls) -> "Claims":
        return cls(*np.zeros((3, 0), np.int64))

    @classmethod
    def of_records(cls, columns: Sequence[Array]) -> "Claims":
        """Return the claims in the `Constraints.claim_columns` of some records, with the rules numbered as there."""
        *values, lists = columns
        records = np.arange(len(lists))
        parts = [
            cls(records, np.full(len(records), rule), each).take(each != NO_CLAIM) for rule, each in enumerate(values)
        ]
        parts.append(cls(records, len(values) + lists - 1, records).take(lists != NO_CLAIM))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Array) -> "Claims":
        return Claims(self.record[rows], self.rule[rows], self.value[rows])

    def with_pairs(self, left: Array, right: Array) -> "Claims":
        """Return these claims, with a further rule for each pair of records that must stay apart."""
        rules = self.rule.max(initial=NO_RULE) + 1 + np.arange(len(left))
        sides = np.repeat([0, 1], len(left))
        return Claims(np.r_[self.record, left, right], np.r_[self.rule, rules, rules], np.r_[self.value, sides])


class _Held(NamedTuple):
    """What each cluster claims under each rule. The sorted `keys` have the cluster in their high bits.

    The least and the greatest value are enough to tell whether all the values of two clusters are one.
    """

    keys: Array
    least: Array
    greatest: Array

    @classmethod
    def by(cls, cluster: Array, claims: Claims) -> "_Held":
        keys = cluster[claims.record].astype(np.int64) << _RULE_BITS | claims.rule
        order = np.argsort(keys)
        starts, values = np.flatnonzero(run_starts(keys[order])), claims.value[order]
        return cls(keys[order][starts], np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts))

    @property
    def cluster(self) -> Array:
        return self.keys >> _RULE_BITS

    @property
    def rule(self) -> Array:
        return self.keys & (1 << _RULE_BITS) - 1


def broken_rules(claims: Claims, cluster: Array, left: Array, right: Array) -> Array:
    """Return the first rule that would be broken by joining the clusters of each pair of records, or NO_RULE."""
    broken = np.full(len(left), NO_RULE)
    if not len(claims.record):
        return broken
    held = _Held.by(cluster, claims)
    rules_held = np.bincount(held.cluster, minlength=len(cluster))
    first_held = np.cumsum(rules_held) - rules_held

    # Each rule of the cluster that holds fewer is looked up in the other cluster.
    one, other = cluster[left].astype(np.int64), cluster[right].astype(np.int64)
    swap = rules_held[one] > rules_held[other]
    one, other = np.where(swap, other, one), np.where(swap, one, other)
    lookups = rules_held[one] * (one != other)
    pair = np.repeat(np.arange(len(one)), lookups)
    own = first_held[one][pair] + np.arange(len(pair)) - (np.cumsum(lookups) - lookups)[pair]
    rule = held.rule[own]
    theirs = find(held.keys, other[pair] << _RULE_BITS | rule)
    agree = np.minimum(held.least[own], held.least[theirs]) == np.maximum(held.greatest[own], held.greatest[theirs])
    conflict = (theirs >= 0) & ~agree

    pairs, first = np.unique(pair[conflict], return_index=True)
    broken[pairs] = rule[conflict][first]
    return broken


def clusters_in_conflict(claims: Claims, before: Array, after: Array) -> Array:
    """Return the clusters of `after` that unite two conflicting clusters of `before`."""
    if not len(claims.record):
        return np.zeros(0, np.int64)
    values = _Held.by(after, claims)
    holders = _Held.by(after, claims._replace(value=before[claims.record]))
    return np.unique(values.cluster[(values.least != values.greatest) & (holders.least != holders.greatest)])
