"""The paper's two experiments: each estimator's error against the budget, and recall against reduction ratio."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import salt
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator.paper import NORMAL_95, edge_recall, lshe
from lshe_spark.evaluation.baselines import BASELINES, Guess, component_sizes
from lshe_spark.evaluation.plan import Experiments
from lshe_spark.evaluation.truth import Truth
from lshe_spark.outputs.result.result import Result
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.outcome import count_entities
from lshe_spark.records.survey import Table
from lshe_spark.sampler.bands import Sampler
from lshe_spark.sampler.candidates import banded_pairs, draw_candidates
from lshe_spark.sampler.mix import choose_mix

METHODS = {
    "prse": "PRSE",
    "rsge": "RSGE",
    "bfse": "BFSE",
    "lshe_true": "LSHE, true labels",
    "lshe_svm": "LSHE, SVM",
    "corrected": "Corrected",
}


@dataclass(frozen=True)
class Trial:
    """`recall` is the sampler's, over all the true pairs. An estimator that gave no figure has no `estimate`."""

    method: str
    budget: float
    seed: int
    pairs: int
    recall: float | None = None
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    trusted: bool | None = None

    def guessing(self, guess: Guess | None) -> "Trial":
        if guess is None or guess.standard_error is None:
            return replace(self, estimate=guess.estimate if guess else None)
        reach = NORMAL_95 * guess.standard_error
        return replace(self, estimate=guess.estimate, low=guess.estimate - reach, high=guess.estimate + reach)

    def finding(self, result: Result) -> "Trial":
        low, high = result.interval
        return replace(self, estimate=result.estimate, low=low, high=high, trusted=result.trusted)


def _with_true_labels(sizes: dict[int, int], matches: int, sampled: int) -> Guess | None:
    """Run Algorithm 1 with true labels, where p is the share of the labelled matches that was sampled."""
    if (recall := edge_recall(matches, sampled, sampled, 0)) is None:
        return None
    figure = lshe(sizes, recall)
    return Guess(figure.estimate, figure.standard_error)


def run_trials(engine: Engine, inputs: Inputs, table: Table, truth: Truth, settings: Settings) -> Iterator[Trial]:
    """Yield each estimator's trial, for one seed and one budget.

    As in the paper, the baselines get as many queries as LSHE drew pairs. Both LSHEs judge the same pairs.
    """
    labels, budget, seed = inputs.sheet.labels, settings.pairs_per_record, settings.seed
    paper = settings.model_copy(update={"estimator": "paper"})
    choice = choose_mix(table, labels, paper, stored=None)
    candidates = draw_candidates(table, choice, None, labels)
    for name, baseline in BASELINES.items():
        rng = np.random.default_rng(int(salt(seed, f"{name}/{budget}")))
        yield Trial(name, budget, seed, candidates.count).guessing(baseline(truth.entity, candidates.count, rng))

    edges = truth.matches_among(candidates.pairs)
    trial = Trial("lshe_true", budget, seed, candidates.count, len(edges) / truth.true_pairs)
    sizes = component_sizes(table.size, *truth.positions(edges))
    sampled = np.isin(labels.keys[labels.match], candidates.labelled)
    yield trial.guessing(_with_true_labels(sizes, len(sampled), int(sampled.sum())))

    trial = replace(trial, method="lshe_svm")
    chosen = {name: getattr(choice.characters, name) for name in ("shingle_length", "hashes_per_band", "bands")}
    # It refuses when p is too small to use. Any fault in the input itself stops the next count too.
    with suppress(InputError):
        trial = trial.finding(count_entities(engine, inputs, paper.model_copy(update=chosen), Progress(True)).result)
    yield trial

    outcome = count_entities(engine, inputs, settings, Progress(True))
    assert outcome.evidence is not None
    pairs, recall = truth.size_and_recall(outcome.evidence.candidates.pairs)
    yield Trial("corrected", budget, seed, pairs, recall).finding(outcome.result)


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
    """Measure the paper's unweighted sampler at every shingle length, K and L."""
    points = []
    for length, hashes, bands in product(plan.sweep_shingles, plan.sweep_hashes, plan.sweep_bands):
        sampler = Sampler(length, hashes, bands, None, seed)
        pairs, recall = truth.size_and_recall(banded_pairs(table.records, sampler).distinct())
        points.append(SweepPoint(length, hashes, bands, pairs, 1 - pairs / math.comb(table.size, 2), recall))
    return points
