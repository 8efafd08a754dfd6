"""Tell which of today's records are new since some cards were drawn, without having stored the table.

The table is cut into buckets by a hash of the records' IDs, and each card carries a fingerprint of every record in one
bucket. A record that is in such a bucket today and has no fingerprint has arrived or been edited since. The hash knows
nothing of the records, so those are a uniform sample of all the new ones.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import draws, pair_keys, salt
from lshe_spark.engines.seam import Frame
from lshe_spark.labels.answered.record_checks import RecordChecks, ShownColumns

_BUCKET_RECORDS = 32  # so 300 cards witness about 10,000 records, for 256 characters in each card's code
_MOST_NEW = 100_000  # records that reach the driver, which is far more than anyone draws cards from
_MARKED = pa.schema([("node", pa.int64()), ("is_new", pa.int64())])


class Witnesses(NamedTuple):
    """The `fingerprints` of all the records in one `bucket`, of so many `buckets`."""

    buckets: int
    bucket: int
    fingerprints: tuple[int, ...]


class Arrivals(NamedTuple):
    """The sorted `nodes` of the records that are known to be new or edited.

    `frame_rate` is the chance that such a record is among them, and `share` is the estimated share of all such records
    in today's table.
    """

    nodes: Array
    frame_rate: float
    share: float


def _bucket(buckets: int, checks: pa.Table) -> Array:
    return column(checks, "node") % buckets


def _in_buckets(buckets: int, chosen: Array, checks: pa.Table) -> Array:
    return np.isin(_bucket(buckets, checks), chosen)


def _fingerprints(checks: pa.Table) -> Array:
    return pair_keys(column(checks, "node"), column(checks, "check")) & 0xFFFFFFFF


def witnesses_for(checks: RecordChecks, table_size: int, ranks: Sequence[int]) -> list[Witnesses]:
    """Return the witnesses that the cards of these ranks carry, if they are drawn from today's table."""
    buckets = max(1, table_size // _BUCKET_RECORDS)
    chosen = np.array(ranks, np.int64) % buckets
    found = checks.of_all(checks.columns).filter(partial(_in_buckets, buckets, chosen)).collect()
    bucket, fingerprints = _bucket(buckets, found), _fingerprints(found)
    return [Witnesses(buckets, each, tuple(sorted(fingerprints[bucket == each].tolist()))) for each in chosen.tolist()]


def _marked(fingerprints: Array, checks: pa.Table) -> pa.Table:
    is_new = ~np.isin(_fingerprints(checks), fingerprints)
    return pa.table([checks["node"], is_new.astype(np.int64)], schema=_MARKED)


def _is_new_and_drawn(rate: float, marked: pa.Table) -> Array:
    drawn: Array = draws(column(marked, "node"), salt(0, "new records")) < rate
    return drawn & (column(marked, "is_new") == 1)


def new_records(checks: RecordChecks, columns: ShownColumns, witnesses: Sequence[Witnesses]) -> Arrivals:
    """Return the records that the witnesses of one draw show to be new. With no witness, any record may be."""
    if not witnesses:
        return Arrivals(np.zeros(0, np.int64), 0.0, 1.0)
    buckets, chosen = witnesses[0].buckets, np.unique([each.bucket for each in witnesses])
    fingerprints = np.array([fingerprint for each in witnesses for fingerprint in each.fingerprints], np.int64)
    witnessed: Frame = checks.of_all(columns).filter(partial(_in_buckets, buckets, chosen))
    marked = witnessed.map(partial(_marked, fingerprints), _MARKED)
    tally = marked.tally("is_new")
    records, new = int(column(tally, "count").sum()), int(column(tally, "count") @ column(tally, "is_new"))
    rate = min(1.0, _MOST_NEW / max(new, 1))
    nodes = column(marked.filter(partial(_is_new_and_drawn, rate)).collect(), "node") if new else np.zeros(0, np.int64)
    return Arrivals(np.sort(nodes), rate * len(chosen) / buckets, new / max(records, 1))
