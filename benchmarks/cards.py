"""The coverage of the audit by whole entities, over many draws of cards from one clustering of each labelled table.

python -m benchmarks.cards [--draws N] [--keep FOLDER] [--write]

The clustering is made with given labels, and the truth answers every card. With the folder that `benchmarks.scores`
kept, the last column has how far the count rose when the scorecard's reviewer did not search.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
from lshe_spark.clustering.stage import clustering_of

from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.regimes import REGIMES, given_labels, rounds
from benchmarks.scores import KEPT_OUT
from benchmarks.tables import load_table
from lshe_spark.clerical_review.cards.design import Design
from lshe_spark.clustering.shares import predicted_shares
from lshe_spark.core.hashing import nodes_of
from lshe_spark.engines.local import LocalEngine
from lshe_spark.estimator.card_sample import card_sample
from lshe_spark.estimator.count import possible_interval
from lshe_spark.labels.answered.cards import AnsweredCard

HEADER = ["Table", "Error of the clusters", "Bias", "Half-width", "Held", "Bias if nobody searches"]
_CARDS = 300


def _audits(table: pa.Table, draws: int) -> list[str]:
    """Return the clustering's error, and the bias, half-width and coverage of so many audits of it."""
    [(_, evidence)] = rounds(table, REGIMES["given"], FIRST_SEED, given_labels(table, REGIMES["given"], FIRST_SEED))
    clustering = clustering_of(LocalEngine(), evidence, finished=True)
    shares = predicted_shares(clustering.records, clustering.uncertain_links)
    _, entity, sizes = np.unique(table["entity_id"].to_pylist(), return_inverse=True, return_counts=True)
    true_size = dict(zip(nodes_of(table["record_id"].cast(pa.string())).tolist(), sizes[entity].tolist(), strict=True))

    audits = []
    for seed in range(draws):
        cards = [
            AnsweredCard("", draw, {"": true_size[node]}, frozenset(), frozenset(), looks=2, overturned=False)
            for node, draw in Design.of(shares, 1, seed).draw(shares, 0, _CARDS).items()
        ]
        estimate = card_sample(cards).entities()
        audits.append((estimate.value, *possible_interval(estimate.value, estimate.interval, 1, len(table))))
    value, low, high = np.array(audits).T / len(sizes)
    return [
        f"{clustering.entities / len(sizes) - 1:+.1%}",
        f"{value.mean() - 1:+.2%}",
        f"{np.median(high - low) / 2:.1%}",
        f"{np.mean((low <= 1) & (high >= 1)):.0%}",
    ]


def _without_searching(folder: Path | None, name: str, truth: int) -> str:
    """The two runs draw nearly the same cards, so their difference has little sampling error."""
    if folder is None:
        return ""
    runs = (folder / f"{way}-{name}-{FIRST_SEED}.json" for way in ("entities-unsearched", "entities"))
    unsearched, searched = (json.loads(run.read_text())["estimate"] for run in runs)
    return f"{(unsearched - searched) / truth:+.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--write", action="store_true")
    options, rows = parser.parse_args(), []
    for name in sorted(json.loads((SHARED / "data" / "targets.json").read_text())):
        table = load_table(str(SHARED / "data" / f"{name}.csv"), None, FIRST_SEED)
        unsearched = _without_searching(options.keep, name, len(table["entity_id"].unique()))
        rows.append([f"**{name}**" if name in KEPT_OUT else name, *_audits(table, options.draws), unsearched])
    show("cards", markdown(HEADER, rows), options.write)


if __name__ == "__main__":
    main()
