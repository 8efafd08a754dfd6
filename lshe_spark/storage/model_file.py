"""A model as plain numbers in model.json. Nothing is pickled."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lshe_spark.errors import InputError
from lshe_spark.method.curve import Curve
from lshe_spark.method.features import FIELD_FEATURES, RECORD_FEATURES
from lshe_spark.method.model import Model, Training
from lshe_spark.method.tuning import Shingling

FORMAT = "lshe-model"
FORMAT_VERSION = 1


def save_model(model: Model, folder: Path) -> None:
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "columns": model.columns,
        "weights": model.weights.tolist(),
        "intercept": model.intercept,
        "curve": asdict(model.curve),
        "training": asdict(model.training),
        "match_similarities": [
            {**shingling._asdict(), "quantiles": values.tolist()}
            for shingling, values in model.match_similarities.items()
        ],
        # As text, because many JSON tools round 64-bit integers.
        "fingerprints": list(map(str, model.fingerprints)),
        "held_out": model.held_out.tolist(),
    }
    (folder / "model.json").write_text(json.dumps(document) + "\n", encoding="utf-8")


def _model(document: dict[str, Any]) -> Model:
    model = Model(
        columns=tuple(document["columns"]),
        weights=np.array(document["weights"], dtype=np.float64),
        intercept=float(document["intercept"]),
        fingerprints=np.array(list(map(int, document["fingerprints"])), dtype=np.int64),
        held_out=np.array(document["held_out"], dtype=np.float64),
        curve=Curve(**{name: float(value) for name, value in document["curve"].items()}),
        match_similarities={
            Shingling(each["length"], each["weighting"]): np.array(each["quantiles"], dtype=np.float64)
            for each in document["match_similarities"]
        },
        training=Training(**{**document["training"], "doubts": tuple(document["training"]["doubts"])}),
    )
    fits = model.weights.shape == (RECORD_FEATURES + FIELD_FEATURES * len(model.columns),)
    if not (fits and np.isfinite(model.weights).all() and model.held_out.shape == model.fingerprints.shape):
        raise ValueError("the arrays do not fit each other")
    return model


def load_model(location: str) -> Model:
    path = Path(location).expanduser()
    path = path / "model.json" if path.is_dir() else path
    cure = "Pass the model.json that --out wrote."
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
        if document["format"] != FORMAT:
            raise ValueError("another format")
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has model format {document['format_version']}, from a later release. Upgrade lshe-spark."
            )
        return _model(document)
    except InputError:
        raise
    except OSError as failure:
        raise InputError(f"{path} cannot be read: {failure.strerror}. {cure}") from None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise InputError(f"{path} is not a model, or is damaged. {cure}") from None
