"""Error and coverage on tables whose truth is known, with representative labels or with biased ones.

    python -m benchmarks.accuracy [TABLE_OR_CSV ...] [--labels easy-matches] [--records N] [--seeds N]

A table is a name in benchmarks/tables.py, or a CSV file with `record_id` and `entity_id`.
"""

import argparse
import time
from itertools import combinations

import numpy as np
import pyarrow as pa
from sklearn.feature_extraction.text import TfidfVectorizer

import lshe_spark
from benchmarks.tables import TABLES, load_table
from lshe_spark.synthetic.labels import labels_from_truth


def with_easy_matches(table: pa.Table, labels: pa.Table, seed: int) -> pa.Table:
    """The same non-matches, and as many matches, drawn from the half of the true pairs with the highest cosine."""
    rng, frame = np.random.default_rng(seed), table.to_pandas()
    pairs = np.array([pair for rows in frame.groupby("entity_id").indices.values() for pair in combinations(rows, 2)])
    pairs = rng.permutation(pairs)[:5000]
    texts = frame.drop(columns=["record_id", "entity_id"]).agg(" ".join, axis=1)
    grams = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), binary=True).fit_transform(texts)
    cosine = np.asarray(grams[pairs[:, 0]].multiply(grams[pairs[:, 1]]).sum(axis=1)).ravel()
    match = labels["label"].to_numpy() == 1
    left, right = rng.permutation(pairs[np.argsort(-cosine)[: len(pairs) // 2]])[: match.sum()].T
    easy = pa.table(
        [table["record_id"].take(left), table["record_id"].take(right), [1] * len(left)], labels.column_names
    )
    return pa.concat_tables([labels.filter(~match), easy])


def with_easy_non_matches(table: pa.Table, labels: pa.Table, seed: int) -> pa.Table:
    """The same matches, and random pairs as the only non-matches."""
    left, right = np.random.default_rng(seed).integers(len(table), size=(2, 1000))
    entity, ids = table["entity_id"].to_numpy(), table["record_id"]
    easy = pa.table([ids.take(left), ids.take(right), [0] * len(left)], labels.column_names)
    return pa.concat_tables(
        [labels.filter(labels["label"].to_numpy() == 1), easy.filter(entity[left] != entity[right])]
    )


BIASES = {"easy-matches": with_easy_matches, "easy-non-matches": with_easy_non_matches}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--labels", choices=list(BIASES))
    parser.add_argument("--records", type=int, default=6000)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--engine", default="local")
    arguments = parser.parse_args()

    print("| Table | Truth | Error | Half-width | Covered | Distrusted | Neither | Pairs a record | Seconds |")
    for name in arguments.tables:
        runs = []
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            table = load_table(name, arguments.records, seed)
            truth, labels = len(table["entity_id"].unique()), labels_from_truth(table, seed)
            if arguments.labels:
                labels = BIASES[arguments.labels](table, labels, seed)
            records, started = table.drop_columns(["entity_id"]), time.monotonic()
            result = lshe_spark.estimate(
                records, labels, id_column="record_id", seed=seed, engine=arguments.engine, quiet=True
            )
            (low, high), seconds = result.interval, time.monotonic() - started
            covered = low <= truth <= high
            error, width = abs(result.estimate / truth - 1), (high - low) / 2 / truth
            flags = [covered, not result.trusted, result.trusted and not covered]
            runs.append([truth, error, width, result.candidate_pairs / len(table), seconds, *flags])
        truth, error, width, pairs, seconds = np.median(runs, axis=0)[:5]
        counts = " | ".join(f"{count:.0f}/{len(runs)}" for count in np.sum(runs, axis=0)[5:])
        print(
            f"| {name} | {truth:,.0f} | {error:.2%} | {width:.2%} | {counts} | {pairs:.1f} | {seconds:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
