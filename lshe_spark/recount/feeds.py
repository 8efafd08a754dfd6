"""Find a feed that the model cannot read, whose records would all pass for new entities.

One night's feed is too small a share of the table to show as drift. So the records that found no known entity are held
against the others by themselves. A feed that fails is tried again each night, until it is mended or removed.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import draws, salt
from lshe_spark.core.notices import Notice
from lshe_spark.engines.seam import Frame
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.matcher.drift import unreadable
from lshe_spark.records.reading import listed
from lshe_spark.recount.lasting_ids import KEPT, NEW, SPLIT
from lshe_spark.recount.tracked import CORRECTED, TONIGHT

UNREADABLE = "new_records_differ"
_SAMPLED = 4_000  # of each sort of record
_USUAL, _TONIGHTS_FEED, _EARLIER_FEED, _OTHER = range(4)
_SORTED = pa.schema([("sort", pa.int64()), ("lot", pa.float64()), ("born", pa.int64()), ("text", pa.string())])


def _sorted(unread: Sequence[int], fates: pa.Table) -> pa.Table:
    fates = fates.filter((column(fates, "side") == TONIGHT) & ~column(fates, "blank"))
    fate, is_fresh = column(fates, "fate"), column(fates, "kind") >= CORRECTED
    sorts = {
        _TONIGHTS_FEED: is_fresh & np.isin(fate, (NEW, SPLIT)),
        _EARLIER_FEED: ~is_fresh & np.isin(column(fates, "born"), unread),
        _USUAL: ~is_fresh & (fate == KEPT),
    }
    sort, lots = np.select(list(sorts.values()), list(sorts), _OTHER), draws(column(fates, "node"), salt(0, "feeds"))
    return pa.table([sort, lots, fates["born"], fates["text"]], schema=_SORTED)


def _is_drawn(rates: Array, records: pa.Table) -> Array:
    return column(records, "lot") < rates[column(records, "sort")]


def _notice(records: float, columns: Sequence[str]) -> Notice:
    return Notice(
        UNREADABLE,
        f"About {records:,.0f} new or edited records are unlike those that the model was trained on, so known "
        f"entities may have been counted as new. Their values of {listed(list(map(repr, columns)))} are missing, in "
        "another form or in another column. Correct or remove those records. If they are right, train a new model or "
        "answer new cards.",
    )


def unread_feeds(
    fates: Frame, evidence: Evidence, unread: Sequence[int], of_change: float, of_count: float
) -> tuple[list[Notice], list[int]]:
    """Return a reason for distrust for each feed that cannot be read, and the recounts that named their entities.

    Last night's such recounts are `unread`. Tonight's feed matters if it outnumbers the half-width `of_change`, and an
    earlier one if it outnumbers that `of_count`.
    """
    records, sizes = fates.map(partial(_sorted, list(unread)), _SORTED), np.zeros(_OTHER + 1)
    tally = records.tally("sort")
    sizes[column(tally, "sort")] = column(tally, "count")
    feeds = {
        sort: most for sort, most in ((_TONIGHTS_FEED, of_change), (_EARLIER_FEED, of_count)) if sizes[sort] > most
    }
    if not feeds:
        return [], []
    rates = np.r_[_SAMPLED / np.maximum(sizes[:_OTHER], 1), 0]
    sample = records.filter(partial(_is_drawn, rates)).collect().sort_by("lot")
    usual = sample["text"].filter(column(sample, "sort") == _USUAL).combine_chunks()
    importance = evidence.model.training.field_importance
    weights = {name: importance.get(name, 0.0) for name in evidence.judgements.table.columns}
    notices, nights = [], set()
    for sort, most in feeds.items():
        feed = sample.filter(column(sample, "sort") == sort)
        share, columns = unreadable(feed["text"].combine_chunks(), usual, weights)
        if share * sizes[sort] > most:
            notices.append(_notice(share * sizes[sort], columns))
            nights |= set(column(feed, "born").tolist())
    return notices, sorted(nights)
