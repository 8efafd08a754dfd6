"""Hold the labels and answers against the forest that was grown without them, and calibrate the curve on that."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from lshe_spark.clustering import curve
from lshe_spark.clustering.calibration import AnsweredLinks, LabelledLinks, calibrate
from lshe_spark.clustering.curve import Links
from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.hashing import keys_of
from lshe_spark.graph.forest import UNREACHED
from lshe_spark.graph.summary import ForestSummary, coarse
from lshe_spark.labels.answered.votes import Votes
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.matcher.model import Calibration, Model

_LINKAGE_STEP = 0.1
_STEADY_SIZE = 2  # a table of up to this many times more or fewer records has about the odds that the model saw


def rows_across(summary: ForestSummary, keys: Array) -> tuple[pa.Table, Array]:
    """Return the JUDGED rows of the pairs with these sorted keys, and each row's place among the keys.

    A non-match between two components has no row.
    """
    place = find(keys, keys_of(summary.judged))
    return summary.judged.filter(place >= 0), place[place >= 0]


def match_rate(summary: ForestSummary, labels: Labels) -> float:
    """Return the rate r at which true pairs were labelled, so that n pairs have no label with the chance exp(-r n).

    It is measured on the surer half of the pairs within clusters, which are nearly all true.
    """
    (rows, _), tally = rows_across(summary, labels.keys[labels.match]), summary.unjudged
    linkage, pairs = (
        column(tally, "linkage"),
        column(tally, "own_size") * column(tally, "other_size") * column(tally, "count"),
    )
    within = np.cumsum(pairs * (linkage > 0))
    sure = linkage[np.searchsorted(within, within[-1] / 2)] if len(within) else np.inf
    share = max((column(coarse(rows), "linkage") >= sure).sum(), 1) / max(pairs[linkage >= sure].sum(), 1)
    return float(-np.log1p(-min(share, 0.95)))


def crossed_links(summary: ForestSummary, labels: Labels) -> tuple[pa.Table, Array]:
    """Return a JUDGED row for each link that labels lie across, and the share of its labels that are matches."""
    rows, place = rows_across(summary, labels.keys)
    linked = column(rows, "linkage") > UNREACHED
    _, first, unit = np.unique(column(rows, "unit")[linked], return_index=True, return_inverse=True)
    return rows.filter(linked).take(first), np.bincount(unit, labels.match[place[linked]]) / np.bincount(unit)


def _answered_links(summary: ForestSummary, votes: Votes, used: Array) -> AnsweredLinks:
    rows, place = rows_across(summary, votes.keys)
    linked = (column(rows, "linkage") > UNREACHED) & used[place]
    return AnsweredLinks(Links.of(rows).take(linked), votes.yes[place[linked]], votes.no[place[linked]])


def _labelled_links(summary: ForestSummary, labels: Labels) -> LabelledLinks:
    """Tally the labels by the links across them. A link that has labels of both kinds counts in part as each."""
    rows, matched = crossed_links(summary, labels)
    tally, crossed = summary.unjudged, coarse(rows)
    kinds, kind = Links.of(pa.concat_tables([tally.select(Links._fields), crossed])).kinds(_LINKAGE_STEP)
    of_tally, of_crossed = np.split(kind, [len(tally)])
    total = np.bincount(of_tally, column(tally, "count"), len(kinds.linkage))
    by_kind = [np.bincount(of_crossed, share, len(total)) for share in (matched, 1 - matched)]
    return LabelledLinks(kinds, total, by_kind[0], by_kind[1], match_rate(summary, labels))


def prior_for(model: Model, summary: ForestSummary, records: int) -> Calibration:
    """Return the model's own calibration if it has one, and otherwise the prior for a table like this.

    In a table of ten times the records a pair has ten times the look-alikes, so its odds of being a match fall.
    """
    if model.calibration is None:
        return curve.prior(records / (records - summary.duplicates))
    growth = np.log(records / model.seen.records) if model.seen else 0.0
    beyond_steady = np.sign(growth) * max(abs(growth) - np.log(_STEADY_SIZE), 0)
    shift = np.round(beyond_steady, 2) * (np.arange(curve.PARAMETERS) == curve.INTERCEPT)
    return replace(model.calibration, mean=model.calibration.mean - shift)


def calibration_from(
    prior: Calibration, summary: ForestSummary, votes: Votes, used: Array, random_labels: Labels | None
) -> Calibration:
    """Return the posterior, from the `used` votes and from the labels if their matches are a random sample."""
    labelled = _labelled_links(summary, random_labels) if random_labels and len(summary.unjudged) else None
    return calibrate(prior, _answered_links(summary, votes, used), labelled)
