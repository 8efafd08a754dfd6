"""The probe's search: an index of a few records' rarer tokens, against which the whole table is scanned once."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.method.arrays import Array, column, distinct_hashes, hash_order, kernel, rank_within
from lshe_spark.method.hashing import GOLDEN, pair_keys, places_in
from lshe_spark.method.rarity import Rarity
from lshe_spark.method.views import View

HITS = pa.schema([("left", pa.int64()), ("right", pa.int64()), ("component", pa.int64()), ("cosine", pa.float64())])
NEIGHBOURS = 8  # components kept for each query in each view
# Index entries that a typical record may touch. The commonest tokens are dropped to meet it,
# which makes the scan linear in the table.
_WORK_PER_RECORD = 3_000


@kernel
def _scan(
    postings: tuple[Array, Array, Array], queries: tuple[Array, Array], vectors: tuple[Array, Array, Array],
    records: tuple[Array, Array],
) -> tuple[Array, Array]:  # fmt: skip
    """Records come in the order of their nodes, so of two equal cosines the lesser node stays."""
    posting_offsets, posting_query, posting_weight = postings
    offsets, tokens, weights = vectors
    (query_component, query_size), (component, size) = queries, records
    best = np.zeros((len(query_size), NEIGHBOURS))
    found = np.full((len(query_size), NEIGHBOURS), -1)
    to_beat, cosine = np.zeros(len(query_size), dtype=np.float32), np.zeros(len(query_size), dtype=np.float32)
    hopeful, values = np.empty(len(query_size), dtype=np.int64), np.empty(len(query_size), dtype=np.float32)
    for record in range(len(size)):
        for entry in range(offsets[record], offsets[record + 1]):
            weight = weights[entry]
            for posting in range(posting_offsets[tokens[entry]], posting_offsets[tokens[entry] + 1]):
                cosine[posting_query[posting]] += weight * posting_weight[posting]
        count = 0
        for entry in range(offsets[record], offsets[record + 1]):
            for posting in range(posting_offsets[tokens[entry]], posting_offsets[tokens[entry] + 1]):
                query = posting_query[posting]
                if cosine[query] > to_beat[query]:
                    hopeful[count], values[count] = query, cosine[query]
                    count += 1
                cosine[query] = 0
        for index in range(count):
            query, value = hopeful[index], values[index]
            if size[record] < query_size[query]:
                continue
            if size[record] == query_size[query] and component[record] >= query_component[query]:
                continue
            place = NEIGHBOURS - 1
            for rank in range(NEIGHBOURS):
                if found[query, rank] >= 0 and component[found[query, rank]] == component[record]:
                    place = rank
            if value > best[query, place]:
                while place and value > best[query, place - 1]:
                    best[query, place], found[query, place] = best[query, place - 1], found[query, place - 1]
                    place -= 1
                best[query, place], found[query, place] = value, record
                to_beat[query] = best[query, NEIGHBOURS - 1]
    return found, best


@dataclass(frozen=True, eq=False)
class Index:
    """The queries that hold `tokens[i]`, and their weights for it, lie between `postings[0][i]` and the next."""

    view: View
    rarity: Rarity
    tokens: Array
    postings: tuple[Array, Array, Array]
    nodes: Array
    components: Array
    sizes: Array

    @classmethod
    def of(cls, view: View, queries: pa.Table, rarity: Rarity) -> "Index":
        vectors = view(queries["text"].combine_chunks(), rarity)
        hashed, first, token = distinct_hashes((vectors.tokens.astype(np.uint64) * GOLDEN).view(np.int64))
        tokens, holders = vectors.tokens[first], np.bincount(token, minlength=len(hashed))
        rarest = np.argsort(holders, kind="stable")
        kept = np.zeros(len(tokens), dtype=bool)
        kept[rarest] = np.cumsum(holders[rarest] ** 2) <= _WORK_PER_RECORD * len(queries)
        entries = np.flatnonzero(kept[token])[hash_order(hashed[token[kept[token]]])]
        query = np.repeat(np.arange(len(queries), dtype=np.uint32), np.diff(vectors.offsets))
        # One more token, which no query holds, stands for all that are not indexed.
        postings = np.cumsum(np.r_[0, holders[kept], 0]).astype(np.uint64), query[entries], vectors.weights[entries]
        return cls(
            view, rarity, tokens[kept], postings, *(column(queries, name) for name in ("node", "component", "size"))
        )

    def search(self, records: pa.Table) -> pa.Table:
        """For each query, its closest record in each of the closest senior components.

        A component is senior if it is larger, or as large with a lesser name.
        """
        records = records.sort_by("node")
        vectors = self.view(records["text"].combine_chunks(), self.rarity)
        component = column(records, "component")
        found, cosine = _scan(
            self.postings,
            (self.components, self.sizes),
            (
                vectors.offsets,
                places_in(self.tokens, vectors.tokens),
                vectors.weights,
            ),
            (component, column(records, "size")),
        )
        query, rank = np.nonzero(found >= 0)
        record = found[query, rank]
        hits = [self.nodes[query], column(records, "node")[record], component[record], cosine[query, rank]]
        return pa.table(hits, schema=HITS)


def closest(hits: pa.Table) -> pa.Table:
    """Reduce the hits that each batch found for a query to those that one scan would have found."""
    query, right, component, cosine = (column(hits, name) for name in HITS.names)
    rows = np.flatnonzero(rank_within(pair_keys(query, ~component), -cosine, right) == 0)
    return hits.take(rows[rank_within(query[rows], -cosine[rows], right[rows]) < NEIGHBOURS])


def neighbours_within(view: View, texts: pa.Array, queries: int, rarity: Rarity) -> tuple[Array, Array]:
    """The first `queries` texts paired, by position, with their closest others."""
    position = np.arange(len(texts))
    records = pa.table({"node": position, "text": texts, "component": position, "size": position * 0 + 1})
    hits = Index.of(view, records[:queries].set_column(3, "size", pa.array(position[:queries] * 0)), rarity).search(
        records
    )
    left, right = column(hits, "left"), column(hits, "right")
    return left[left != right], right[left != right]
