"""Error and coverage on tables whose truth is known, with representative labels or with biased ones.

python -m benchmarks.accuracy TABLE_OR_CSV ... [--labels easy-matches] [--records N] [--seeds N] [--publish NAME]
"""

from itertools import combinations

import numpy as np
import pyarrow as pa
from sklearn.feature_extraction.text import TfidfVectorizer

import lshe_spark
from benchmarks.trials import options_parser, run_trials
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


def given_count(table: pa.Table, seed: int, bias: str | None) -> lshe_spark.Result:
    labels = labels_from_truth(table, seed)
    labels = BIASES[bias](table, labels, seed) if bias else labels
    return lshe_spark.estimate(table.drop_columns(["entity_id"]), labels, id_column="record_id", seed=seed, quiet=True)


if __name__ == "__main__":
    parser = options_parser(__doc__)
    parser.add_argument("--labels", choices=list(BIASES))
    options = parser.parse_args()
    run_trials(options, lambda table, seed: given_count(table, seed, options.labels))
