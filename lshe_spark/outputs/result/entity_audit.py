"""The result's `entity_audit`, which rests on the cards alone, and the table from which anyone can recompute it."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array
from lshe_spark.estimator.card_errors import CardErrors
from lshe_spark.estimator.count import possible_interval
from lshe_spark.estimator.entity_audit import Estimate
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.trust import withheld_and_found
from lshe_spark.outputs.result.parts import EntityAudit
from lshe_spark.records.ids import unmarked


@dataclass(frozen=True)
class _Predictions:
    baseline: float
    shares: Array


def _predictions(errors: CardErrors) -> _Predictions:
    """Return the predictions, each scaled by the regression of the other cards on theirs.

    They are those that were made when the cards were drawn, so no answer can have entered them. Once the table has
    changed, those no longer add up to its count, and today's stand in.
    """
    sample, baseline, shares = errors.sample, errors.baseline, errors.of_drawn("share")
    if sample.baseline_as_drawn is not None:
        baseline, shares = sample.baseline_as_drawn, np.array([card.draw.predicted_share for card in sample.cards])
    slopes = sample.sample.slopes(shares, errors.found_size)
    return _Predictions(round(float(baseline * slopes.mean()), 6), np.round(slopes * shares, 12))


def _b_cubed(errors: CardErrors) -> tuple[Estimate, Estimate]:
    """Estimate the B-cubed precision and recall (Bagga and Baldwin 1998) of the clusters before cards mended any.

    A record's precision is the share of its cluster that is its entity, and its recall is the share of its entity that
    is in its cluster. Each figure is the mean over all the records.
    """
    apart = []
    for card, own in zip(errors.sample.cards, errors.of_drawn("entity_id"), strict=True):
        elsewhere = errors.of("entity_id", np.array(list(card.members))) != own
        apart.append(np.dot(list(card.members.values()), elsewhere))
    shared, sample = errors.found_size - apart, errors.sample.sample
    return sample.mean(np.minimum(shared / errors.of_drawn("size"), 1)), sample.mean(shared / errors.found_size)


def describe_cards(evidence: Evidence, errors: CardErrors) -> EntityAudit:
    cards, predicted, records = errors.sample.cards, _predictions(errors), evidence.judgements.table.size
    estimate = errors.sample.sample.entities(predicted.baseline, predicted.shares, errors.found_size)
    (precision, recall), (withheld, found) = _b_cubed(errors), withheld_and_found(evidence, cards)
    return {
        "cards": len(cards),
        "skipped": errors.sample.skipped,
        "disagreed": sum(card.disagrees for card in cards),
        "unconfirmed": sum(card.needs_second_look for card in cards),
        "overturned": sum(card.overturned for card in cards),
        "found_by_search": sum(len(card.found_by_search) for card in cards),
        "withheld": withheld,
        "withheld_found": found,
        "uncovered": round(evidence.judgements.cards.uncovered, 4),
        "baseline": predicted.baseline,
        "estimate": round(estimate.value, 6),
        "standard_error": round(estimate.standard_error, 2),
        "interval": list(possible_interval(round(estimate.value, 2), estimate.interval, 1, records)),
        "precision": round(precision.value, 4),
        "precision_interval": [round(end, 4) for end in precision.interval],
        "recall": round(recall.value, 4),
        "recall_interval": [round(end, 4) for end in recall.interval],
    }


def working_table(errors: CardErrors) -> pa.Table:
    """Return the rows of entity_audit.csv, one for each answered card."""
    cards, sample = errors.sample.cards, errors.sample.sample
    return pa.table(
        {
            "record_id": unmarked(pa.chunked_array([[card.record_id for card in cards]])),
            "weight": sample.weight,
            "predicted_share": _predictions(errors).shares,
            "found_size": errors.found_size,
            "inclusion_probability": sample.inclusion,
            "cluster_size": [card.draw.cluster_size for card in cards],
            "found_by_search": [len(card.found_by_search) for card in cards],
            "looks": [card.looks for card in cards],
        }
    )
