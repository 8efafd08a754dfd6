"""Take each mechanism of the method out in turn, and count the public tables without it.

python -m benchmarks.ablation [--keep FOLDER] [--write]

It uses the tables that the method was developed on, up to 20,000 records. A mechanism is tried only in the ways of
working in which it acts. Each kind of blocking is for some kinds of table, so those are tried on one large table of
people and two of free text, with given labels.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from statistics import fmean, geometric_mean, median
from typing import Any
from unittest.mock import patch

import numpy as np
import pyarrow as pa

import lshe_spark
from benchmarks import large_tables
from benchmarks.clusters import b_cubed_f1
from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.scores import KEPT_OUT
from benchmarks.tables import load_table
from benchmarks.trials import Trial
from lshe_spark.core.arrays import Places, column
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.pairs import label_components
from lshe_spark.graph.edges import find_edges
from lshe_spark.matcher.training import OPEN
from lshe_spark.sampler.tuning import choose
from lshe_spark.sampler.values import ValueBands
from lshe_spark.synthetic.labels import labels_from_truth

_MOST_RECORDS = 20_000
_UNLABELLED, _GIVEN = BOTH_WAYS = ("unlabelled", "given")


@dataclass(frozen=True)
class Removal:
    """What to put in place of which names in the package, and the ways of working in which that matters."""

    replacements: Mapping[str, Any]
    ways: tuple[str, ...] = BOTH_WAYS


def _no_value_bands(_sample: Any, _records: int, _matches: Any, weights: Any, *_: Any) -> ValueBands:
    return ValueBands([], 0.0, np.ones(len(weights)))


def _cheapest(forecasts: Any, _missed: float, price: float, budget: float) -> Any:
    return choose(forecasts, 0.0, price, budget)


WHOLE = "nothing"
BLOCKING = {
    WHOLE: Removal({}),
    "value bands": Removal({"sampler.mix.choose_value_bands": _no_value_bands}),
    "MinHash bands": Removal({"sampler.tuning.choose": _cheapest}),
    "nearest neighbours": Removal({"sampler.mix._neighbours_pay": lambda *_: False}),
}
REMOVALS = {
    WHOLE: Removal({}),
    "stand-ins": Removal({"matcher.training.STAND_IN_COST": 1e-6}, (_UNLABELLED,)),
    "presumed pairs": Removal({"matcher.trainer.presume": lambda _, pairs, __: np.full(len(pairs), OPEN)}),
    "self-training": Removal({"matcher.training._ROUNDS_OF_A_GUESS": 0, "matcher.training._ROUNDS_OF_LABELS": 0}),
    "limit on guessed matches": Removal({"matcher.training.GUESSED_MATCHES": np.inf}, (_UNLABELLED,)),
    "boundary at the valley": Removal({"matcher.training._valley": lambda _: 0.0}, (_UNLABELLED,)),
    "boundary by matches": Removal({"matcher.training._boundary_by_matches": lambda *_: 0.0}, (_GIVEN,)),
    "average linkage": Removal({"graph.linkage.linkage": lambda _, links, __: links.score}),
    "near misses": Removal({"pipeline.algorithm.NEAR_MISS_SCORE": 0.0, "graph.forest.NEAR_MISS_SCORE": 0.0}),
    "fitting the curve": Removal({"clustering.evidence.calibrate": lambda prior, *_: prior}, (_GIVEN,)),
    "second-best links": Removal({"clustering.curve.TRIES_POWER": 0.0}),
    "allowance for misfit": Removal({"estimator.corrected.MISFIT": 0.0}, (_GIVEN,)),
    "allowance for missed duplicates": Removal({"estimator.missed.allowance": lambda _: 1e-9}),
}
BLOCKING_HEADER = ["Table", "Taken out", "Pairs a record", "Error with a perfect matcher", "F1"]
HEADER = ["Taken out", "Way", "Covered", "Error", "Half-width", "Interval score", "F1"]


@cache
def _tables() -> dict[str, pa.Table]:
    names = sorted(json.loads((SHARED / "data" / "targets.json").read_text()).keys() - KEPT_OUT)
    tables = {name: load_table(str(SHARED / "data" / f"{name}.csv"), None, 0) for name in names}
    return {name: table for name, table in tables.items() if len(table) <= _MOST_RECORDS}


@cache
def _labels(name: str) -> pa.Table:
    return labels_from_truth(_tables()[name], FIRST_SEED)


def _count(removal: Removal, table: pa.Table, labels: pa.Table | None) -> lshe_spark.Result:
    settings: dict[str, Any] = {"id_column": "record_id", "seed": FIRST_SEED, "engine": "local", "quiet": True}
    records = table.drop_columns(["entity_id"])
    with ExitStack() as stack:
        for target, replacement in removal.replacements.items():
            stack.enter_context(patch(f"lshe_spark.{target}", replacement))
        return lshe_spark.estimate(records, labels, random_matches=labels is not None, **settings)


def _run(removal: Removal, way: str, name: str) -> dict[str, Any]:
    table = _tables()[name]
    result = _count(removal, table, _labels(name) if way == _GIVEN else None)
    trial = Trial.of(result.to_dict(), len(table["entity_id"].unique()))
    return {"trial": asdict(trial), "f1": b_cubed_f1(result, table)}


def _runs(mechanism: str, way: str, folder: Path) -> tuple[list[Trial], list[float]]:
    """Return each table's count and F1. Runs that the folder holds are not repeated."""
    if not (file := folder / f"without {mechanism}, {way}.json").exists():
        file.write_text(json.dumps({name: _run(REMOVALS[mechanism], way, name) for name in _tables()}))
    runs = json.loads(file.read_text()).values()
    return [Trial(**run["trial"]) for run in runs], [run["f1"] for run in runs]


