"""Reasons to think that the interval is wrong. A wide interval is no such reason. Each reason says what to do."""

from collections.abc import Mapping, Sequence

from lshe_spark.core.notices import Notice
from lshe_spark.core.tuned import FEW_PERCENT
from lshe_spark.estimator import messages
from lshe_spark.estimator.evidence import Evidence, Matching
from lshe_spark.estimator.next_step import FEWEST_ANSWERS, nothing_left_to_ask
from lshe_spark.labels.answered.cards import AnsweredCard
from lshe_spark.labels.answered.plain_evidence import contrary_answers
from lshe_spark.labels.plausibility import TRAINED_ON_IMPLAUSIBLE
from lshe_spark.matcher.label_rates import FEWEST_LABELS, GivenMatches

GIANT = 100  # records
_CONFIRMED = 0.9  # of a giant's records, that a card must find to be one entity
_CARDS_IN_GIANT = 10
_FEW_ENTITIES = 5  # which is as closely as a small table's count can be judged
_FEWEST_EFFECTIVE_DRAWS = 5  # of the posterior; with fewer, its spread is unknown
_WORST_ERROR_RATE = 0.1  # halfway from its median to its upper bound; nobody who is trying errs as often


def is_measured(evidence: Evidence) -> bool:
    """Return whether a review's answers have measured the matcher's errors, whatever it was trained on."""
    answers = evidence.answers
    drawn = sum(row.code is not None for row in answers.votes.rows)
    return bool(answers.audit) or drawn >= FEWEST_ANSWERS or nothing_left_to_ask(evidence)


def faults_of_labels(matching: Matching) -> list[Notice]:
    """Return the reason, if there is one, why the labels that trained the matcher cannot measure its errors."""
    labels, edges = matching.answers.labels, matching.graph.edges
    if matching.answers.distrust:
        return [TRAINED_ON_IMPLAUSIBLE]
    if not len(labels.match):
        return [messages.NO_LABELS]
    if labels.match.sum() < FEWEST_LABELS:
        return [messages.too_few_matches(int(labels.match.sum()))]
    if labels.fair.match.sum() < FEWEST_LABELS:
        return [messages.NO_SAMPLE]
    if matching.given_matches == GivenMatches.EASY:
        return [messages.EASY_MATCHES]
    look_alikes = int((~labels.match & matching.sampled).sum())
    # Where the sampler finds hardly any false pair, there is none to label.
    rejected = matching.candidates.count - edges.count - len(edges.labelled)
    if look_alikes < min(FEWEST_LABELS, rejected / FEWEST_LABELS):
        return [messages.easy_non_matches(look_alikes)]
    return [messages.UNTESTABLE_MATCHES] if matching.given_matches == GivenMatches.UNTESTABLE else []


def giant_component(sizes: Mapping[int, int]) -> list[Notice]:
    """Warn of a component that holds a quarter of the table, or is ten times the size of the next."""
    largest, records = max(sizes), sum(size * count for size, count in sizes.items())
    runner_up = largest if sizes[largest] > 1 else max((size for size in sizes if size < largest), default=0)
    return [] if largest < GIANT or (largest < records / 4 and largest < 10 * runner_up) else [messages.giant(largest)]


def unconfirmed_giant(sizes: Mapping[int, int], cards: Sequence[AnsweredCard]) -> list[Notice]:
    """Warn of a giant component, unless a card has confirmed it or enough cards fell in it to measure its parts."""
    largest = max(sizes)
    within = [card for card in cards if card.draw.cluster_size >= largest / 2]
    confirmed = any(card.found_size >= _CONFIRMED * card.draw.cluster_size for card in within)
    return [] if confirmed or len(within) >= _CARDS_IN_GIANT else giant_component(sizes)


def _correction_too_large(components: int, estimate: float) -> list[Notice]:
    """Warn if the correction takes away over half of the components.

    Labelled matches come mostly from large entities, so they cannot check the links between most of the small ones.
    """
    return [messages.outweighed(components)] if components - estimate > max(estimate, FEWEST_LABELS) else []


def reasons_for_cards(evidence: Evidence) -> list[Notice]:
    """Return the reasons to think that the count rests on more than answers about pairs can check."""
    count = evidence.assessment.count
    allowed = max(FEW_PERCENT * count.estimate, _FEW_ENTITIES)
    if count.most_unseen > allowed:
        return [messages.many_unseen(count.most_unseen, count.estimate)]
    if abs(count.estimate - count.clusters) > allowed:
        return [messages.far_from_clusters(count.clusters, count.estimate)]
    return []


def reasons_for_distrust(evidence: Evidence) -> list[Notice]:
    """Return the reasons not to rely on the count that the links' match probabilities give."""
    assessment, sizes, reasons = evidence.assessment, evidence.graph.sizes, list(evidence.answers.distrust)
    if len(votes := evidence.answers.votes) and assessment.error_rate[1:].mean() > _WORST_ERROR_RATE:
        reasons.append(messages.SWAPPED)
    reasons += contrary_answers(evidence.answers.table, votes.left, votes.right, votes.yes > votes.no)
    if not is_measured(evidence):
        reasons += evidence.model.training.doubts
        reasons += _correction_too_large(sum(sizes.values()), assessment.count.estimate)
    if assessment.effective_draws < _FEWEST_EFFECTIVE_DRAWS:
        reasons.append(messages.CURVE_UNSETTLED)
    return reasons
