"""The paper's Algorithm 1, one stage at a time, on ordinary DataFrames.

    model = stages.fit(records, labels, id_column="id")
    pairs = stages.candidate_pairs(stages.signatures(records, model, id_column="id"))
    edges = stages.score(pairs, records, model, id_column="id")
    count = stages.lshe(stages.components(records, edges, id_column="id"), p=0.9)

Given Spark DataFrames, a stage runs on Spark and returns a Spark DataFrame. Given pandas, it runs on the local engine
and returns pandas. A stage computes when it is called, and record IDs keep the type that they came in. `id_column`
may be left out where the IDs are in a column named `record_id`. Bad input raises InputError.

The names in `__all__` are public, and the modules beside this one are not. docs/stages.md has the details.
"""

import os
from typing import TYPE_CHECKING, Any

from lshe_spark.stages.fitted_model import FittedModel

if TYPE_CHECKING:
    from lshe_spark.estimator.paper import PaperEstimate

__all__ = ["FittedModel", "candidate_pairs", "components", "fit", "load", "lshe", "score", "signatures"]

# Each function imports what it needs, because every executor imports this package and needs none of that.


def fit(records: Any, labels: Any = None, **settings: Any) -> FittedModel:
    """Tune the sampler and train the SVM, and return the model that `estimate` would write as model.json.

    The arguments are those of `lshe_spark.estimate`. It takes as long, since a model holds what a count showed of it.
    """
    from lshe_spark.stages.calls import fitted

    return fitted(records, labels, settings)


def load(path: str | os.PathLike[str]) -> FittedModel:
    """Read a model from a file or URI that `FittedModel.save` wrote, or from the `out` folder of a count."""
    from lshe_spark.outputs.files.model_file import load_model

    return FittedModel(load_model(os.fspath(path)))


def signatures(records: Any, model: FittedModel, *, id_column: str | None = None, **settings: Any) -> Any:
    """Shingle and MinHash each record, and return its `record_id`, its L `band_keys` and a `tie_break`.

    Two records share a key when all K hashes of a band agree. A record with no text has no keys. `tie_break` orders
    the records of a crowded bucket. The settings `shingle_length`, `weighting`, `hashes_per_band`, `bands` and `seed`
    override the model's.
    """
    from lshe_spark.stages.calls import hashed

    return hashed(records, model, id_column, settings)


def candidate_pairs(signatures: Any, **settings: Any) -> Any:
    """Return the pairs of records that share a band key, each once, as `left_id` and the greater `right_id`.

    A bucket of over five records gives only enough pairs to stay connected. `band_keys` may hold keys of your own,
    as numbers or text, in any number for each record.
    """
    from lshe_spark.stages.calls import paired

    return paired(signatures, settings)


def score(pairs: Any, records: Any, model: FittedModel, *, id_column: str | None = None, **settings: Any) -> Any:
    """Return `pairs` with the SVM's `score` of each, and `match`, which is true where that is positive.

    `pairs` needs `left_id` and `right_id`, in either order. All its rows and other columns are kept. Pass the whole
    table as `records`, since agreement on a value counts by how rare that value is in them.
    """
    from lshe_spark.stages.calls import scored

    return scored(pairs, records, model, id_column, settings)


def components(records: Any, edges: Any, *, id_column: str | None = None, **settings: Any) -> Any:
    """Return every record's `record_id` and the number of its connected `component`. On Spark, GraphFrames finds them.

    `edges` needs `left_id` and `right_id`. If it has a column `match`, or else one named `label`, only the rows
    where that is true are edges.
    """
    from lshe_spark.stages.calls import connected

    return connected(records, edges, id_column, settings)


def lshe(components: Any, p: float, **settings: Any) -> "PaperEstimate":
    """Return the paper's `estimate` of the number of entities and its `standard_error`, from the components' sizes.

    `components` has a `component` for each record. `p` is the chance that a true pair of records became an edge.
    """
    from lshe_spark.stages.calls import estimated

    return estimated(components, p, settings)
