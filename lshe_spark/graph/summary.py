"""What the driver learns of the forest: a tally of its links, and the links that lie across judged pairs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column
from lshe_spark.core.hashing import keys_of
from lshe_spark.graph.forest import FORBIDDEN, FOREST, JUDGED, UNJUDGED

_TALLIED = ["linkage", "own_size", "other_size"]
_EXACT_SIZES = 16  # larger clusters are tallied by their size to two digits in binary


def coarse(links: pa.Table) -> pa.Table:
    """Return the links' linkages to a tenth, and their sizes rounded enough for the tally to stay small."""
    sizes = (column(links, name).astype(np.float64) for name in _TALLIED[1:])
    steps = ((size, np.where(size > _EXACT_SIZES, 2 ** np.floor(np.log2(size) - 2), 1)) for size in sizes)
    rounded = [np.rint(size / step) * step for size, step in steps]
    return pa.table([np.round(np.clip(column(links, "linkage"), -3, 3), 1) + 0.0, *rounded], _TALLIED)


def _added(tally: pa.Table) -> pa.Table:
    added = tally.group_by(_TALLIED, use_threads=False).aggregate([("count", "sum")])
    added = added.select([*_TALLIED, "count_sum"]).rename_columns([*_TALLIED, "count"])
    return added.sort_by([(name, "ascending") for name in _TALLIED])


@dataclass(frozen=True)
class ForestSummary:
    """`unjudged` has the `count` of each coarse kind of link in the UNJUDGED forest, and `judged` has the JUDGED rows.

    `forbidden` counts, by the number of a rule, the entities that it adds by parting apparent matches.
    """

    unjudged: pa.Table
    judged: pa.Table
    forbidden: Counter[int]

    @classmethod
    def of(cls, rows: pa.Table) -> "ForestSummary":
        role = column(rows, "role")
        links = coarse(rows.filter((role & UNJUDGED) > 0))
        tally = _added(links.append_column("count", [np.ones(len(links), np.int64)]))
        return cls(tally, rows.filter(role == JUDGED), Counter(column(rows, "unit")[role == FORBIDDEN].tolist()))

    @classmethod
    def together(cls, parts: Sequence["ForestSummary"]) -> "ForestSummary":
        """Combine the summaries of the batches. The result does not depend on their order."""
        parts = [cls.of(FOREST.empty_table()), *parts]
        judged = pa.concat_tables(each.judged for each in parts)
        forbidden = sum((each.forbidden for each in parts), Counter[int]())
        tally = _added(pa.concat_tables(each.unjudged for each in parts))
        return cls(tally, judged.take(np.argsort(keys_of(judged))), forbidden)

    @property
    def duplicates(self) -> int:
        """The number of merges over the SVM's boundary."""
        return int(column(self.unjudged, "count") @ (column(self.unjudged, "linkage") > 0))
