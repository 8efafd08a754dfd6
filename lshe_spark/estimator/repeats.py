"""Notice a source list that seems to hold no entity twice. Only the user can know that, so it is never assumed."""

from functools import partial

import numpy as np

from lshe_spark.core.arrays import column, find
from lshe_spark.core.samples import rows_with
from lshe_spark.labels.judgements import Judgements
from lshe_spark.records.marks import MARKS

_FEWEST_MATCHED = 30  # records of the list; had a tenth of them a repeat, one would have shown 19 times in 20
_FEWEST_WITHIN = 10  # judged pairs within the list, since labels that only link two lists could show no repeat


def lists_without_repeats(judgements: Judgements) -> tuple[str, ...]:
    """Return the lists outside --no-repeats whose records were often matched with other lists', and never their own."""
    marks, judged = judgements.table.marks, judgements.teaching
    if marks is None or len(marks.lists) < 2 or judged.match.sum() < _FEWEST_MATCHED:
        return ()
    rows = marks.frame.map(partial(rows_with, "node", judged.nodes), MARKS).collect().sort_by("node")
    nodes, lists = column(rows, "node"), column(rows, "list")
    entity = judged.entities_of(nodes)
    is_matched = np.bincount(entity)[entity] > 1
    left, right = lists[find(nodes, judged.left)], lists[find(nodes, judged.right)]

    def has_none(place: int) -> bool:
        matched, within = entity[is_matched & (lists == place)], ((left == place) & (right == place)).sum()
        return bool(len(np.unique(matched)) == len(matched) >= _FEWEST_MATCHED and within >= _FEWEST_WITHIN)

    undeclared = (place for place in range(len(marks.lists)) if not marks.no_repeats >> place & 1)
    return tuple(name for place in undeclared if has_none(place) and (name := marks.lists[place]))
