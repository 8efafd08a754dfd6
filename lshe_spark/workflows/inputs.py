"""What the pipeline starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from lshe_spark.engines.seam import Frame
from lshe_spark.method.model import Model
from lshe_spark.storage.labels import LabelSheet
from lshe_spark.storage.review_sheet import Sheets


@dataclass(frozen=True)
class Inputs:
    """`rows` holds the ID and then `columns`. `described` is the result's `input`.

    `sources` has each record's `node` and `source`, which is one of `source_names`. It is None for a single list.
    """

    rows: Frame
    columns: Sequence[str]
    sheet: LabelSheet
    reviews: Sheets
    model: Model | None
    warnings: Sequence[str]
    described: dict[str, Any] = field(default_factory=dict)
    sources: Frame | None = None
    source_names: Sequence[str] = ()
