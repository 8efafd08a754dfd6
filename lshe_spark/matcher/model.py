"""Everything that is learnt from the labels, and so can be stored and used again."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lshe_spark.core.arrays import Array
from lshe_spark.core.notices import Notice
from lshe_spark.matcher.coordinates import Coordinates
from lshe_spark.matcher.drift import Profile
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.reading import Roles
from lshe_spark.sampler.sampling import Sampling
from lshe_spark.sampler.tuning import Shingling

SCORE_BINS = np.linspace(-3, 3, 25)


@dataclass(frozen=True)
class Training:
    """What the SVM was trained on, and how it scored each labelled pair when that was left out.

    `by_review` means that the labels are answers to review sheets, with no random sample of matches beside them.
    The scores are counted in SCORE_BINS. A field's importance is its share of the spread of the pairs' scores.
    `doubts` are the reasons not to trust the count that it was trained in. With next to no labels, a more lenient
    SVM may fit the table too, and count only `lenient_share` as many entities.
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
    by_review: bool
    doubts: tuple[Notice, ...] = ()
    lenient_share: float = 1.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """What labels showed of the scores' meaning: a normal law for the parameters of estimator/curve.py."""

    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Model:
    """Rarity is not part of it: the weights are for rarity within the table at hand, which each run counts.

    `held_out` has the leave-one-out scores of the pairs that were trained on, by their sorted `fingerprints`.
    `seen` describes the table that it was trained or last audited on.
    """

    columns: tuple[str, ...]
    coordinates: Coordinates | None
    weights: Array
    intercept: float
    fingerprints: Array
    held_out: Array
    match_similarities: Mapping[Shingling, Array]
    training: Training
    calibration: Calibration | None = None
    seen: Profile | None = None
    sampling: Sampling | None = None
    normalisation: Normalisation = field(default_factory=Normalisation)
    roles: Roles | None = None

    @property
    def compared(self) -> tuple[str, ...]:
        """The columns that the weights are for. `columns` also has those that were read and not compared."""
        return tuple(name for name in self.columns if not self.roles or name in self.roles.reading.compared)
