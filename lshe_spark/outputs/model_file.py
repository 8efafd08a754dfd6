"""A model as plain numbers in model.json. Nothing is pickled."""

from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from lshe_spark.core.arrays import Array
from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.engines.documents import DamagedError, read_document
from lshe_spark.engines.files import place
from lshe_spark.estimator import curve
from lshe_spark.matcher.coordinates import Coordinates
from lshe_spark.matcher.drift import Profile
from lshe_spark.matcher.feature_names import Feature, feature_names
from lshe_spark.matcher.model import Calibration, Model, Training
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.reading import Roles
from lshe_spark.sampler.sampling import Sampling
from lshe_spark.sampler.tuning import Shingling

FORMAT = "lshe-model"
FORMAT_VERSION = 3


def _named_weights(model: Model) -> list[dict[str, Any]]:
    features = feature_names(model.compared, model.coordinates is not None)
    return [
        {"column": feature.column, "feature": feature.name, "weight": weight}
        for feature, weight in zip(features, model.weights.tolist(), strict=True)
    ]


def model_document(model: Model) -> dict[str, Any]:
    """Return the model as JSON values, in today's format whichever one it was read from."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "columns": model.columns,
        "weights": _named_weights(model),
        "intercept": model.intercept,
        **({"sampler": asdict(model.sampling)} if model.sampling else {}),
        "coordinates": model.coordinates,
        "calibration": {name: each.tolist() for name, each in vars(model.calibration).items()}
        if model.calibration
        else None,
        "training": {**asdict(model.training), "doubts": list(map(str, model.training.doubts))},
        "match_similarities": [
            {**shingling._asdict(), "quantiles": values.tolist()}
            for shingling, values in model.match_similarities.items()
        ],
        # As text, because many JSON tools round 64-bit integers.
        "fingerprints": list(map(str, model.fingerprints)),
        "held_out": model.held_out.tolist(),
        "seen": asdict(model.seen) if model.seen else None,
        "normalisation": asdict(model.normalisation),
        **({"roles": asdict(model.roles)} if model.roles else {}),
    }


def _calibration(stored: dict[str, Any] | None) -> Calibration | None:
    if stored is None:
        return None
    mean, covariance = (np.array(stored[name], dtype=np.float64) for name in ("mean", "covariance"))
    if not (mean.shape == (curve.PARAMETERS,) and np.isfinite(np.linalg.cholesky(covariance) @ mean).all()):
        raise ValueError("the calibration does not fit the curve")
    return Calibration(mean, covariance)


def _first_calibration(document: dict[str, Any]) -> Calibration:
    """Convert the calibration in a model file of format 1 to the present curve's parameters.

    Format 1 has one slope and a midpoint. Those from a count's posterior are used if the file has them, and otherwise
    those fitted to the labelled pairs' scores.
    """
    slope, midpoint = float(document["curve"]["slope"]), float(document["curve"]["midpoint"])
    if learnt := document["calibration"]:
        slope, midpoint = np.exp(learnt["log_slope"][0]), float(learnt["midpoint"][0])
    prior = curve.prior()
    mean = np.r_[np.full(curve.SLOPES, np.log(slope)), -slope * midpoint, prior.mean[curve.SLOPES + 1 :]]
    return Calibration(mean, prior.covariance)


def _roles(document: dict[str, Any]) -> Roles | None:
    """Return the columns' roles. Before format 3 there were none, and every column was compared."""
    if not document.get("roles"):
        return None
    roles = TypeAdapter(Roles).validate_python(document["roles"])
    if sorted((*roles.reading.compared, *roles.reading.describing, *roles.reading.surplus)) != sorted(
        document["columns"]
    ):
        raise ValueError("the roles do not fit the columns")
    return roles


def _weights(document: dict[str, Any], roles: Roles | None) -> Array:
    """Return the weights in the order of the features. Formats 1 and 2 list them in that order, without names."""
    compared = [name for name in document["columns"] if not roles or name in roles.reading.compared]
    features, stored = feature_names(compared, bool(document.get("coordinates"))), document["weights"]
    if len(stored) != len(features):
        raise ValueError("the weights do not fit the columns")
    if document["format_version"] < 3:
        return np.array(list(map(float, stored)))
    by_feature = {Feature(each["column"], each["feature"]): float(each["weight"]) for each in stored}
    return np.array([by_feature[feature] for feature in features])


def _model(document: dict[str, Any]) -> Model:
    roles = _roles(document)
    doubts = tuple(Notice("model_not_trusted", each) for each in document["training"]["doubts"])
    model = Model(
        columns=tuple(document["columns"]),
        weights=_weights(document, roles),
        intercept=float(document["intercept"]),
        sampling=TypeAdapter(Sampling | None).validate_python(document.get("sampler")),
        fingerprints=np.array(list(map(int, document["fingerprints"])), dtype=np.int64),
        held_out=np.array(document["held_out"], dtype=np.float64),
        coordinates=TypeAdapter(Coordinates | None).validate_python(document.get("coordinates")),
        match_similarities={
            Shingling(each["length"], each["weighting"]): np.array(each["quantiles"], dtype=np.float64)
            for each in document["match_similarities"]
        },
        training=Training(**{**document["training"], "doubts": doubts}),
        calibration=_first_calibration(document)
        if document["format_version"] == 1
        else _calibration(document["calibration"]),
        seen=TypeAdapter(Profile).validate_python(document["seen"]) if document.get("seen") else None,
        normalisation=TypeAdapter(Normalisation).validate_python(document.get("normalisation", {})),
        roles=roles,
    )
    fits = set(model.coordinates or ()) <= set(range(len(model.compared)))
    if not (fits and np.isfinite(model.weights).all() and model.held_out.shape == model.fingerprints.shape):
        raise ValueError("the arrays do not fit each other")
    return model


def load_model(location: str) -> Model:
    cure = "Pass the model.json that --out wrote."
    try:
        file = place(location)
        document = read_document(file / "model.json" if file.is_folder() else file, FORMAT, FORMAT_VERSION)
    except OSError as failure:
        raise InputError(f"{location} cannot be read: {failure.strerror}. {cure}") from None
    except DamagedError:
        document = {}
    try:
        return _model(document)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError):
        raise InputError(f"{location} is not a model, or is damaged. {cure}") from None
