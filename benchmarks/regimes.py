"""Count a table whose truth is known in one of several ways of working, through the Python front end.

The truth makes the labels and answers the sheets, and reaches nothing else.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa

import lshe_spark
from benchmarks.sheets import answer
from lshe_spark import Result
from lshe_spark.synthetic.labels import labels_from_truth


@dataclass(frozen=True)
class Regime:
    """If `labelled`, the matches that are given are random. `pairs` and `cards` have the size of each sheet."""

    labelled: bool = False
    pairs: tuple[int, ...] = ()
    cards: tuple[int, ...] = ()


REGIMES = {
    "unlabelled": Regime(),
    "given": Regime(labelled=True),
    "reviewed": Regime(pairs=(200, 200)),
    "entities": Regime(pairs=(200, 200), cards=(250, 50)),
    "entities-long": Regime(pairs=(500, 500, 500, 500), cards=(800, 200)),
}


def after_each_sheet(table: pa.Table, regime: Regime, seed: int, **more: Any) -> Iterator[Callable[..., Result]]:
    """Answer the regime's sheets. Before the first and after each, yield a function that counts with those so far.

    The function takes settings that replace `more`. The sheets are deleted when the iteration ends.
    """
    records = table.drop_columns(["entity_id"])
    settings: dict[str, Any] = {"id_column": "record_id", "seed": seed, "engine": "local", "quiet": True, **more}
    settings["random_matches"] = regime.labelled
    labels: list[Any] = [labels_from_truth(table, seed)] if regime.labelled else []
    requests: list[dict[str, Any]] = [{"size": size} for size in regime.pairs]
    requests += [{"entities": size} for size in regime.cards]
    with tempfile.TemporaryDirectory() as folder:
        for number, request in enumerate(requests, 1):
            yield partial(lshe_spark.estimate, records, labels, **settings)
            sheet = Path(folder, f"sheet{number}.csv")
            if lshe_spark.review(records, labels, out=sheet, **request, **settings).questions:
                answer(sheet, table)
                labels = [*labels, sheet]
        yield partial(lshe_spark.estimate, records, labels, **settings)


@contextmanager
def worked_through(table: pa.Table, regime: Regime, seed: int, **more: Any) -> Iterator[Callable[..., Result]]:
    """Yield the last function of `after_each_sheet`, which counts with all the sheets."""
    steps = after_each_sheet(table, regime, seed, **more)
    yield next(islice(steps, len(regime.pairs) + len(regime.cards), None))


def count(table: pa.Table, regime: Regime, seed: int) -> Result:
    with worked_through(table, regime, seed) as estimate:
        return estimate()
