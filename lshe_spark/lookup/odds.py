"""From the candidate pairs to each new record's likeliest entity, and the probability that it belongs there.

A judge gives the odds of each entity against the record's being new. A record belongs to one entity at most, so

    probability = odds / (1 + the sum of the odds of all its entities)

and entities that fit it equally well, as namesakes do, share the probability between them.
"""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pyarrow as pa

from lshe_spark.clustering import curve
from lshe_spark.core.arrays import Array, column, find, run_starts
from lshe_spark.core.tuned import NEAR_MISS_SCORE
from lshe_spark.engines.cogroup import cogroup
from lshe_spark.engines.seam import Frame
from lshe_spark.graph.linkage import ScoredPairs, Scores, best_links, linkage
from lshe_spark.lookup.register import ENTITY, Register
from lshe_spark.matcher.model import Calibration
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.claims import NO_RULE, Claims, broken_rules
from lshe_spark.records.ids import unmarked

_LINKED = [("node", pa.int64()), ENTITY, ("nearest", pa.string())]
_ODDS = pa.schema([*_LINKED, ("log_odds", pa.float64()), ("score", pa.float64())])
LIKELIEST = pa.schema([*_LINKED, ("probability", pa.float64())])


class Judge(Protocol):
    def __call__(self, texts: pa.Array, cluster: Array, left: Array, right: Array) -> tuple[ScoredPairs, Array]:
        """Return the best link between each new record and each entity, and the log odds that it is true.

        Records are known by their positions in `texts`. The new ones are on the `left`, each alone in its `cluster`.
        """


@dataclass(frozen=True)
class AsInTheCount:
    """Judges a record against an entity as the clustering does, by their linkage and the calibrated curve."""

    matcher: Matcher
    calibration: Calibration

    def __call__(self, texts: pa.Array, cluster: Array, left: Array, right: Array) -> tuple[ScoredPairs, Array]:
        scorer = partial(self.matcher.scores, self.matcher.comparer(texts), np.arange(len(texts)))
        pairs = ScoredPairs(left, right, scorer(left, right))
        links = best_links(cluster, pairs)
        near, sizes = links.score > NEAR_MISS_SCORE, np.bincount(cluster)[cluster[links.right]]
        linkages = linkage(cluster, links.take(near), Scores(scorer, pairs))
        log_odds = np.full(len(near), -np.inf)
        described = curve.Links(linkages, np.ones(len(linkages)), sizes[near])
        log_odds[near] = curve.log_odds(self.calibration.mean[None], described)[0]
        return links, log_odds


def _odds(judge: Judge, claim_columns: list[str], pairs: pa.Table, members: pa.Table) -> pa.Table:
    """Return the odds of each new record and entity that a pair links and the rules allow. The entities are whole."""
    if not len(pairs):
        return _ODDS.empty_table()
    members = members.filter(find(np.unique(column(pairs, "entity")), column(members, "entity")) >= 0).sort_by("node")
    _, first, left = np.unique(column(pairs, "node"), return_index=True, return_inverse=True)
    shared = ["node", "text", *claim_columns]
    records = pa.concat_tables([members.select(shared), pairs.select(shared).take(first)])
    left, right = len(members) + left, find(column(members, "node"), column(pairs, "right"))
    _, heads, entity = np.unique(column(members, "entity"), return_index=True, return_inverse=True)
    cluster = np.r_[heads[entity], np.arange(len(members), len(records))]

    claims = Claims.of_records([column(records, name) for name in claim_columns]) if claim_columns else Claims.none()
    if not (allowed := broken_rules(claims, cluster, left, right) == NO_RULE).any():
        return _ODDS.empty_table()
    links, log_odds = judge(records["text"].combine_chunks(), cluster, left[allowed], right[allowed])
    nearest = members.take(links.right)
    linked = [records["node"].take(links.left), nearest["entity"], unmarked(nearest["id"])]
    return pa.table([*linked, np.round(log_odds, curve.DIGITS), links.score], schema=_ODDS)


def _likeliest(odds: pa.Table) -> pa.Table:
    by_merit = [("log_odds", "descending"), ("score", "descending"), ("entity", "ascending")]
    odds = odds.sort_by([("node", "ascending"), *by_merit])
    best, log_odds = np.flatnonzero(run_starts(column(odds, "node"))), column(odds, "log_odds")
    log_total = np.logaddexp(0, np.logaddexp.reduceat(log_odds, best))
    probability = np.round(np.exp(log_odds[best] - log_total), curve.DIGITS)
    return pa.table([*odds.select(LIKELIEST.names[:-1]).take(best).columns, probability], schema=LIKELIEST)


def likeliest_entities(register: Register, new: Frame, pairs: Frame, judge: Judge) -> Frame:
    """Return LIKELIEST rows for those of the `new` records that the PAIRS link to an entity."""
    claim_columns = [each.name for each in register.claims]
    pairs = pairs.distinct().select("right", node="left").lookup(new.select("node", "text", *claim_columns), "node")
    pairs = pairs.lookup(register.members.select("entity", right="node"), "right")
    schema = pa.schema([("right", pa.int64()), ("node", pa.int64()), ("text", pa.string()), *register.claims, ENTITY])
    sides = (pairs.select(*schema.names), schema), (register.members, register.schema)
    odds = cogroup(*sides, "entity", partial(_odds, judge, claim_columns), _ODDS)
    return odds.map_groups("node", _likeliest, LIKELIEST)
