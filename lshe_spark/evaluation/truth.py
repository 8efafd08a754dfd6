"""The truth column, which nothing else holds. It judges pairs that were already chosen, and makes the labels."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.cells import GAPS, as_ids, as_text
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.pairs import PAIRS
from lshe_spark.engines.seam import Frame
from lshe_spark.synthetic.labels import labels_from_truth


@dataclass(frozen=True, eq=False)
class Truth:
    """The records' sorted `nodes`, and the number of each one's entity."""

    nodes: Array
    entity: Array

    @classmethod
    def of(cls, rows: pa.Table, name: str) -> "Truth":
        """Return the truth from the IDs and the truth column.

        Its values are not normalised, so `007` and `7` are two entities.
        """
        ids, written = as_ids(rows.column(0)), np.array(as_ids(rows.column(1)).to_pylist(), dtype=object)
        nodes, named = nodes_of(ids), np.asarray(ids) != ""
        order = np.flatnonzero(named)[np.argsort(nodes[named])]
        if gaps := sum(not value or value in GAPS for value in written[order]):
            raise InputError(
                f"{gaps:,} of the {len(order):,} records have no value in the truth column {name!r}. Give each record "
                "its entity, and a value of its own if it has no duplicate."
            )
        # Numbered by first appearance, so that nothing depends on how the entities are named.
        return cls(nodes[order], np.asarray(pa.array(written[order], pa.string()).dictionary_encode().indices))

    @property
    def entities(self) -> int:
        return int(self.entity.max(initial=-1)) + 1

    @property
    def true_pairs(self) -> int:
        sizes = np.bincount(self.entity)
        return int(sizes @ (sizes - 1)) // 2

    def positions(self, pairs: pa.Table) -> tuple[Array, Array]:
        return find(self.nodes, column(pairs, "left")), find(self.nodes, column(pairs, "right"))

    def _matches(self, pairs: pa.Table) -> pa.Table:
        left, right = self.positions(pairs)
        return pairs.filter(self.entity[left] == self.entity[right])

    def _tally(self, pairs: pa.Table) -> Counter[str]:
        return Counter(pairs=len(pairs), matches=len(self._matches(pairs)))

    def matches_among(self, pairs: Frame) -> pa.Table:
        return pairs.map(self._matches, PAIRS).collect()

    def size_and_recall(self, pairs: Frame) -> tuple[int, float]:
        """Return how many distinct `pairs` there are, and the share of all the true pairs that is among them."""
        tally = sum(pairs.summarise(self._tally), Counter[str]())
        return tally["pairs"], tally["matches"] / self.true_pairs

    def draw_labels(self, rows: pa.Table, seed: int) -> pa.Table:
        """Return a careful user's labels. `rows` holds the ID and then the compared columns, in any order of rows."""
        ids = as_ids(rows.column(0))
        place = find(self.nodes, nodes_of(ids))
        order = np.flatnonzero(place >= 0)[np.argsort(place[place >= 0])]
        fields = {f"field{number}": as_text(values).take(order) for number, values in enumerate(rows.columns[1:])}
        table = pa.table({"record_id": ids.take(order), **fields, "entity_id": self.entity[place[order]]})
        return labels_from_truth(table, seed % 2**63)
