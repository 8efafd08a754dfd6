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


def pure_nights(table: pa.Table, seed: int, nights: int, share: float) -> Iterator[tuple[str, pa.Table]]:
    """Yield a first table, and then so many `nights` each of only new entities, only duplicates and only deletions.

    Each night changes this `share` of the entities or of the records.
    """
    rng, entity = np.random.default_rng(seed), np.unique(np.array(table["entity_id"]), return_inverse=True)[1]
    # The night of its own kind on which each record comes or goes, where that is less than `nights`.
    as_new = (rng.random(entity.max() + 1) // share)[entity]
    as_duplicate, deleted = rng.random((2, len(table))) // share
    as_duplicate[np.unique(entity, return_index=True)[1]] = nights
    as_duplicate[as_new < nights] = nights
    present = (as_new >= nights) & (as_duplicate >= nights)
    yield "first", table.filter(present)
    for kind, night_of, arrives in (
        ("new entities", as_new, True),
        ("duplicates", as_duplicate, True),
        ("deletions", deleted, False),
    ):
        for night in range(nights):
            present[night_of == night] = arrives
            yield kind, table.filter(present)


def editions(table: pa.Table, column: str) -> Iterator[tuple[str, pa.Table]]:
    """Yield the earlier half of a table's editions or years, and then add the others one at a time."""
    edition = np.unique(np.array(table[column]), return_inverse=True)[1]
    for last in range(edition.max() // 2, edition.max() + 1):
        yield "editions", table.filter(edition <= last)
