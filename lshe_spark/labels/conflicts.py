"""Settle judgements that contradict each other or a rule, so that the strongest and the latest stand.

The judgements are followed one at a time, and one is dropped if those before it contradict it. A chain therefore gives
way at its weakest, oldest link. Only the few entities that hold a contradiction need to be gone through in that way.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lshe_spark.core.arrays import Array, find
from lshe_spark.core.pairs import label_components
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.records.claims import Claims, clusters_in_conflict
from lshe_spark.records.survey import Table


def _followed_in_order(claims: Claims, left: Array, right: Array, match: Array) -> list[bool]:
    """Return which judgements agree with the claims and with those that were followed before them.

    A non-match that is followed becomes a rule of its own, under which its two records claim different values.
    """
    held: dict[int, dict[int, int]] = defaultdict(dict)
    for record, rule, value in zip(*(each.tolist() for each in claims), strict=True):
        held[record][rule] = value
    absorbed_by: dict[int, int] = {}

    def entity_of(record: int) -> int:
        while record in absorbed_by:
            absorbed_by[record] = absorbed_by.get(absorbed_by[record], absorbed_by[record])
            record = absorbed_by[record]
        return record

    followed = []
    for place, (*ends, same) in enumerate(zip(left.tolist(), right.tolist(), match.tolist(), strict=True)):
        fewer, more = sorted(map(entity_of, ends), key=lambda entity: len(held[entity]))
        if fewer == more:
            followed.append(bool(same))
        elif not same:
            held[fewer][~place], held[more][~place] = 0, 1
            followed.append(True)
        elif any(held[more].get(rule, value) != value for rule, value in held[fewer].items()):
            followed.append(False)
        else:
            held[more] |= held.pop(fewer)
            absorbed_by[fewer] = more
            followed.append(True)
    return followed


def _strongest_first(table: Table, said: Labels) -> Array:
    """Return the order in which to follow the judgements.

    Labels record no time. Among them matches come first, and the least similar pair is the weakest.
    """
    similarity = np.round(table.labelled_cosines(said.left, said.right), 4)
    weakness = np.where(said.match, -similarity, 1 + similarity)
    return np.lexsort((np.where(said.source == Origin.LABEL, weakness, 0), -said.source))


def settled(table: Table, sources: Sequence[Labels], nodes: Array, claims: Claims) -> Labels:
    """Return the judgements that stand, in the order of their keys.

    The `sources` run from the strongest to the weakest, each with its latest judgement first. No match may break the
    `claims`, whose records are positions among the sorted `nodes`.
    """
    said = Labels(*map(np.concatenate, zip(*((s.left, s.right, s.match, s.source) for s in sources), strict=True)))
    said = said.take(np.sort(np.unique(said.keys, return_index=True)[1]))
    left, right = find(nodes, said.left), find(nodes, said.right)
    entity = label_components(len(nodes), left[said.match], right[said.match])
    within = entity[left] == entity[right]
    breaking_rules = clusters_in_conflict(claims, np.arange(len(nodes)), entity)
    contested = np.union1d(entity[left[within & ~said.match]], breaking_rules)

    stands = np.ones(len(said), dtype=bool)
    if len(places := np.flatnonzero(within & np.isin(entity[left], contested))):
        places = places[_strongest_first(table, said.take(places))]
        claims = claims.take(np.isin(entity[claims.record], contested))
        stands[places] = _followed_in_order(claims, left[places], right[places], said.match[places])
    said = said.take(stands)
    return said.take(np.argsort(said.keys))
