"""The figures of docs/paper.md.

    python -m benchmarks.paper [PART ...] [--data DIR] [--write]

Prints each table. With --write it also replaces that table in the page. DIR holds restaurant.csv and cd.csv,
each with `record_id` and `entity_id`; the other two tables are simulated.
"""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

import lshe_spark
from benchmarks.generated.casualties import generate_casualties
from benchmarks.generated.sorted_labels import sorted_labels
from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.tables import load_table
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.evaluation.job import evaluate
from lshe_spark.evaluation.plan import Experiments
from lshe_spark.evaluation.summary import Evaluation, Summary
from lshe_spark.evaluation.trials import METHODS
from lshe_spark.evaluation.truth import Truth
from lshe_spark.pipeline.job import opened
from lshe_spark.records.survey import Table, prepare
from lshe_spark.sampler.bands import Sampler
from lshe_spark.sampler.candidates import banded_pairs, candidate_pairs
from lshe_spark.sampler.mix import choose_mix
from lshe_spark.synthetic.people import generate_people

# The paper's Table 2: the sample as a percentage of all pairs, p, K and L.
TABLE_2 = {
    "restaurant": [(1.0, 0.42, 1, 4), (2.5, 0.54, 1, 8), (5.0, 0.65, 1, 12), (10.0, 0.82, 1, 20)],
    "cd": [(0.005, 0.72, 1, 5), (0.01, 0.74, 1, 6), (0.02, 0.82, 1, 8), (0.04, 0.92, 1, 14)],
}
# Seeds and budgets. The largest budgets of cd and voter are the 0.04% and 0.012% of all pairs that the paper quotes.
RUNS = {"restaurant": (10, (0.5, 2.0, 8.0, 30.0)), "cd": (5, (0.5, 2.0)), "voter": (1, (19.0,))}
VOTERS, VOTER_RECORDS, SYRIA_RECORDS = 255_447, 324_074, 354_996
SYRIA_MATCHES, SYRIA_NON_MATCHES = 10_000, 30_000  # the paper gives only their sum
# A name read backwards sorts by family, which brings siblings together.
SYRIA_ORDERS = (["name", "date_of_death"], ["backwards", "date_of_death"], ["date_of_death", "backwards"])
SYRIA_SAMPLERS = [(2, 15, 10), (3, 15, 10), (4, 15, 10), (5, 15, 10), (3, 15, 40), (3, 35, 10)]

Tables = Iterator[tuple[str, str]]


@contextmanager
def prepared(table: pa.Table, labels: Any, seed: int) -> Iterator[tuple[Table, Any]]:
    settings = Settings(labels=labels, id_column="record_id", engine="local")
    with opened(table.drop_columns(["entity_id"]), settings, Progress(True)) as (_, inputs):
        yield (
            prepare(inputs.records, inputs.columns, inputs.sheet.labels.nodes, seed, True, inputs.normalisation),
            inputs.sheet.labels,
        )


def truth_of(table: pa.Table) -> Truth:
    return Truth.of(table.select(["record_id", "entity_id"]), "entity_id")


def error_table(evaluation: Evaluation) -> str:
    def cell(row: Summary) -> str:
        return "no figure" if row.error is None else f"{row.error:.2%} ({row.covered}/{row.runs})"

    rows = {method: [row for row in evaluation.errors if row.method == method] for method in METHODS}
    every = math.comb(evaluation.records, 2)
    return markdown(
        ["Budget, in pairs a record", *(f"{budget:g}" for budget in evaluation.plan.budgets)],
        [
            ["Pairs that LSHE drew, of all pairs", *(f"{row.pairs / every:.3%}" for row in rows["lshe_true"])],
            ["Its recall", *(f"{row.recall:.3f}" for row in rows["lshe_true"])],
            *([METHODS[method], *map(cell, found)] for method, found in rows.items()),
            ["Half-width of the corrected interval", *(f"{row.half_width:.2%}" for row in rows["corrected"])],
        ],
    )


def sweep_table(evaluation: Evaluation) -> str:
    def best(length: int, ratio: float) -> str:
        points = [p for p in evaluation.recall if p.shingle_length == length and p.reduction_ratio >= ratio]
        point = max(points, key=lambda each: (each.recall, -each.pairs), default=None)
        return f"{point.recall:.2f} ({point.hashes_per_band}, {point.bands})" if point else "none"

    lengths = evaluation.plan.sweep_shingles
    return markdown(
        ["Reduction ratio, at least", *(f"Shingles of {length}" for length in lengths)],
        ([ratio, *(best(length, ratio) for length in lengths)] for ratio in (0.98, 0.999, 0.9999)),
    )


def table_2(name: str, table: pa.Table, seeds: int = 3) -> str:
    truth, every = truth_of(table), math.comb(len(table), 2)
    found: dict[float, list[list[float]]] = {}
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        with prepared(table, truth.draw_labels(table.drop_columns(["entity_id"]), seed), seed) as (ready, labels):
            for size, _, hashes, bands in TABLE_2[name]:
                budget: dict[str, Any] = {"seed": seed, "pairs_per_record": size / 100 * every / len(table)}
                tuned = Settings(**budget, estimator="paper"), Settings(**budget)
                samples = [
                    banded_pairs(ready.records, Sampler(3, hashes, bands, None, seed)).distinct(),
                    *(candidate_pairs(ready, choose_mix(ready, labels, each, None), None) for each in tuned),
                ]
                found.setdefault(size, []).append([part for pairs in samples for part in truth.size_and_recall(pairs)])
    rows = []
    for size, recall, hashes, bands in TABLE_2[name]:
        means = list(map(fmean, zip(*found[size], strict=True)))
        ours = (
            f"{found:.2f} at {100 * pairs / every:.2g}%" for pairs, found in zip(means[::2], means[1::2], strict=True)
        )
        rows.append([f"{hashes}, {bands}", f"{recall:.2f} at {size:g}%", *ours])
    return markdown(["K, L", "The paper", "The same K and L", "Tuned, unweighted", "Tuned, our default"], rows)


