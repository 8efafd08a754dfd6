"""Many labels for a large table whose true entities are known, at the cost of a few sorts."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column


def _neighbours(order: Array, gap: int) -> Array:
    return np.column_stack([order[:-gap], order[gap:]])


def sorted_labels(
    table: pa.Table, orders: Sequence[Sequence[str]], matches: int, non_matches: int, seed: int
) -> pa.Table:
    """Return labels whose matches are drawn uniformly.

    The non-matches lie side by side when the table is sorted in one of the `orders`.

    Those are the look-alikes that someone reading down a sorted list would meet.
    """
    rng, entity = np.random.default_rng(seed), np.unique(column(table, "entity_id"), return_inverse=True)[1]
    by_entity = np.argsort(entity, kind="stable")
    near = np.vstack([_neighbours(by_entity, gap) for gap in range(1, np.bincount(entity).max())])
    sorts = (pc.sort_indices(table, [(name, "ascending") for name in order]).to_numpy() for order in orders)
    adjacent = np.unique(np.sort(np.vstack([_neighbours(rows.astype(np.int64), 1) for rows in sorts])), axis=0)
    same, different = near[np.equal(*entity[near.T])], adjacent[np.not_equal(*entity[adjacent.T])]
    left, right = np.vstack([rng.permutation(same)[:matches], rng.permutation(different)[:non_matches]]).T
    ids, label = table["record_id"], (entity[left] == entity[right]).astype(int)
    return pa.table({"left_id": ids.take(left), "right_id": ids.take(right), "label": label})
