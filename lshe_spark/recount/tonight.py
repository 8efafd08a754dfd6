"""Tonight's input, read and fingerprinted but not yet counted."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from lshe_spark.core.arrays import Array
from lshe_spark.core.errors import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.documents import to_bytes
from lshe_spark.engines.seam import Engine
from lshe_spark.labels.judgements import Judgements
from lshe_spark.outputs.files.model_file import model_document
from lshe_spark.outputs.files.out_folder import OutFolder
from lshe_spark.pipeline.delivery import Delivery
from lshe_spark.pipeline.drift import with_drift
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.job import opened
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.pipeline.outcome import Outcome, count_judged
from lshe_spark.recount.config import RecountConfig
from lshe_spark.recount.figures import parts_fingerprint
from lshe_spark.recount.history import Entry
from lshe_spark.version import __version__

# The settings that say only where to run, or that are compared by their contents.
_INCIDENTAL = {"labels", "overrides", "model", "engine", "master", "components", "jars", "scratch", "out", "quiet"}
_INCIDENTAL |= {"deduplicated", "deduplicated_csv", "keep", "examples", "out_tables", "table_format"}


@dataclass(frozen=True)
class Tonight:
    """The table on its engine, ready to be counted.

    `model` is a hash of the stored model. `method` and `parts_fingerprint` are as in an Entry.
    """

    engine: Engine
    inputs: Inputs
    judgements: Judgements
    settings: Settings
    progress: Progress
    model: str
    method: str
    parts_fingerprint: str | None
    delivery: Delivery

    def repeats(self, entry: Entry) -> bool:
        """Return whether the entry counted the same records in the same way."""
        own = self.judgements.table.fingerprint, self.parts_fingerprint, self.method
        return own == (entry.fingerprint, entry.parts_fingerprint, entry.method)

    def count(self, replaced: Array | None = None) -> Outcome:
        """Count the table as `lshe estimate --model` does, without the labels and overrides of the `replaced` nodes."""
        judgements = self.judgements
        if replaced is not None and len(replaced):
            judgements = sort_judgements(self.inputs, self.settings, replaced)
        outcome = count_judged(self.engine, self.inputs, judgements, self.settings, self.progress)
        return with_drift(outcome, self.settings)


def _hash(*parts: bytes) -> str:
    return hashlib.blake2b(b"|".join(parts), digest_size=8).hexdigest()


def _method_of(inputs: Inputs, model: str, settings: Settings) -> str:
    """Return a hash of all that a count depends on besides the records. The judgements are as the user gave them."""
    described = {
        "release": __version__,
        "header": sorted(inputs.described["columns"]),
        "settings": settings.model_dump(exclude=_INCIDENTAL),
        "model": model,
        "answers": sorted(repr((row.left_id, row.right_id, int(row.answer), row.code)) for row in inputs.reviews.rows),
        "cards": sorted(repr((row.card, row.record_id, int(row.answer), row.code)) for row in inputs.reviews.cards),
    }
    pairs = inputs.sheet.labels, inputs.overrides.labels
    return _hash(to_bytes(described), *((each.keys ^ each.match).tobytes() for each in pairs))


@contextmanager
def open_tonight(config: RecountConfig, progress: Progress, out: OutFolder | None) -> Iterator[Tonight]:
    """Read the table, and keep its engine open until the block ends."""
    settings = config.settings
    with opened(config.records, settings, progress) as (engine, inputs):
        delivery = Delivery.of(engine, inputs, config.records, settings, out)
        with progress.stage("Surveying records"):
            judgements = sort_judgements(inputs, settings)
            if not judgements.table.size:
                raise InputError("The table has no records, so nothing was added to the history. Check what fills it.")
            if config.limits.sources and not inputs.source_names:
                raise InputError(
                    "The config has [limits.sources], and the records are a single list. Give records a list of files, "
                    "or set source_column."
                )
            fingerprint = parts_fingerprint(inputs.marks, inputs.constraints)
        assert inputs.model is not None
        model = _hash(to_bytes(model_document(inputs.model)))
        method = _method_of(inputs, model, settings)
        yield Tonight(engine, inputs, judgements, settings, progress, model, method, fingerprint, delivery)
