"""The group and the source list of each record."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from lshe_spark.core.notices import Notice
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.layout import GroupKey

MARKS = pa.schema([("node", pa.int64()), ("group", pa.int64()), ("list", pa.int64())])


@dataclass(frozen=True)
class Marks:
    """`frame` has MARKS rows, which give places in `values` and in `lists`.

    `values` has each group's value for each key in `by`, None for a gap. Without `by` there is one group, and with a
    single list `lists` is empty. `no_repeats` has a bit for each list that holds no entity twice.
    """

    frame: Frame
    by: Sequence[GroupKey]
    values: Sequence[tuple[str | None, ...]]
    lists: Sequence[str]
    no_repeats: int
    warnings: Sequence[Notice]
