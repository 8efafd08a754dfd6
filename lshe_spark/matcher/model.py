"""Everything that is learnt from a table and its judgements, and so can be stored and used again."""

from dataclasses import dataclass, field

import numpy as np

from lshe_spark.core.arrays import Array
from lshe_spark.matcher.coordinates import Coordinates
from lshe_spark.matcher.drift import Profile
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.reading import Roles
from lshe_spark.sampler.choice import Choice

SCORE_BINS = np.linspace(-3, 3, 25)


@dataclass(frozen=True)
class Training:
    """What the SVM was trained on, and how it scored each labelled pair when that was left out.

    The scores are counted in SCORE_BINS. A field's importance is its share of the spread of the pairs' scores.
    """

    matches: int
    non_matches: int
    hard_non_matches: int
    mined_non_matches: int
    cost: float
    recall: float | None
    false_positive_rate: float | None
    precision: float | None
    match_scores: list[int]
    non_match_scores: list[int]
    field_importance: dict[str, float]


@dataclass(frozen=True, eq=False)
class Calibration:
    """What judgements showed of the scores' meaning: a normal law for the parameters of clustering/curve.py."""

    mean: Array
    covariance: Array


@dataclass(frozen=True)
class MissedRate:
    """What a random sample of matches showed of the duplicates that no link reaches.

    `per_duplicate` is their number for each duplicate that was found, and `sensitivity` the chance that the sample
    would have shown any one of them. The number is as precise as a Poisson count of `seen`.
    """

    per_duplicate: float
    sensitivity: float
    seen: float


@dataclass(frozen=True, eq=False)
class Model:
    """Rarity is not part of it: the weights are for rarity within the table at hand, which each run counts.

    `held_out` has the leave-one-out scores of the pairs that were trained on or answered, by sorted `fingerprints`.
    `seen` describes the table that it was trained or last audited on. A model has a `missed` rate if its labelled
    matches were a random sample.
    """

    columns: tuple[str, ...]
    coordinates: Coordinates | None
    weights: Array
    intercept: float
    fingerprints: Array
    held_out: Array
    training: Training
    calibration: Calibration | None = None
    seen: Profile | None = None
    sampler: Choice | None = None
    block_on: tuple[str, ...] = ()
    missed: MissedRate | None = None
    normalisation: Normalisation = field(default_factory=Normalisation)
    roles: Roles | None = None

    @property
    def compared(self) -> tuple[str, ...]:
        """The columns that the weights are for. `columns` also has those that were read and not compared."""
        return tuple(name for name in self.columns if not self.roles or name in self.roles.reading.compared)

    @property
    def unused(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name not in self.compared)
