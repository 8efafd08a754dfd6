"""Count tables whose truth is known over several seeds, and sum up each table in a row."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.pages import FIRST_SEED, markdown, show
from benchmarks.tables import TABLES, load_table
from lshe_spark import Result

Counter = Callable[[pa.Table, int], Result]
_HEADER = [
    "Table",
    "Truth",
    "Error",
    "Bias",
    "Half-width",
    "Covered",
    "Distrusted",
    "Trusted and missed",
    "Pairs a record",
]


def options_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="+", help=f"{', '.join(TABLES)}, or a CSV with record_id and entity_id")
    parser.add_argument("--records", type=int, default=3000, help="of a generated table")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--publish", metavar="NAME", help="write the table under this name in docs/")
    return parser


def _row(name: str, options: argparse.Namespace, count: Counter) -> list[str]:
    runs = []
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        table = load_table(name, options.records, seed)
        truth, result = len(table["entity_id"].unique()), count(table, seed)
        (low, high), trusted = result.interval, result.trusted
        covered = low <= truth <= high
        figures = [truth, result.estimate / truth - 1, (high - low) / 2 / truth, result.candidate_pairs / len(table)]
        runs.append([*figures, covered, not trusted, trusted and not covered])
    truths, errors, widths, pairs, *flags = np.array(runs).T
    shares = [f"{np.median(abs(errors)):.2%}", f"{errors.mean():+.2%}", f"{np.median(widths):.2%}"]
    counts = (f"{flag.sum():.0f}/{len(runs)}" for flag in flags)
    return [Path(name).stem, f"{np.median(truths):,.0f}", *shares, *counts, f"{np.median(pairs):.1f}"]


def run_trials(options: argparse.Namespace, count: Counter) -> None:
    table = markdown(_HEADER, (_row(name, options, count) for name in options.tables))
    show(options.publish or "results", table, options.publish is not None)