def _rows(folder: Path) -> Iterator[list[str]]:
    """Yield the rows of the HEADER. The interval score is a geometric mean of ratios to the whole method's."""
    for way in BOTH_WAYS:
        whole, _ = _runs(WHOLE, way, folder)
        for mechanism in (each for each in REMOVALS if way in REMOVALS[each].ways):
            trials, f1 = _runs(mechanism, way, folder)
            ratios = [max(one.score, 1) / max(other.score, 1) for one, other in zip(trials, whole, strict=True)]
            yield [
                mechanism,
                way,
                f"{sum(each.covered for each in trials)} of {len(trials)}",
                f"{median(abs(each.error) for each in trials):.2%}",
                f"{median(each.half_width for each in trials):.1%}",
                f"{geometric_mean(ratios):.2f}",
                f"{fmean(f1):.3f}",
            ]


def _blocking_rows(name: str, table: pa.Table, labels: pa.Table) -> Iterator[list[str]]:
    """Yield rows of the BLOCKING_HEADER. A perfect matcher would keep just the true pairs among the candidates."""
    places = Places(nodes_of(table["record_id"].cast(pa.string())))
    entities, entity = np.unique(column(table, "entity_id"), return_inverse=True)
    for mechanism, removal in BLOCKING.items():
        with patch("lshe_spark.pipeline.algorithm.find_edges", wraps=find_edges) as scoring:
            result = _count(removal, table, labels)
        pairs = scoring.call_args.args[1].pairs.collect()
        left, right = (places.of(column(pairs, end)) for end in ("left", "right"))
        true = entity[left] == entity[right]
        excess = len(np.unique(label_components(len(table), left[true], right[true]))) / len(entities) - 1
        yield [name, mechanism, f"{len(pairs) / len(table):.1f}", f"{excess:+.1%}", f"{b_cubed_f1(result, table):.3f}"]


def _blocking() -> Iterator[list[str]]:
    people = large_tables.people(large_tables.PART, FIRST_SEED)
    yield from _blocking_rows(f"{len(people):,} generated people", people, large_tables.labels(people, FIRST_SEED))
    for name in ("amazon_google", "affiliations"):
        yield from _blocking_rows(name, _tables()[name], _labels(name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, help="a folder of finished runs, so that a stopped benchmark can go on")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        show("ablation", markdown(HEADER, _rows(folder)), options.write)
    show("blocking", markdown(BLOCKING_HEADER, _blocking()), options.write)


if __name__ == "__main__":
    main()
