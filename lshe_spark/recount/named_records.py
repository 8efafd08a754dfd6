"""Follow the records that labels and overrides name, to learn when an ID has come to mean another record.

Both name their records by ID alone, so they would follow an ID to whoever has it next.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.samples import rows_with
from lshe_spark.engines.seam import Frame
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.recount.tracked import CORRECTED, TONIGHT, TRACKED

_UNKNOWN = 0  # as a content
_OVERRIDE = 2  # in a state of format 2, the bit that tells the key of an override from that of a label


def _no_keys() -> Array:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class NamedRecords:
    """The named `nodes`, with the `contents` of the records that they stand for. The `replaced` ones have others now.

    States of formats 1 and 2 have only `stale_pairs`, each a hash of a pair and its verdict. They do not say which of
    its records was replaced, so both are taken to be.
    """

    nodes: Array = field(default_factory=_no_keys)
    contents: Array = field(default_factory=_no_keys)
    replaced: Array = field(default_factory=_no_keys)
    stale_pairs: Array = field(default_factory=_no_keys)

    def in_stale_pairs(self, inputs: Inputs) -> Array:
        given = (inputs.sheet.labels, 0), (inputs.overrides.labels, _OVERRIDE)
        stale = [pairs.take(np.isin(pairs.keys ^ pairs.match ^ bit, self.stale_pairs)) for pairs, bit in given]
        return np.concatenate([pairs.nodes for pairs in stale])


def follow(before: NamedRecords, inputs: Inputs, compared: Frame) -> NamedRecords:
    """Return the named records as of tonight, given the `compared` TRACKED rows.

    An ID that is named for the first time stands for last night's record, which is the one that its author saw. An ID
    follows its record through corrections, and holds again when its record comes back.
    """
    nodes = np.union1d(inputs.sheet.labels.nodes, inputs.overrides.labels.nodes)
    if not len(nodes):
        return NamedRecords()
    rows = compared.map(partial(rows_with, "node", nodes), TRACKED).collect()
    rows = rows.filter(rows["text"].is_valid())

    def contents(chosen: Array) -> dict[int, int]:
        return dict(zip(column(rows, "node")[chosen].tolist(), column(rows, "content")[chosen].tolist(), strict=True))

    is_tonight = column(rows, "side") == TONIGHT
    tonight, last_night = contents(is_tonight), contents(~is_tonight)
    known = np.isin(before.nodes, nodes)
    meant = tonight | last_night | dict(zip(before.nodes[known].tolist(), before.contents[known].tolist(), strict=True))
    meant |= dict.fromkeys(before.in_stale_pairs(inputs).tolist(), _UNKNOWN)
    for node, content in contents(is_tonight & (column(rows, "kind") == CORRECTED)).items():
        if last_night.get(node) == meant[node]:
            meant[node] = content
    replaced = sorted(node for node, content in tonight.items() if content != meant[node])
    return NamedRecords(*(np.array(each, np.int64) for each in (list(meant), list(meant.values()), replaced)))
