"""A table whose true entities are known, as it might grow and be mended from night to night."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa


def nights_of(
    table: pa.Table, seed: int, *, first: int, added: int, edited: int = 0, deleted: int = 0
) -> Iterator[pa.Table]:
    """Yield the `first` records, and then each night's table until `table` has no more to add.

    An edit gives a record the values of one that was not used yet: of its own entity if one is left, and else of any.
    """
    rng, entity, ids = np.random.default_rng(seed), table["entity_id"].to_pylist(), table["record_id"]
    order = rng.permutation(len(table)).tolist()
    shown, waiting = {row: row for row in order[:first]}, order[first:]
    while True:
        yield table.take(list(shown.values())).set_column(0, "record_id", ids.take(list(shown)))
        if len(waiting) < added + edited:
            return
        chosen = rng.choice(list(shown), edited + deleted, replace=False).tolist()
        for row in chosen[:edited]:
            own = entity[shown[row]]
            shown[row] = waiting.pop(next((at for at, each in enumerate(waiting) if entity[each] == own), -1))
        for row in chosen[edited:]:
            del shown[row]
        shown.update((row, row) for row in waiting[:added])
        del waiting[:added]
