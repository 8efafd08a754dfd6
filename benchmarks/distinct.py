"""Compare the count without labels with the best that COUNT(DISTINCT ...) can give on each labelled table.

    python -m benchmarks.distinct --keep FOLDER [--write]

The best set of up to three normalised columns, or all of them, is chosen by looking at the truth, which no user can do.
The counts without labels are read from the folder that `benchmarks.scores` kept.
"""

import argparse
import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.scores import KEPT_OUT
from benchmarks.tables import load_table
from lshe_spark.core.arrays import Array
from lshe_spark.records.columns import joint_codes
from lshe_spark.records.normalise import normalise_column

_MOST_COLUMNS = 3


def _pairs(codes: Array) -> int:
    sizes = np.bincount(codes)
    return int(sizes @ (sizes - 1)) // 2


def best_distinct(name: str) -> tuple[float, int]:
    """Return the relative error of the columns whose groups have the best pairwise F1, and the true count.

    Columns that merely happen to have the right number of values, such as a date, therefore cannot win.
    """
    table = load_table(str(SHARED / "data" / f"{name}.csv"), 0, FIRST_SEED)
    entity = np.asarray(pc.dictionary_encode(table["entity_id"].combine_chunks()).indices)
    fields = table.drop_columns(["record_id", "entity_id"]).columns
    codes = [np.asarray(pc.dictionary_encode(normalise_column(values)).indices) for values in fields]
    chosen = [some for size in range(1, _MOST_COLUMNS + 1) for some in combinations(codes, size)]
    keys = (joint_codes(*some) for some in (*chosen, codes))
    best = max(keys, key=lambda key: _pairs(joint_codes(key, entity)) / (_pairs(key) + _pairs(entity)))
    truth = len(np.unique(entity))
    return len(np.unique(best)) / truth - 1, truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, required=True)
    parser.add_argument("--write", action="store_true")
    options, rows = parser.parse_args(), []
    for name in sorted(json.loads((SHARED / "data" / "targets.json").read_text())):
        error, truth = best_distinct(name)
        ours = json.loads((options.keep / f"unlabelled-{name}-{FIRST_SEED}.json").read_text())["estimate"] / truth - 1
        rows.append([f"**{name}**" if name in KEPT_OUT else name, f"{ours:+.1%}", f"{error:+.1%}"])
    show("distinct", markdown(["Table", "lshe, no labels", "The best COUNT(DISTINCT)"], rows), options.write)


if __name__ == "__main__":
    main()
