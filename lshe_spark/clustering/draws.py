"""Draw whole clusterings, in each of which every link of the forest is kept with its probability.

A link's random numbers are a hash of its two records. So a link that two tables share is drawn alike in both, and its
uncertainty cancels from the difference between their counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_matrix

from lshe_spark.clustering.curve import DRAWS, Curve, Links
from lshe_spark.core.arrays import Array, column, find, frozen
from lshe_spark.core.hashing import draws, keys_of, salt
from lshe_spark.core.kernels import kernel
from lshe_spark.core.pairs import label_components

LIKELY = 0.5  # the best clustering keeps the links whose match probability is over this
_PARTS_AT_ONCE = 2_000_000


@kernel
def _keep(chances: Array, kind: Array, lots: Array, kept: Array) -> None:
    """Mark the draws that keep each link. Its numbers step round the unit interval, so that they cover it evenly."""
    for link in range(len(kind)):
        lot = lots[link] * (DRAWS - 1)
        stride, start = 1 + int(lot), (lot - int(lot)) * DRAWS
        step, offset = int(start), start - int(start)
        for draw in range(DRAWS):
            kept[link, draw] = step + offset < chances[kind[link], 1 + draw] * DRAWS
            step += stride - (DRAWS if step + stride >= DRAWS else 0)


def kept_links(curve: Curve, links: pa.Table) -> tuple[Array, Array]:
    """Return each link's probability of taking one off the count, and which of the draws keep it."""
    chances, kind = curve.duplicate_chances(Links.of(links))
    kept = np.empty((len(links), DRAWS), dtype=bool)
    _keep(chances, frozen(kind), draws(keys_of(links), salt(curve.seed, "links")), kept)
    return chances[kind, 0], kept


def _members(sets: Array, chosen: Array) -> tuple[Array, Array, Array]:
    """List the members of each `chosen` set, given each member's set.

    Return the place in `chosen` and the member for each entry, and each member's rank within its set.
    """
    order, sizes = np.argsort(sets, kind="stable"), np.bincount(sets, minlength=chosen.max(initial=0) + 1)
    starts, rank = np.cumsum(sizes) - sizes, np.empty(len(sets), np.int64)
    rank[order] = np.arange(len(sets)) - starts[sets[order]]
    owner = np.repeat(np.arange(len(chosen)), sizes[chosen])
    within = np.arange(len(owner)) - (np.cumsum(sizes[chosen]) - sizes[chosen])[owner]
    return owner, order[starts[chosen][owner] + within], rank


def _dense(labels: Array) -> Array:
    """Number the components from 0, given each position's lowest fellow."""
    return (np.cumsum(labels == np.arange(len(labels))) - 1)[labels]


def _membership(entity: Array, part: Array, parts: int) -> csr_matrix:
    return csr_matrix((np.ones(len(part), np.int64), (entity, part)), (entity.max(initial=-1) + 1, parts))


@dataclass(frozen=True)
class Departures:
    """The entities of some trees in the draws in which they differ from the best clustering.

    `entities` has a row for each entity, with a 1 for each of its parts. It is of the `draw` in that row. Its `sign` is
    1 if it is drawn, and -1 if it is one of the best clustering's that the drawn ones replace.
    """

    entities: csr_matrix
    draw: Array
    sign: Array


class DrawnClusterings:
    """The best clustering of some whole components, and its departures in each draw.

    A `part` is a set of records that no draw divides. `best` is laid out as `Departures.entities` is.
    """

    def __init__(self, curve: Curve, nodes: Array, links: pa.Table) -> None:
        left, right = find(nodes, column(links, "left")), find(nodes, column(links, "right"))
        kept, likely = kept_links(curve, links)[1], curve.chances(Links.of(links)) > LIKELY
        unsettled = (kept != likely[:, None]).any(axis=1)
        self.part = _dense(label_components(len(nodes), left[likely & ~unsettled], right[likely & ~unsettled]))
        self.parts = int(self.part.max()) + 1
        self._left, self._right = self.part[left[unsettled]], self.part[right[unsettled]]
        self._kept, self._likely = kept[unsettled], likely[unsettled]
        self._tree = label_components(self.parts, self._left, self._right)
        self.entity = _dense(label_components(self.parts, self._left[self._likely], self._right[self._likely]))
        self.best = _membership(self.entity, np.arange(self.parts), self.parts)

    def _departures(self, tree: Array, draw: Array) -> Iterator[Departures]:
        """Return the departures of these trees, each in its own draw."""
        owner, part, rank = _members(self._tree, tree)
        link_owner, link, _ = _members(self._tree[self._left], tree)
        first_part = np.searchsorted(owner, link_owner)
        left, right = first_part + rank[self._left[link]], first_part + rank[self._right[link]]
        for sign, kept in ((1, self._kept[link, draw[link_owner]]), (-1, self._likely[link])):
            lowest = label_components(len(part), left[kept], right[kept])
            of_entity = draw[owner[lowest == np.arange(len(part))]]
            yield Departures(_membership(_dense(lowest), part, self.parts), of_entity, np.full(len(of_entity), sign))

    def departures(self) -> Iterator[Departures]:
        link, draw = np.nonzero(self._kept != self._likely[:, None])
        tree, draw = np.divmod(np.unique(self._tree[self._left[link]] * DRAWS + draw), DRAWS)
        piece = np.cumsum(np.bincount(self._tree)[tree]) // _PARTS_AT_ONCE
        for each in np.unique(piece):
            yield from self._departures(tree[piece == each], draw[piece == each])
