"""Choose the sampler's mix for a table: bands of values, then bands of characters for the matches that those miss."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.core.settings import Settings
from lshe_spark.core.threads import in_threads
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.records.roles.choice import is_free_text
from lshe_spark.records.survey import Table
from lshe_spark.sampler import blocks, tuning
from lshe_spark.sampler.bands import WINDOW
from lshe_spark.sampler.choice import Choice
from lshe_spark.sampler.stand_ins import stand_ins
from lshe_spark.sampler.tuning import Forecast, Shingling
from lshe_spark.sampler.values import ValueBands, choose_value_bands

_MOST_MATCHES = 2_000  # labelled ones, which come in a random order
_WEIGHT_OF_STAND_INS = 150  # in labelled matches; they guard against labels that are too easy
_STEADY_SIZE = 2  # a stored mix serves tables of up to this many times more or fewer records


def _example_matches(table: Table, labels: Labels, seed: int) -> tuple[tuple[pa.Array, pa.Array], Array]:
    """Return the texts of the labelled matches and of some made-up ones, with weights that add up to 1."""
    matches = labels.take(np.flatnonzero(labels.match)[:_MOST_MATCHES])
    originals, copies, _ = stand_ins(table.sample, seed)
    left = pa.concat_arrays([table.labelled_texts(matches.left), originals])
    right = pa.concat_arrays([table.labelled_texts(matches.right), copies])
    weights = np.r_[np.ones(len(matches)), np.full(len(copies), _WEIGHT_OF_STAND_INS / len(copies))]
    return (left, right), weights / weights.sum()


def _shinglings(settings: Settings) -> list[Shingling]:
    lengths = [settings.shingle_length] if settings.shingle_length else tuning.SHINGLE_LENGTHS
    weightings: list[str] = [settings.weighting]
    if settings.weighting == "auto":
        weightings = ["none"] if settings.estimator == "paper" else list(tuning.WEIGHTINGS)
    return [Shingling(length, weighting) for length in lengths for weighting in weightings]


def _forecasts(
    table: Table, settings: Settings, matches: tuple[pa.Array, pa.Array], weightings: list[Array], shingling: Shingling
) -> list[list[Forecast]]:
    """Return the forecasts of one shingling's bands, for each of the `weightings` of the example matches."""
    rarity = tuning.rarity_for(shingling, table.sample)
    neighbours = tuning.neighbour_counts(shingling, rarity, table.sample, table.size)
    similarity = tuning.jaccard(shingling, rarity, *matches)
    hashes = [settings.hashes_per_band] if settings.hashes_per_band else tuning.HASHES_PER_BAND
    bands = [settings.bands] if settings.bands else tuning.BANDS
    return [
        tuning.forecast(shingling, tuning.weighted_quantiles(similarity, weights), neighbours, hashes, bands)
        for weights in weightings
    ]


def _neighbours_pay(table: Table, recall: float, price: float) -> bool:
    """Return whether the bands do so badly that a search for each record's nearest neighbours is worth its cost.

    The search finds about half of the matches that the bands miss. It is always used on free text, where matches can
    be far less alike than any example shows.
    """
    return bool((1 - recall) / 2 > price * blocks.cost_in_pairs(table.size) or is_free_text(table))


def _chosen_afresh(table: Table, labels: Labels, settings: Settings) -> Choice:
    matches, weights = _example_matches(table, labels, settings.seed)
    budget, as_in_paper = settings.pairs_per_record, settings.estimator == "paper"
    price = tuning.price_of_pairs(table.size, budget)
    values = ValueBands([], 0.0, np.ones(len(weights)))
    if not as_in_paper:
        values = choose_value_bands(
            table.sample, table.size, matches, weights, price, budget / 2, WINDOW, tuning.KEY_COST
        )
    missed = values.missed * weights

    by_shingling = list(
        in_threads(partial(_forecasts, table, settings, matches, [weights, missed]), _shinglings(settings))
    )
    of_all, of_missed = ([each for forecasts in by_shingling for each in forecasts[kind]] for kind in (0, 1))
    alone = tuning.choose([each for each in of_all if each.bands.bands], 1.0, price, budget)
    beside = tuning.choose(of_missed, missed.sum(), price, budget - values.pairs_per_record) if values.bands else alone
    recall = round(1 - float(missed.sum()) * (1 - beside.recall), 4)
    return Choice(
        characters=beside.bands,
        value_bands=tuple(tuple(table.columns[place] for place in band) for band in values.bands),
        neighbours=not as_in_paper and _neighbours_pay(table, recall, price),
        alone=alone.bands,
        records=table.size,
        seed=settings.seed,
        expected_recall=recall,
        expected_pairs_per_record=round(values.pairs_per_record + beside.pairs_per_record, 3),
    )


def choose_mix(table: Table, labels: Labels, settings: Settings, stored: Choice | None) -> Choice:
    """Return the mix for this table. A model's `stored` mix is kept if it can be, so that recounts find the same pairs.

    `labels` should be those that the user brought. Answers are about pairs that a sampler found, and would flatter it.
    """
    sampler_settings = {"pairs_per_record", "shingle_length", "hashes_per_band", "bands", "weighting", "estimator"}
    overruled = bool(settings.model_dump(include=sampler_settings, exclude_defaults=True))
    if stored and not overruled and stored.records / _STEADY_SIZE <= table.size <= stored.records * _STEADY_SIZE:
        return replace(stored, seed=settings.seed)
    return _chosen_afresh(table, labels, settings)