def compare(name: str, table: pa.Table, **sweep: Any) -> Evaluation:
    return evaluate(
        table,
        Experiments("entity_id", *RUNS[name], **sweep),
        Settings(id_column="record_id", seed=FIRST_SEED, engine="local"),
    )


def public(name: str, options: argparse.Namespace) -> Tables:
    table = load_table(str(options.data / f"{name}.csv"), 0, 0)
    evaluation = compare(name, table)
    yield f"{name} errors", error_table(evaluation)
    yield f"{name} sweep", sweep_table(evaluation)
    yield f"{name} table 2", table_2(name, table)


def voter(name: str, options: argparse.Namespace) -> Tables:
    table = generate_people(round(VOTER_RECORDS * options.scale), FIRST_SEED, mean_size=VOTER_RECORDS / VOTERS)
    yield "voter errors", error_table(compare(name, table, sweep_shingles=()))


def syria_samplers(table: pa.Table) -> str:
    truth, rows = truth_of(table), []
    with prepared(table, (), FIRST_SEED) as (ready, _):
        for length, hashes, bands in SYRIA_SAMPLERS:
            started, sampler = time.monotonic(), Sampler(length, hashes, bands, None, FIRST_SEED)
            pairs, recall = truth.size_and_recall(banded_pairs(ready.records, sampler).distinct())
            rows.append([length, hashes, bands, f"{pairs:,}", f"{recall:.2f}", f"{time.monotonic() - started:.0f}"])
    return markdown(["Shingle length", "K", "L", "Pairs", "Recall", "Seconds"], rows)


def syria_count(table: pa.Table, options: argparse.Namespace, **settings: Any) -> str:
    matches, non_matches = (round(count * options.scale) for count in (SYRIA_MATCHES, SYRIA_NON_MATCHES))
    sortable = table.append_column("backwards", pc.utf8_reverse(table["name"]))
    labels = sorted_labels(sortable, SYRIA_ORDERS, matches, non_matches, FIRST_SEED)
    truth = truth_of(table).entities
    settings.update(id_column="record_id", seed=FIRST_SEED, engine=options.engine, random_matches=True)
    result = lshe_spark.estimate(table.drop_columns(["entity_id"]), labels, **settings)
    print(result, file=sys.stderr)
    (low, high), sampler, matcher = result.interval, result.sampler, result.matcher
    chosen = ", ".join(str(sampler[key]) for key in ("shingle_length", "hashes_per_band", "bands", "weighting"))
    facts = {
        "Truth": f"{truth:,}",
        "Estimate": f"{result.estimate:,.0f} ({result.estimate / truth - 1:+.2%})",
        "95% interval": f"{low:,.0f} to {high:,.0f}",
        "Holds the truth": "yes" if low <= truth <= high else "no",
        "Marked as trusted": "yes" if result.trusted else "no",
        "Shingle length, K, L, weighting": chosen,
        "Pairs": f"{result.candidate_pairs:,}",
        "Labelled matches sampled": f"{sampler['recall']:.3f}",
        "SVM's precision and recall, leave-one-out": f"{matcher['precision']:.3f}, {matcher['recall']:.3f}",
        "Engine": f"{result.engine}, {result.components_engine}",
    }
    return markdown(["Simulation", f"`--estimator {result.estimator}`"], facts.items())


def syria(name: str, options: argparse.Namespace) -> Tables:
    table = generate_casualties(round(SYRIA_RECORDS * options.scale), FIRST_SEED).drop_columns(["source"])
    if name == "syria-samplers":
        yield "syria samplers", syria_samplers(table)
    elif name == "syria-paper":
        yield (
            "syria paper",
            syria_count(table, options, estimator="paper", shingle_length=3, hashes_per_band=15, bands=10),
        )
    else:
        yield "syria defaults", syria_count(table, options)


PARTS = {
    "restaurant": public,
    "cd": public,
    "voter": voter,
    "syria-samplers": syria,
    "syria-paper": syria,
    "syria-defaults": syria,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default=SHARED / "data")
    parser.add_argument("--scale", type=float, default=1.0, help="the simulations' size, as a share of the paper's")
    parser.add_argument("--engine", default="spark", help="for the two Syria counts")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"There is no part {min(unknown)}. The parts are {', '.join(PARTS)}.")
    if options.write and options.scale != 1:
        parser.error("The page gives the simulations at full size. Leave out --scale or --write.")
    for part in options.parts:
        if PARTS[part] is public and not (options.data / f"{part}.csv").exists():
            parser.error(f"{options.data} has no {part}.csv. Pass --data, or name the other parts.")
    for part in options.parts:
        for name, table in PARTS[part](part, options):
            show(name, table, options.write)


if __name__ == "__main__":
    main()
