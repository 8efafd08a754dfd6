"""Recall against reduction ratio, for the paper's unweighted sampler over shingle length, K and L."""

import math
from dataclasses import dataclass
from itertools import product

from lshe_spark.evaluation.plan import Experiments
from lshe_spark.evaluation.truth import Truth
from lshe_spark.records.survey import Table
from lshe_spark.sampler.bands import Sampler
from lshe_spark.sampler.candidates import banded_pairs


@dataclass(frozen=True)
class SweepPoint:
    """`reduction_ratio` is the share of all pairs that was not drawn, and `recall` the share of true ones that was."""

    shingle_length: int
    hashes_per_band: int
    bands: int
    pairs: int
    reduction_ratio: float
    recall: float


def run_sweep(table: Table, truth: Truth, plan: Experiments, seed: int) -> list[SweepPoint]:
    points = []
    for length, hashes, bands in product(plan.sweep_shingles, plan.sweep_hashes, plan.sweep_bands):
        sampler = Sampler(length, hashes, bands, None, seed)
        pairs, recall = truth.size_and_recall(banded_pairs(table.records, sampler).distinct())
        points.append(SweepPoint(length, hashes, bands, pairs, 1 - pairs / math.comb(table.size, 2), recall))
    return points
