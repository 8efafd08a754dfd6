"""Hand each earlier entity's ID on to one of tonight's clusters, and note what became of each record.

It takes two steps. First each ID is offered to one cluster: the one that has most of the entity's records. Then each
cluster takes the oldest ID that it was offered. A cluster with no offer gets a hash of its name and of the recount, so
that no ID is ever given to another entity, even after the state is lost.

A record also has a claim to an ID that it had before it was deleted, or before a merge. So IDs come back when a bad
night is put right.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, Places, column, rank_within
from lshe_spark.core.hashing import mix, pair_keys
from lshe_spark.engines.cogroup import cogroup
from lshe_spark.engines.seam import Frame
from lshe_spark.recount.tracked import LAST_NIGHT, NEVER, TONIGHT, TRACKED, as_tracked, came_or_went

# What became of a record. Those before JOINED are events.
NEW, MERGE, SPLIT, MOVE, REMOVED, JOINED, KEPT = range(7)

# The grounds of a record's claim to an ID, strongest first: it had the ID last night; it had the ID when it was
# deleted, and has come back; it had the ID before a merge. A DEPARTED record only shows that the ID was in use.
_HELD, _RETURNED, _ABSORBED, _DEPARTED = range(4)
_CLAIMS = pa.schema(
    [
        ("id", pa.string()),
        *((name, pa.int64()) for name in ("cluster", "entity_id", "born", "grounds", "records")),
        ("in_use", pa.bool_()),
    ]
)
# A record that is `returned` is in an entity whose ID was out of use last night, and has come back.
FATES = pa.schema([*TRACKED, ("fate", pa.int64()), ("other_id", pa.int64()), ("returned", pa.bool_())])


@dataclass(frozen=True)
class Naming:
    """How a recount names new entities. Without a `salt`, they keep the names that the count gave their clusters."""

    number: int
    salt: np.uint64 | None

    def new_ids(self, clusters: Array) -> Array:
        return clusters if self.salt is None else mix(clusters.view(np.uint64) + self.salt).view(np.int64)


def _claims(rows: pa.Table) -> pa.Table:
    """Return a claim for each ID that a record has or had."""
    tonight, changed = column(rows, "side") == TONIGHT, came_or_went(rows)
    departed = (column(rows, "side") == LAST_NIGHT) & changed
    has_former = tonight & (column(rows, "former_born") != NEVER)
    claims = []
    for grounds, claimants, entity, born in (
        (_HELD, tonight & (column(rows, "born") != NEVER), "entity_id", "born"),
        (_RETURNED, has_former & changed, "former_id", "former_born"),
        (_ABSORBED, has_former & ~changed, "former_id", "former_born"),
        (_DEPARTED, departed, "entity_id", "born"),
    ):
        own = rows.select(["id", "cluster", entity, born]).filter(claimants)
        ones = np.ones(len(own), np.int64)
        claims.append(pa.table([*own.columns, grounds * ones, ones, ones < 0], schema=_CLAIMS))
    return pa.concat_tables(claims)


def _how_many_share(keys: Array) -> Array:
    _, key, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[key]


def _offers(claims: pa.Table) -> pa.Table:
    """Return the best claim to each ID. For an entity that has no records left, return those that departed."""
    cluster, entity, grounds = (column(claims, name) for name in ("cluster", "entity_id", "grounds"))
    in_use = np.isin(entity, entity[np.isin(grounds, (_HELD, _DEPARTED))])
    records = _how_many_share(pair_keys(pair_keys(entity, ~cluster), grounds))
    eligible = (grounds != _DEPARTED) & ~(in_use & (grounds == _ABSORBED))
    best = eligible & (rank_within(entity, ~eligible, grounds, -records, cluster, column(claims, "born")) == 0)
    removed = (grounds == _DEPARTED) & ~np.isin(entity, entity[best])
    return pa.table([*claims.columns[:-2], records, in_use], schema=_CLAIMS).filter(best | removed)


def _removals(offers: pa.Table) -> pa.Table:
    gone = as_tracked(offers.filter(~_is_offer(offers)), side=LAST_NIGHT)
    zeros = np.zeros(len(gone), np.int64)
    return pa.table([*gone.columns, zeros + REMOVED, zeros, zeros > 0], schema=FATES)


def _is_offer(offers: pa.Table) -> Array:
    is_offer: Array = column(offers, "grounds") != _DEPARTED
    return is_offer


def _accepted(offers: pa.Table) -> pa.Table:
    """Return the offer that each cluster takes. It takes an ID that a merge retired only if it has no other."""
    cluster, entity, born, grounds, records = (column(offers, name) for name in _CLAIMS.names[1:-1])
    return offers.filter(rank_within(cluster, grounds == _ABSORBED, born, -records, entity) == 0)


def _split_off(cluster: Array, old: Array, strayed: Array) -> Array:
    """Return which of the `strayed` records are of the largest such share of their cluster."""
    share, places = pair_keys(cluster, ~old), np.flatnonzero(strayed)
    largest = rank_within(cluster[places], -_how_many_share(share[places]), old[places]) == 0
    return strayed & np.isin(share, share[places[largest]])


def _named(naming: Naming, records: pa.Table, offers: pa.Table) -> pa.Table:
    """Give whole clusters their IDs, and their records their fates."""
    accepted, cluster = _accepted(offers), column(records, "cluster")
    taken = Places(column(accepted, "cluster")).of(cluster)
    entity = np.where(taken >= 0, np.r_[column(accepted, "entity_id"), 0][taken], naming.new_ids(cluster))
    born = np.r_[column(accepted, "born"), naming.number][taken]
    continues = np.r_[column(accepted, "in_use"), False][taken]

    stayed = column(records, "born") != NEVER
    old = np.where(stayed, column(records, "entity_id"), column(records, "former_id"))
    old_born = np.where(stayed, column(records, "born"), column(records, "former_born"))
    offered = pair_keys(column(offers, "cluster"), ~column(offers, "entity_id"))[column(offers, "in_use")]
    brought_id = (old_born != NEVER) & (Places(offered).of(pair_keys(cluster, ~old)) >= 0)
    merged = brought_id & (old != entity)
    strayed = stayed & ~brought_id
    split = _split_off(cluster, old, strayed & ~continues)
    founds = ~stayed & ~continues & ~np.isin(cluster, cluster[split])
    fate = np.select([merged, split, strayed, stayed, founds], [MERGE, SPLIT, MOVE, KEPT, NEW], JOINED)

    # A record that has come back to its ID, or to another entity, has no more use for its claim.
    keeps_claim = stayed & (column(records, "former_id") != entity)
    former_id = np.select([merged, keeps_claim], [old, column(records, "former_id")], 0)
    former_born = np.select([merged, keeps_claim], [old_born, column(records, "former_born")], NEVER)
    named = as_tracked(records, entity_id=entity, born=born, former_id=former_id, former_born=former_born)
    return pa.table([*named.columns, fate, old, ~continues & (taken >= 0)], schema=FATES)


def hand_on(tonight: Frame, last_night: Frame, naming: Naming) -> Frame:
    """Return FATES rows for tonight's records, with their lasting IDs, and for the records of removed entities.

    Both frames have compared TRACKED rows, and tonight's have their clusters.
    """
    claims = tonight.map(_claims, _CLAIMS).union(last_night.map(_claims, _CLAIMS))
    offers = claims.map_groups("entity_id", _offers, _CLAIMS).keep()
    named = cogroup((tonight, TRACKED), (offers.filter(_is_offer), _CLAIMS), "cluster", partial(_named, naming), FATES)
    return named.union(offers.map(_removals, FATES)).keep()
