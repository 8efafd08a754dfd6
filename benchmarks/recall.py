"""The sampler's recall over all true pairs, at a budget given as a share of all pairs (the paper's Table 2).

python -m benchmarks.recall TABLE_OR_CSV SHARE_OF_ALL_PAIRS [--seeds N]
"""

import argparse

import numpy as np

from benchmarks.tables import load_table
from lshe_spark.engines.local import LocalEngine
from lshe_spark.method.arrays import column
from lshe_spark.method.hashing import nodes_of
from lshe_spark.settings import Settings
from lshe_spark.storage.labels import merge_labels
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.workflows.preparing import prepare
from lshe_spark.workflows.sampling import sample_pairs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table")
    parser.add_argument("share", type=float)
    parser.add_argument("--records", type=int, default=6000)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101)
    arguments = parser.parse_args()

    print("| Seed | Recall | Share of all pairs | Shingle | Weighting | K | L |")
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        truth = load_table(arguments.table, arguments.records, seed)
        rows, sheet = truth.drop_columns(["entity_id"]), merge_labels([("labels", labels_from_truth(truth, seed))])
        table = prepare(LocalEngine().frame([rows], rows.schema), rows.column_names[1:], sheet, seed, True)
        settings = Settings(seed=seed, pairs_per_record=arguments.share * (len(rows) - 1) / 2)
        candidates = sample_pairs(table, sheet.labels, None, settings)

        entity = dict(zip(nodes_of(truth["record_id"]), column(truth, "entity_id"), strict=True))
        pairs, sizes = candidates.pairs.collect(), np.unique(column(truth, "entity_id"), return_counts=True)[1]
        found = sum(entity[a] == entity[b] for a, b in zip(column(pairs, "left"), column(pairs, "right"), strict=True))
        recall, share = 2 * found / (sizes @ (sizes - 1)), 2 * len(pairs) / len(rows) / (len(rows) - 1)
        chosen = candidates.choice
        sampler = f"{chosen.shingle_length} | {chosen.weighting} | {chosen.hashes_per_band} | {chosen.bands}"
        print(f"| {seed} | {recall:.3f} | {share:.3%} | {sampler} |", flush=True)


if __name__ == "__main__":
    main()
