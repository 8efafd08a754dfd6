"""The pairwise precision and recall of entities/ on generated people, with given labels.

python -m benchmarks.clusters RECORDS ... [--write]
"""

import argparse
from statistics import harmonic_mean

import pandas as pd
import pyarrow as pa

import lshe_spark
from benchmarks import large_tables
from benchmarks.pages import FIRST_SEED, markdown, show

HEADER = ["Records", "Precision", "Recall"]


def _pairs(rows: pd.DataFrame, *keys: str) -> int:
    sizes = rows.value_counts(list(keys))
    return int((sizes * (sizes - 1) // 2).sum())


def _beside_truth(result: lshe_spark.Result, table: pa.Table) -> pd.DataFrame:
    truth = pd.Series(table["entity_id"].to_numpy(), table["record_id"].cast(pa.string()).to_numpy())
    return result.entities().set_index("record_id").assign(truth=truth)


def b_cubed_f1(result: lshe_spark.Result, table: pa.Table) -> float:
    """Return the F1 of the records' mean precision and mean recall (Bagga and Baldwin 1998)."""
    rows, groupings = _beside_truth(result, table), (["entity_id", "truth"], ["entity_id"], ["truth"])
    right, in_cluster, in_entity = (rows.groupby(keys)["truth"].transform("size") for keys in groupings)
    return harmonic_mean([(right / in_cluster).mean(), (right / in_entity).mean()])


def measured(records: int) -> list[str]:
    table = large_tables.people(records, FIRST_SEED)
    given, labels = table.drop_columns(["entity_id"]), large_tables.labels(table, FIRST_SEED)
    result = lshe_spark.estimate(given, labels, id_column="record_id", random_matches=True, engine="local", quiet=True)
    found = _beside_truth(result, table)
    right = _pairs(found, "entity_id", "truth")
    return [f"{records:,}", *(f"{right / _pairs(found, whole):.1%}" for whole in ("entity_id", "truth"))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("records", nargs="+", type=int)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    show("clusters", markdown(HEADER, map(measured, options.records)), options.write)


if __name__ == "__main__":
    main()
