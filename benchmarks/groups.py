"""How often the intervals of groups and of patterns of lists hold, beside the plain grouping of entities/."""

import argparse
import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.generated.casualties import generate_casualties
from benchmarks.generated.regions import generate_regions
from benchmarks.kinds import draw_kind
from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.regimes import REGIMES, Regime, worked_through
from benchmarks.tables import load_table
from lshe_spark import Result, estimate
from lshe_spark.core.arrays import Array
from lshe_spark.synthetic.labels import labels_from_truth

COLUMNS = ["Table", "Count", "Way", "Intervals", "Held", "Error", "Plain error", "Half-width"]
_LISTS = {"source_column": "source"}


def damaged_kind(seed: int) -> pa.Table:
    """A table of any kind in five regions, whose cells are further lost or garbled with a chance from 0 to 0.3."""
    rng, rows = random.Random(f"damage/{seed}"), draw_kind(seed, 2500).to_pylist()
    damage = [0.3 * rng.random() ** 2 for _ in range(5)]
    regions: dict[str, int] = defaultdict(lambda: rng.choices(range(5), [8, 4, 2, 2, 1])[0])
    for row in rows:
        region = regions[row["entity_id"]]
        for name in [name for name in row if name.startswith("field")]:
            if rng.random() < damage[region]:
                letters = "".join(each for each in row[name] if rng.random() > 0.2)
                row[name] = rng.choice(["", letters, letters])
        row["region"] = str(region)
    return pa.Table.from_pylist(rows)


def _public(name: str, seed: int) -> pa.Table:
    return load_table(str(SHARED / "data" / f"{name}.csv"), 0, seed)


@dataclass(frozen=True)
class Case:
    """`by` has the groupings, each of which is counted. The `hidden` column is not compared."""

    table: Callable[[int], pa.Table]
    hidden: str
    by: Sequence[str]
    settings: dict[str, Any] = field(default_factory=dict)

    def chosen(self, by: str) -> dict[str, Any]:
        return {"by": by, "exclude": self.hidden, **self.settings}


CASES = {
    "regions": Case(partial(generate_regions, 4000), "region", ["region"]),
    "kinds": Case(damaged_kind, "region", ["region"]),
    "syria": Case(
        partial(generate_casualties, 12_000),
        "source",
        ["governorate", "date_of_death:month", "source"],
        _LISTS,
    ),
    "syria_full": Case(
        partial(generate_casualties, 354_996), "source", ["governorate", "date_of_death:month", "source"], _LISTS
    ),
    **{
        name + "_no_repeats" * bool(known): Case(partial(_public, name), "source", ["source"], {**_LISTS, **known})
        for name in ("winkler_census", "ons_census_cis", "amazon_google", "footballers", "us_hospitals")
        for known in ({}, {"no_repeats": "*"})[: 1 + ("census" in name)]
    },
}


def _rows(found: dict[Any, Any], truth: dict[Any, float], plain: str) -> Array:
    """Truth, estimate, the components' count, low and high. A count that has no row is taken to be 0, for certain."""
    absent = {"estimate": 0, plain: 0, "interval": [0, 0]}
    rows = ((truth.get(key, 0), found.get(key, absent)) for key in {**found, **truth})
    return np.array([[true, row["estimate"], row[plain], *row["interval"]] for true, row in rows])


def scored(table: pa.Table, by: str, result: Result) -> dict[str, Array]:
    frame, (name, _, period) = table.to_pandas(), by.partition(":")
    frame["group"] = frame[name].str[:7] if period else frame[name]
    frame["share"] = 1 / frame.groupby("entity_id")["entity_id"].transform("size")
    groups, found = frame.groupby("group"), {row["by"][by] or "": row for row in result.groups or ()}
    appearing = {key: row["appearing"] for key, row in found.items()}
    scores = {
        f"by {period or name}": _rows(found, groups["share"].sum().round(6).to_dict(), "components"),
        f"appearing by {period or name}": _rows(appearing, groups["entity_id"].nunique().to_dict(), "components"),
        "total": np.array([[frame["entity_id"].nunique(), result.estimate, result.components, *result.interval]]),
    }
    if result.sources:
        patterns = frame.groupby("entity_id")["source"].agg(frozenset).value_counts().to_dict()
        overlap = {frozenset(row["sources"]): row for row in result.sources["overlap"]}
        scores["overlap"] = _rows(overlap, patterns, "entities")
    return scores


def grouped(case: Case, regime: Regime, seed: int) -> dict[str, Array]:
    """Every grouping, with the same labels and answers. The total and the overlap are those of the first."""
    table, scores = case.table(seed), dict[str, Array]()
    with worked_through(table, regime, seed, **case.chosen(case.by[0])) as counted:
        for by in case.by:
            scores = scored(table, by, counted(by=by)) | scores
    return scores


def summary(runs: Sequence[Array]) -> list[str]:
    """Errors and half-widths are summed over the counts, and given as a share of the sum of the true counts."""
    truth, found, plain, low, high = np.vstack(runs).T
    shares = (each.sum() / truth.sum() for each in (abs(found - truth), abs(plain - truth), (high - low) / 2))
    held = (low <= truth) & (truth <= high)
    return [str(len(truth)), f"{held.mean():.1%}", *(f"{share:.2%}" for share in shares)]


def coverage(names: Sequence[str], regimes: Sequence[str], seeds: range) -> Iterator[list[str]]:
    for name in names:
        for regime in regimes:
            runs = defaultdict(list)
            for seed in seeds:
                for count, rows in grouped(CASES[name], REGIMES[regime], seed).items():
                    runs[count].append(rows)
            yield from ([name, count, regime, *summary(runs[count])] for count in sorted(runs) if count != "total")


def timings(records: int, seed: int) -> Iterator[list[str]]:
    """CPU seconds, the least of three."""
    table = generate_casualties(records, seed)
    labels = labels_from_truth(table.drop_columns(["source"]), seed)
    one_list = {"exclude": "source"}
    ways = {
        "one list": one_list,
        "one list, by governorate": {**one_list, "by": "governorate"},
        "four lists": _LISTS,
        "four lists, by governorate and month": {**_LISTS, "by": "governorate,date_of_death:month"},
    }
    seconds = defaultdict(list)
    for name, settings in [*ways.items()] * 3:
        started = time.process_time()
        estimate(
            table.drop_columns(["entity_id"]), labels, id_column="record_id", quiet=True, engine="local", **settings
        )
        seconds[name].append(time.process_time() - started)
    return ([name, f"{min(each):.1f}"] for name, each in seconds.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(CASES))
    parser.add_argument("--regimes", nargs="+", default=["given", "entities"], choices=list(REGIMES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--time", type=int, metavar="RECORDS", help="Time --by on the Syria simulation instead.")
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    if given.time:
        show("time", markdown(["Count", "CPU seconds"], timings(given.time, given.first_seed)), False)
    if given.tables:
        show("groups", markdown(COLUMNS, coverage(given.tables, given.regimes, seeds)), given.write)


if __name__ == "__main__":
    main()
