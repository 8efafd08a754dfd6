"""From a run's count and evidence to its result. Nothing here changes the count."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator import messages
from lshe_spark.estimator.count import Count
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.next_step import NextStep, next_step
from lshe_spark.estimator.paper_count import paper_figure
from lshe_spark.estimator.slips import slip_chances
from lshe_spark.labels.labelled_pairs import Origin
from lshe_spark.outputs.result.columns import describe_columns
from lshe_spark.outputs.result.entity_audit import describe_cards, working_table
from lshe_spark.outputs.result.parts import Answered, Thresholds, Uncertainty
from lshe_spark.outputs.result.result import Result
from lshe_spark.version import __version__


def slip_warnings(evidence: Evidence) -> list[Notice]:
    """Name the rows of the sheets whose answers are likelier wrong than right."""
    rows = compress(evidence.judgements.votes.rows, abs(slip_chances(evidence)) > 0.5)
    places = [f"row {number} of {sheet}" for sheet, number in sorted((row.sheet, row.number) for row in rows)]
    return [messages.likely_slips(places)] if places else []


# Linkages are tallied to the nearest tenth, so only a threshold halfway between two tenths cuts them exactly.
THRESHOLDS = np.round(np.arange(-0.95, 1.5, 0.1), 2)


def counts_by_threshold(records: int, by_linkage: Mapping[float, int]) -> Thresholds:
    """Return the number of clusters if the links over each threshold were kept. `by_linkage` counts them by tenths."""
    kept = (sum(count for tenths, count in by_linkage.items() if tenths > 10 * each) for each in THRESHOLDS)
    return {"scores": THRESHOLDS.tolist(), "counts": [float(records - links) for links in kept]}


def _remarks_on_records(evidence: Evidence, settings: Settings) -> list[Notice]:
    table, remarks = evidence.judgements.table, []
    if table.blank_records:
        remarks.append(messages.blank_records(table.blank_records))
    spent = evidence.candidates.count / table.size
    if spent > settings.pairs_per_record and (settings.bands or settings.hashes_per_band):
        remarks.append(messages.over_budget(spent, settings.pairs_per_record))
    return remarks


def _answered(evidence: Evidence) -> Answered | None:
    if not len(votes := evidence.judgements.votes):
        return None
    low, rate, high = evidence.curve.error_rate
    return {
        "given": votes.answers,
        "pairs": len(votes),
        "asked_again": int((votes.yes + votes.no > 1).sum()),
        "disagreed": int((np.minimum(votes.yes, votes.no) > 0).sum()),
        **votes.agreement,
        "error_rate": rate,
        "error_rate_interval": [low, high],
    }


def _sampler(evidence: Evidence, settings: Settings) -> dict[str, Any]:
    choice, given = evidence.candidates.choice, evidence.judgements.teaching.from_source(Origin.LABEL)
    sampled = np.isin(given.keys[given.match], evidence.candidates.labelled)
    return {
        **asdict(choice.characters),
        "value_bands": list(map(list, choice.value_bands)),
        "neighbours": choice.neighbours,
        "block_on": [] if settings.estimator == "paper" else list(evidence.model.block_on),
        "expected_recall": choice.expected_recall,
        "expected_pairs_per_record": choice.expected_pairs_per_record,
        "pairs_per_record": settings.pairs_per_record,
        "recall": float(sampled.mean()) if len(sampled) else None,
    }


def advice_for(step: NextStep) -> str:
    """Return the next step in words. Whoever knows the names of the files adds the command."""
    if step.step == "stop":
        return "you can stop here. More answers would change little."
    if step.step == "review":
        advice = f"answer about {step.answers:,} questions about pairs, which train the matcher, and then cards."
    else:
        advice = f"answer about {step.answers:,} cards."
    if step.precision:
        advice += f" That should bring the interval to ±{step.precision:.1%}."
    if lists := step.without_repeats:
        advice += (
            f" No match has been found within {' or within '.join(lists)}. If you know that there is none, add "
            f"--no-repeats {shlex.quote(','.join(lists))}, which narrows the interval."
        )
    return advice


def _uncertainty(count: Count, evidence: Evidence, as_in_paper: bool) -> Uncertainty:
    uncertainty: Uncertainty = {
        "standard_errors": dict(count.standard_errors),
        "parts": None,
        "assumptions": list(count.assumptions),
        "advice": "use the default estimator for a figure to defend.",
        "next_step": None,
        "answers_needed": 0,
    }
    if as_in_paper:
        return uncertainty
    clusters, step = evidence.clustering.entities, next_step(evidence, count)
    measured = round(count.estimate + count.unseen - clusters, 2)
    uncertainty["parts"] = {"components": clusters, "measured": measured, "unseen": 0.0 - count.unseen}
    return {**uncertainty, "advice": advice_for(step), "next_step": step.step, "answers_needed": step.answers}


def describe_clustering(entities: int, estimate: float) -> dict[str, Any]:
    """Return the result's `clustering`, which says why the number of clusters differs from the count."""
    difference = round(estimate) - entities
    if not difference:
        why = "as many as the count."
    elif difference > 0:
        why = f"{difference:,} fewer than the count, which allows for some of the links that it keeps being wrong."
    else:
        why = f"{-difference:,} more than the count, which also allows for duplicates with no likely link."
    return {"entities": entities, "explanation": f"entities/ has {entities:,} distinct entity_id values, {why}"}


def summarise(count: Count, evidence: Evidence, engine: Engine, settings: Settings) -> Result:
    """Return the result without its groups. The reasons for distrust are its first warnings."""
    judgements, clustering, as_in_paper = evidence.judgements, evidence.clustering, settings.estimator == "paper"
    remarks = [*count.remarks, *_remarks_on_records(evidence, settings)]
    result = Result(
        records=judgements.table.size,
        estimate=count.estimate,
        standard_error=count.standard_error,
        interval=count.interval,
        trusted=count.trusted,
        notices=(*count.distrust, *judgements.warnings, *remarks),
        estimator=settings.estimator,
        uncertainty=_uncertainty(count, evidence, as_in_paper),
        lshe=paper_figure(evidence, as_in_paper),
        candidate_pairs=evidence.candidates.count,
        components=clustering.entities,
        component_sizes=clustering.sizes,
        columns=describe_columns(judgements.table),
        sampler=_sampler(evidence, settings),
        matcher=asdict(evidence.model.training),
        engine=engine.name,
        components_engine=engine.components_engine,
        seed=settings.seed,
        version=__version__,
        diagnostics={"accepted_pairs": evidence.forest.accepted},
    )
    if as_in_paper:
        return result
    return replace(
        result,
        notices=(*result.notices, *slip_warnings(evidence)),
        audited=count.cards is not None,
        answers=_answered(evidence),
        diagnostics={**result.diagnostics, "threshold": counts_by_threshold(result.records, clustering.by_linkage)},
        entity_audit=describe_cards(evidence, count.cards) if count.cards else None,
        _card_table=partial(pa.table, working_table(count.cards).to_pydict()) if count.cards else None,
    )
