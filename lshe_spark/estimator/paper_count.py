"""The paper's formula on one run's graph, with p taken from the labelled matches."""

import math

import numpy as np

from lshe_spark.core.arrays import column
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import keys_of
from lshe_spark.estimator import messages, trust
from lshe_spark.estimator.count import Count, finished
from lshe_spark.estimator.evidence import Matching
from lshe_spark.estimator.paper import NORMAL_95, PaperEstimate, edge_recall, lshe
from lshe_spark.graph.stage import Edges
from lshe_spark.labels.labelled_pairs import Labels

_LARGE_ENTITIES = 0.05  # of the records in components of more than three, past which the paper's formula drifts


def given_matches_found(labels: Labels, edges: Edges) -> tuple[int, int]:
    """Count the labelled matches that the user brought, and those that would have been edges without their labels."""
    given = labels.fair
    found = (column(edges.labelled, "score") > edges.floor) & np.isin(keys_of(edges.labelled), given.keys)
    return int(given.match.sum()), int(found.sum())


def paper_figure(matching: Matching, fewer_found: int = 0) -> PaperEstimate | None:
    """Return the paper's estimate, or None if the labels do not give a usable p."""
    labels, edges = matching.answers.labels, matching.graph.edges
    matches, found = given_matches_found(labels, edges)
    recall = edge_recall(matches, found - fewer_found, len(edges.labelled), edges.count, int(labels.match.sum()))
    return None if recall is None else lshe(matching.graph.sizes, recall)


def _omitted_error(matching: Matching, figure: PaperEstimate) -> float:
    """Estimate from the labels the two errors that the paper's variance leaves out: that of p, and false links."""
    labels, matcher = matching.answers.labels, matching.matcher
    matches, found = given_matches_found(labels, matching.graph.edges)
    with_lower_p = paper_figure(matching, round(math.sqrt(found * (matches - found) / matches)))
    error_of_p = with_lower_p.estimate - figure.estimate if with_lower_p else figure.estimate

    look_alikes = labels.keys[~labels.match & matching.sampled]
    accepted = np.isin(matcher.trained_keys[matcher.held_out > 0], look_alikes).sum()
    # Each labelled look-alike stands for the closest strangers of so many records, two to a link.
    false_links = accepted * max(matching.answers.table.size / 2 / max((~labels.match).sum(), 1) - 1, 0)
    return math.hypot(error_of_p, false_links)


def paper_count(matching: Matching) -> Count:
    """Return the count of `--estimator paper`. It is not trusted where the table breaks the paper's assumptions."""
    if (figure := paper_figure(matching)) is None:
        raise InputError(messages.no_recall(*given_matches_found(matching.answers.labels, matching.graph.edges)))
    records, sizes = matching.answers.table.size, matching.graph.sizes
    estimate, error = figure.estimate, figure.standard_error

    distrust = [*matching.answers.distrust, *matching.model.training.doubts, *trust.giant_component(sizes)]
    share_in_large = sum(size * count for size, count in sizes.items() if size > 3) / records
    if share_in_large > _LARGE_ENTITIES:
        distrust.append(messages.large_entities(share_in_large))
    if (omitted := _omitted_error(matching, figure)) > max(error, 1):
        distrust.append(messages.paper_misses(omitted, error))
    if not 1 <= estimate <= records:
        distrust.append(messages.OUT_OF_RANGE)

    count = Count(
        estimate=estimate,
        standard_error=error,
        interval=(estimate - NORMAL_95 * error, estimate + NORMAL_95 * error),
        standard_errors={"sampler": error},
        assumptions=messages.PAPER_ASSUMPTIONS,
        distrust=tuple(distrust),
        remarks=(messages.PAPER_INTERVAL,),
    )
    return finished(count, records)
