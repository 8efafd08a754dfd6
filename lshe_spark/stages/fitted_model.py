"""The model that the public stages pass from one to the next."""

import os
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lshe_spark.matcher.model import Model


class FittedModel:
    """A trained SVM and the sampler that was chosen with it. `stages.fit` and `stages.load` return one."""

    def __init__(self, model: "Model") -> None:
        self._model = model

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it compares, which the records must have."""
        return self._model.columns

    @property
    def sampler(self) -> dict[str, Any] | None:
        """The settings that `signatures` hashes with. A model from an earlier release has none."""
        choice = self._model.sampler
        return {**asdict(choice.alone), "seed": choice.seed} if choice else None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON to a file or URI, or as model.json in a folder that exists. `--model` reads it too."""
        from lshe_spark.engines.documents import to_bytes
        from lshe_spark.engines.files import place, write_text
        from lshe_spark.outputs.files.model_file import model_document

        target = place(path)
        file = target / "model.json" if target.is_folder() else target
        write_text(file, to_bytes(model_document(self._model)).decode())

    def __repr__(self) -> str:
        return f"FittedModel(columns={self.columns}, sampler={self.sampler})"


def unwrapped(model: FittedModel) -> "Model":
    return model._model
