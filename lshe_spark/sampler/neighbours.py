"""The search for nearest neighbours: an index of the queries' rarer tokens, against which records are scanned once.

It serves the sampler where bands do badly, the cards, and the look-up of new records. Each record has a `component`,
such as its cluster. A query finds at most one record in each component, and none in its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, Places, column, distinct_hashes, frozen, hash_order, run_starts
from lshe_spark.core.hashing import GOLDEN, salt
from lshe_spark.core.kernels import inlined, kernel
from lshe_spark.records.rarity import Rarity
from lshe_spark.sampler.vectors import View

# A `query` is a record, `left`, in one view.
HITS = pa.schema([*((name, pa.int64()) for name in ("query", "left", "right", "component")), ("cosine", pa.float32())])
NEIGHBOURS = 8  # components kept for each query in each view
# Index entries that a typical record may touch. The commonest tokens are dropped to meet it, which makes the scan
# linear in the table.
_LEAST_WORK, _MOST_WORK, _WORK_IN_ALL = 250, 3_000, 3e8
_RECORDS_AT_ONCE = 2_000  # whose vectors stay in the processor's cache


class _Best(NamedTuple):
    """By query and rank, the closest records, one to a component. An empty rank has the cosine 0."""

    cosine: Array
    node: Array
    component: Array

    @classmethod
    def empty(cls, queries: int) -> "_Best":
        return cls(*(np.zeros((queries, NEIGHBOURS), kind) for kind in (np.float32, np.int64, np.int64)))

    def hits(self, keys: Array, nodes: Array) -> pa.Table:
        query, _ = found = np.nonzero(self.cosine)
        return pa.table(
            [keys[query], nodes[query], self.node[found], self.component[found], self.cosine[found]], schema=HITS
        )


@inlined
def _offer(best: _Best, query: int, value: float, node: int, component: int) -> None:
    """Put a record among a query's closest if it belongs there. Of two equal cosines, the lesser node wins."""
    cosines, nodes, components = best
    place = NEIGHBOURS - 1
    for rank in range(NEIGHBOURS):
        if cosines[query, rank] > 0 and components[query, rank] == component:
            place = rank
    for rank in range(place, -1, -1):
        if value < cosines[query, rank] or (value == cosines[query, rank] and node > nodes[query, rank]):
            return
        if rank < place:
            cosines[query, rank + 1], nodes[query, rank + 1] = cosines[query, rank], nodes[query, rank]
            components[query, rank + 1] = components[query, rank]
        cosines[query, rank], nodes[query, rank], components[query, rank] = value, node, component


@kernel
def _scan(
    postings: tuple[Array, Array, Array], query_component: Array, vectors: tuple[Array, Array, Array],
    records: tuple[Array, Array], scratch: tuple[Array, Array, Array, Array], best: _Best,
) -> None:  # fmt: skip
    """Offer each record to every query with which it shares an indexed token.

    The vectors hold places in the index, or -1. The loops over them are flat, since branches would be the cost.
    """
    posting_offsets, posting_query, posting_weight = postings
    offsets, tokens, weights = vectors
    node, component = records
    cosine, to_beat, indexed, touched = scratch
    for row in range(len(offsets) - 1):
        entries = count = np.uint64(0)
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            indexed[entries] = entry
            entries += np.uint64(tokens[entry] >= 0)
        for index in range(entries):
            token, weight = np.uint64(tokens[indexed[index]]), weights[indexed[index]]
            for posting in range(posting_offsets[token], posting_offsets[token + np.uint64(1)]):
                touched[count] = query = posting_query[posting]
                count += np.uint64(cosine[query] == 0)
                cosine[query] += weight * posting_weight[posting]
        for index in range(count):
            query = touched[index]
            value, cosine[query] = cosine[query], 0
            if value >= to_beat[query] and component[row] != query_component[query]:
                _offer(best, query, value, node[row], component[row])
                to_beat[query] = best.cosine[query, NEIGHBOURS - 1]


@kernel
def _offer_all(query: Array, cosine: Array, node: Array, component: Array, best: _Best) -> None:
    for row in range(len(query)):
        if cosine[row] >= best.cosine[query[row], NEIGHBOURS - 1]:
            _offer(best, query[row], cosine[row], node[row], component[row])


@dataclass(frozen=True, eq=False)
class Index:
    """The queries that hold `tokens[i]`, and their weights for it, lie between `postings[0][i]` and the next."""

    view: View
    rarity: Rarity
    tokens: Array
    postings: tuple[Array, Array, Array]
    nodes: Array
    components: Array

    @classmethod
    def of(cls, view: View, queries: pa.Table, rarity: Rarity, records: int) -> "Index":
        vectors = view(queries["text"].combine_chunks(), rarity)
        hashed, first, token = distinct_hashes((vectors.tokens.astype(np.uint64) * GOLDEN).view(np.int64))
        tokens, holders = vectors.tokens[first], np.bincount(token, minlength=len(hashed))
        rarest = np.argsort(holders, kind="stable")
        kept = np.zeros(len(tokens), dtype=bool)
        work = np.clip(_WORK_IN_ALL / records, _LEAST_WORK, _MOST_WORK)
        kept[rarest] = np.cumsum(holders[rarest] ** 2) <= work * len(queries)
        entries = np.flatnonzero(kept[token])[hash_order(hashed[token[kept[token]]])]
        query = np.repeat(np.arange(len(queries), dtype=np.uint32), np.diff(vectors.offsets))
        postings = np.cumsum(np.r_[0, holders[kept]]).astype(np.uint64), query[entries], vectors.weights[entries]
        return cls(view, rarity, tokens[kept], postings, column(queries, "node"), column(queries, "component"))

    @cached_property
    def _places(self) -> Places:
        return Places(self.tokens)

    def search(self, records: pa.Table) -> pa.Table:
        """Return, for each query, its closest record in each of the closest other components."""
        texts, best = records["text"].combine_chunks(), _Best.empty(len(self.nodes))
        cosine, to_beat = np.zeros((2, len(self.nodes)), np.float32)
        node, component = frozen(column(records, "node")), frozen(column(records, "component"))
        for first in range(0, len(texts), _RECORDS_AT_ONCE):
            rows = slice(first, first + _RECORDS_AT_ONCE)
            tokens, offsets, weights = self.view(texts[rows], self.rarity)
            scratch = cosine, to_beat, np.empty(len(tokens), np.uint32), np.empty(len(self.nodes) + 1, np.uint32)
            vectors = offsets, self._places.of(tokens), weights
            _scan(self.postings, frozen(self.components), vectors, (node[rows], component[rows]), scratch, best)
        return best.hits(self.nodes ^ salt(0, self.view.__name__).view(np.int64), self.nodes)


def search_all(indexes: Sequence[Index], records: pa.Table) -> pa.Table:
    return pa.concat_tables(index.search(records) for index in indexes)


def closest(hits: pa.Table) -> pa.Table:
    """Reduce the hits that each batch found for a query, which are adjacent, to those that one scan would find."""
    starts = run_starts(column(hits, "query"))
    best, right, component = _Best.empty(starts.sum()), frozen(column(hits, "right")), frozen(column(hits, "component"))
    _offer_all(np.cumsum(starts) - 1, frozen(column(hits, "cosine"), np.float32), right, component, best)
    return best.hits(column(hits, "query")[starts], column(hits, "left")[starts])
