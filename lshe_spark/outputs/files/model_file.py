"""A model as plain numbers in model.json. Nothing is pickled."""

from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from lshe_spark.clustering import curve
from lshe_spark.core.arrays import Array
from lshe_spark.core.errors import InputError
from lshe_spark.engines.documents import DamagedError, read_document
from lshe_spark.engines.files import place
from lshe_spark.matcher.coordinates import Coordinates
from lshe_spark.matcher.drift import Profile
from lshe_spark.matcher.feature_names import Feature, feature_names
from lshe_spark.matcher.model import Calibration, MissedRate, Model, Training
from lshe_spark.outputs.files.model_upgrade import upgraded
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.reading import Roles
from lshe_spark.sampler.choice import Choice

FORMAT = "lshe-model"
FORMAT_VERSION = 4


def _named_weights(model: Model) -> list[dict[str, Any]]:
    features = feature_names(model.compared, model.coordinates is not None)
    return [
        {"column": feature.column, "feature": feature.name, "weight": weight}
        for feature, weight in zip(features, model.weights.tolist(), strict=True)
    ]


def model_document(model: Model) -> dict[str, Any]:
    """Return the model as JSON values."""
    calibration = model.calibration and {name: each.tolist() for name, each in vars(model.calibration).items()}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "columns": model.columns,
        "weights": _named_weights(model),
        "intercept": model.intercept,
        "sampler": model.sampler and asdict(model.sampler),
        "block_on": model.block_on,
        "coordinates": model.coordinates,
        "calibration": calibration,
        "random_matches": model.missed and asdict(model.missed),
        "training": asdict(model.training),
        # As text, because many JSON tools round 64-bit integers.
        "fingerprints": list(map(str, model.fingerprints)),
        "held_out": model.held_out.tolist(),
        "seen": model.seen and asdict(model.seen),
        "normalisation": asdict(model.normalisation),
        "roles": model.roles and asdict(model.roles),
    }


def _calibration(stored: dict[str, Any] | None) -> Calibration | None:
    if stored is None:
        return None
    mean, covariance = (np.array(stored[name], dtype=np.float64) for name in ("mean", "covariance"))
    if not (mean.shape == (curve.PARAMETERS,) and np.isfinite(np.linalg.cholesky(covariance) @ mean).all()):
        raise ValueError("the calibration does not fit the curve")
    return Calibration(mean, covariance)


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
    """Return the weights in the order of the features."""
    compared = [name for name in document["columns"] if not roles or name in roles.reading.compared]
    features, stored = feature_names(compared, bool(document["coordinates"])), document["weights"]
    if len(stored) != len(features):
        raise ValueError("the weights do not fit the columns")
    by_feature = {Feature(each["column"], each["feature"]): float(each["weight"]) for each in stored}
    return np.array([by_feature[feature] for feature in features])


def _model(document: dict[str, Any]) -> Model:
    roles = _roles(document)
    model = Model(
        columns=tuple(document["columns"]),
        weights=_weights(document, roles),
        intercept=float(document["intercept"]),
        sampler=TypeAdapter(Choice | None).validate_python(document["sampler"]),
        block_on=TypeAdapter(tuple[str, ...]).validate_python(document["block_on"]),
        fingerprints=np.array(list(map(int, document["fingerprints"])), dtype=np.int64),
        held_out=np.array(document["held_out"], dtype=np.float64),
        coordinates=TypeAdapter(Coordinates | None).validate_python(document["coordinates"]),
        training=TypeAdapter(Training).validate_python(document["training"]),
        calibration=_calibration(document["calibration"]),
        missed=TypeAdapter(MissedRate | None).validate_python(document["random_matches"]),
        seen=TypeAdapter(Profile | None).validate_python(document["seen"]),
        normalisation=TypeAdapter(Normalisation).validate_python(document["normalisation"]),
        roles=roles,
    )
    banded = {name for band in model.sampler.value_bands for name in band} if model.sampler else set()
    fits = set(model.coordinates or ()) <= set(range(len(model.compared))) and banded <= set(model.compared)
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
        return _model(upgraded(document))
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError):
        raise InputError(f"{location} is not a model, or is damaged. {cure}") from None
