"""The paper's formula on one run's graph, with p taken from the labelled matches."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from lshe_spark.clustering.curve import uniform_draws
from lshe_spark.clustering.evidence import rows_across
from lshe_spark.core.arrays import column
from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.estimator import messages
from lshe_spark.estimator.count import Count, finished
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.paper import NORMAL_95, PaperEstimate, edge_recall, lshe
from lshe_spark.labels.labelled_pairs import Origin

_GIANT = 100  # records
_LARGE_ENTITIES = 0.05  # of the records in components of more than three, past which the paper's formula drifts


def given_matches_found(evidence: Evidence) -> tuple[int, int]:
    """Count the labelled matches that the user brought, and those that would have been edges without their labels."""
    given = evidence.judgements.teaching.from_source(Origin.LABEL)
    rows, _ = rows_across(evidence.forest.summary, given.keys[given.match])
    return int(given.match.sum()), int((column(rows, "score") > 0).sum())


def paper_figure(evidence: Evidence, as_in_paper: bool = False, fewer_found: int = 0) -> PaperEstimate | None:
    """Return the paper's estimate, or None if the labels do not give a usable p.

    In the paper, a labelled match is an edge only if the sampler drew it. Otherwise every one is.
    """
    teaching, (matches, found) = evidence.judgements.teaching, given_matches_found(evidence)
    rows, _ = rows_across(evidence.forest.summary, teaching.keys)
    unlabelled_edges = evidence.forest.accepted - int((column(rows, "score") > 0).sum())
    labelled = teaching.keys[teaching.match]
    labelled_edges = int(np.isin(labelled, evidence.candidates.labelled).sum()) if as_in_paper else len(labelled)
    recall = edge_recall(matches, found - fewer_found, labelled_edges, unlabelled_edges, len(labelled))
    return None if recall is None else lshe(evidence.clustering.sizes, recall)


def _giant_component(sizes: Mapping[int, int]) -> list[Notice]:
    """Warn of a component that holds a quarter of the table, or is ten times the size of the next."""
    largest, records = max(sizes), sum(size * count for size, count in sizes.items())
    runner_up = largest if sizes[largest] > 1 else max((size for size in sizes if size < largest), default=0)
    return [] if largest < _GIANT or (largest < records / 4 and largest < 10 * runner_up) else [messages.giant(largest)]


def _omitted_error(evidence: Evidence, figure: PaperEstimate) -> float:
    """Estimate from the labels the two errors that the paper's variance leaves out: that of p, and false links."""
    labels, matcher = evidence.judgements.teaching, evidence.matcher
    matches, found = given_matches_found(evidence)
    with_lower_p = paper_figure(evidence, True, round(math.sqrt(found * (matches - found) / matches)))
    error_of_p = with_lower_p.estimate - figure.estimate if with_lower_p else figure.estimate

    look_alikes = np.intersect1d(labels.keys[~labels.match], evidence.candidates.labelled)
    accepted = np.isin(matcher.trained_keys[matcher.held_out > 0], look_alikes).sum()
    # Each labelled look-alike stands for the closest strangers of so many records, two to a link.
    false_links = accepted * max(evidence.judgements.table.size / 2 / max((~labels.match).sum(), 1) - 1, 0)
    return math.hypot(error_of_p, false_links)


def paper_count(evidence: Evidence) -> Count:
    """Return the count of `--estimator paper`. It is not trusted where the table breaks the paper's assumptions."""
    if (figure := paper_figure(evidence, as_in_paper=True)) is None:
        raise InputError(messages.no_recall(*given_matches_found(evidence)))
    records, sizes = evidence.judgements.table.size, evidence.clustering.sizes
    estimate, error = figure.estimate, figure.standard_error

    distrust = [*(each.notice for each in evidence.judgements.contradictions), *_giant_component(sizes)]
    if evidence.model.missed is None:
        distrust.insert(0, messages.NOT_RANDOM)
    share_in_large = sum(size * count for size, count in sizes.items() if size > 3) / records
    if share_in_large > _LARGE_ENTITIES:
        distrust.append(messages.large_entities(share_in_large))
    if (omitted := _omitted_error(evidence, figure)) > max(error, 1):
        distrust.append(messages.paper_misses(omitted, error))
    if not 1 <= estimate <= records:
        distrust.append(messages.OUT_OF_RANGE)

    count = Count(
        estimate=estimate,
        draws=estimate + error * ndtri(uniform_draws(evidence.curve.seed, "paper")[0]),
        standard_error=error,
        interval=(estimate - NORMAL_95 * error, estimate + NORMAL_95 * error),
        standard_errors={"sampler": error},
        assumptions=messages.PAPER_ASSUMPTIONS,
        distrust=tuple(distrust),
        remarks=(messages.PAPER_INTERVAL,),
    )
    return finished(count, records)
