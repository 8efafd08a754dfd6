"""What the pipeline's stages found in a table. The count, the delivery and the review's questions start from it."""

from dataclasses import dataclass

from lshe_spark.clustering.curve import Curve
from lshe_spark.clustering.entities import Clustering
from lshe_spark.graph.components import Forest
from lshe_spark.labels.judgements import Judgements
from lshe_spark.matcher.model import Model
from lshe_spark.matcher.svm import Matcher
from lshe_spark.sampler.candidates import Candidates


@dataclass(frozen=True)
class Evidence:
    """The `model` is the stored one, or a new one. The `curve` has heard this table's judgements too."""

    judgements: Judgements
    candidates: Candidates
    model: Model
    matcher: Matcher
    forest: Forest
    curve: Curve
    clustering: Clustering
