"""Everything that is learnt from the labels, and so can be stored and used again."""

from collections.abc import Mapping
from dataclasses import dataclass

from lshe_spark.method.arrays import Array
from lshe_spark.method.calibration import Curve
from lshe_spark.method.matcher import Matcher
from lshe_spark.method.tuning import Shingling


@dataclass(frozen=True)
class Training:
    """What the SVM was trained on, and how it did out of fold. `doubts` are reasons not to trust it."""

    matches: int
    non_matches: int
    hard_non_matches: int
    mined_non_matches: int
    cost: float
    recall: float | None
    false_positive_rate: float | None
    doubts: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Model:
    columns: tuple[str, ...]
    matcher: Matcher
    curve: Curve
    match_similarities: Mapping[Shingling, Array]
    training: Training
