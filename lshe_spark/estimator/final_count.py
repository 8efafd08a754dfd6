"""The default estimator's count as it is reported: its interval, its assumptions, and whether it is trusted."""

from dataclasses import replace

import numpy as np

from lshe_spark.estimator import constraints, messages, trust
from lshe_spark.estimator.card_errors import CardErrors, card_errors
from lshe_spark.estimator.corrected import terms_of_the_count
from lshe_spark.estimator.count import Count, finished
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.labels.labelled_pairs import Labels, Origin


def _assumptions(evidence: Evidence, cards: CardErrors | None, overrides: Labels) -> tuple[str, ...]:
    judgements, model = evidence.judgements, evidence.model
    assumed = (
        (not model.training.matches + model.training.non_matches, messages.UNLABELLED),
        (model.missed is not None, messages.BY_RANDOM_MATCHES),
        (cards is not None, messages.BY_CARDS),
        (cards is not None or len(judgements.votes) > 0, messages.BY_ANSWERS),
        (cards is None and model.missed is None, messages.UNMEASURED),
    )
    of_rules = constraints.assumptions_of(judgements.table.constraints, overrides)
    return (*(each for holds, some in assumed if holds for each in some), messages.SCOPE, *of_rules)


def final_count(evidence: Evidence) -> Count:
    """Return the count. A contradiction withholds trust if it could move the count by more than the interval allows."""
    judgements, table = evidence.judgements, evidence.judgements.table
    overrides = judgements.binding.from_source(Origin.OVERRIDE)
    cards = card_errors(evidence) if judgements.cards.answered else None
    sample = cards.sample if cards else None
    terms = terms_of_the_count(evidence, cards, searched=sample is not None and trust.has_searched(evidence, sample))
    estimate, draws = float(terms.total[0]), np.round(terms.total[1:], 4)
    low, high = np.quantile(draws, [0.025, 0.975], method="hazen")
    count = Count(
        estimate=estimate,
        draws=draws,
        standard_error=float(draws.std()),
        interval=(low, high),
        standard_errors={source: float(term[1:].std()) for source, term in terms.by_source.items()},
        assumptions=_assumptions(evidence, cards, overrides),
        unseen=-float(terms.by_source["sampler"][0]),
        cards=cards,
    )

    contradictions = [
        *judgements.contradictions,
        *trust.inconsistent_answers(evidence),
        *trust.overrides_against_cards(terms.mended_unseen if len(overrides) else 0),
    ]
    if sample is None or trust.faults_of_cards(evidence, sample):  # sound cards measure a rule's errors with the rest
        contradictions += constraints.against_rules(table.constraints, evidence.forest.summary.forbidden)
    allowed = max(high - low, 1) / 2
    distrust = [each.notice for each in contradictions if each.entities > allowed]
    remarks = [each.notice for each in contradictions if each.entities <= allowed]
    count = replace(count, distrust=(*distrust, *trust.unmeasured(evidence, sample)), remarks=tuple(remarks))
    fewest = constraints.fewest_entities(table.constraints, overrides, evidence.clustering.entities)
    return finished(count, constraints.most_entities(overrides, table.size), fewest, table.blank_records)
