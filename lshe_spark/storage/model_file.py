"""A model as plain numbers: model.json, and its large arrays beside it in model.npz. Nothing is pickled."""

import hashlib
import io
import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lshe_spark.errors import InputError
from lshe_spark.method.curve import Curve
from lshe_spark.method.features import FIELD_FEATURES, RECORD_FEATURES
from lshe_spark.method.matcher import Matcher
from lshe_spark.method.model import Model, Training
from lshe_spark.method.rarity import Rarity
from lshe_spark.method.tuning import Shingling

FORMAT = "lshe-model"
FORMAT_VERSION = 1
ARRAYS = "model.npz"


def save_model(model: Model, folder: Path) -> None:
    matcher = model.matcher
    np.savez_compressed(
        folder / ARRAYS,
        rarity_slots=matcher.rarity.slots,
        rarity_counts=matcher.rarity.counts,
        trained_keys=matcher.trained_keys,
        held_out=matcher.held_out,
    )
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "columns": model.columns,
        "weights": matcher.weights.tolist(),
        "intercept": matcher.intercept,
        "curve": asdict(model.curve),
        "training": asdict(model.training),
        "rarity_records": matcher.rarity.records,
        "match_similarities": [
            {**shingling._asdict(), "quantiles": values.tolist()}
            for shingling, values in model.match_similarities.items()
        ],
        "arrays_sha256": hashlib.sha256((folder / ARRAYS).read_bytes()).hexdigest(),
    }
    (folder / "model.json").write_text(json.dumps(document) + "\n", encoding="utf-8")


def _model(document: dict[str, Any], path: Path) -> Model:
    packed = path.with_name(ARRAYS).read_bytes()
    if hashlib.sha256(packed).hexdigest() != document["arrays_sha256"]:
        raise InputError(f"The {ARRAYS} beside {path} belongs to another model or is damaged. Copy the two together.")
    arrays = np.load(io.BytesIO(packed), allow_pickle=False)
    columns, weights = tuple(document["columns"]), np.array(document["weights"], dtype=np.float64)
    if weights.shape != (RECORD_FEATURES + FIELD_FEATURES * len(columns),) or not np.isfinite(weights).all():
        raise ValueError("the weights do not fit the columns")
    rarity = Rarity(int(document["rarity_records"]), arrays["rarity_slots"], arrays["rarity_counts"])
    matcher = Matcher(rarity, weights, float(document["intercept"]), arrays["trained_keys"], arrays["held_out"])
    similarities = {
        Shingling(each["length"], each["weighting"]): np.array(each["quantiles"])
        for each in document["match_similarities"]
    }
    training = Training(**{**document["training"], "doubts": tuple(document["training"]["doubts"])})
    return Model(columns, matcher, Curve(**document["curve"]), similarities, training)


def load_model(location: str) -> Model:
    path = Path(location).expanduser()
    path = path / "model.json" if path.is_dir() else path
    cure = f"Pass the model.json that --out wrote, with its {ARRAYS} beside it."
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
        if document["format"] != FORMAT:
            raise ValueError("another format")
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has model format {document['format_version']}, from a later release. Upgrade lshe-spark."
            )
        return _model(document, path)
    except InputError:
        raise
    except OSError as failure:
        raise InputError(f"{failure.filename} cannot be read: {failure.strerror}. {cure}") from None
    except (ValueError, KeyError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{path} is not a model, or is damaged. {cure}") from None
