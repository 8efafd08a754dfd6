"""Bring the documents of earlier models to the present format, one version at a time."""

from typing import Any

import numpy as np

from lshe_spark.clustering import curve
from lshe_spark.matcher.feature_names import feature_names

Document = dict[str, Any]
_NEW_IN_4 = "other_number"  # a feature of each column
_KEPT_IN_4 = np.arange(1, 8)  # of the curve's 11 parameters: all but the lowest slope and those of the sampled search


def _to_2(model: Document) -> Document:
    """Format 1's curve has one slope and a midpoint. Those from a count's posterior are used if it has them."""
    slope, midpoint = float(model["curve"]["slope"]), float(model["curve"]["midpoint"])
    if learnt := model["calibration"]:
        slope, midpoint = np.exp(learnt["log_slope"][0]), float(learnt["midpoint"][0])
    mean, covariance = np.r_[np.full(4, np.log(slope)), -slope * midpoint, np.zeros(6)], np.eye(11)
    covariance[1:8, 1:8] = curve.prior(1).covariance[:7, :7]
    return {**model, "calibration": {"mean": mean, "covariance": covariance}}


def _to_3(model: Document) -> Document:
    """Format 2 compares every column, and lists the weights without their names."""
    features = feature_names(model["columns"], bool(model.get("coordinates")))
    named = zip((each for each in features if each.name != _NEW_IN_4), model["weights"], strict=True)
    weights = [{"column": feature.column, "feature": feature.name, "weight": weight} for feature, weight in named]
    return {"coordinates": None, "seen": None, "normalisation": {}, **model, "weights": weights}


def _to_4(model: Document) -> Document:
    """Format 3 has only bands of characters, a larger curve, and no word on whether its matches were random."""
    columns = dict.fromkeys(each["column"] for each in model["weights"] if each["column"] is not None)
    weights = [*model["weights"], *({"column": name, "feature": _NEW_IN_4, "weight": 0.0} for name in columns)]
    if calibration := model["calibration"]:
        prior, kept = curve.prior(1), slice(len(_KEPT_IN_4))
        prior.mean[kept] = np.array(calibration["mean"])[_KEPT_IN_4]
        prior.covariance[kept, kept] = np.array(calibration["covariance"])[np.ix_(_KEPT_IN_4, _KEPT_IN_4)]
        calibration = vars(prior)
    if bands := model.get("sampler"):
        forecasts = {"expected_recall": 0.0, "expected_pairs_per_record": 0.0}
        mix = {"characters": bands, "alone": bands, "value_bands": [], "neighbours": False, "seed": bands["seed"]}
        bands = {**mix, **forecasts, "records": 0}
    added: Document = {"block_on": [], "random_matches": None, "roles": model.get("roles")}
    return {**model, **added, "weights": weights, "calibration": calibration, "sampler": bands}


def upgraded(model: Document) -> Document:
    for step in (_to_2, _to_3, _to_4)[model["format_version"] - 1 :]:
        model = step(model)
    return model
