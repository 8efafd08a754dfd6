"""From a run's count and evidence to its result. Nothing here changes the count."""

from dataclasses import asdict, replace
from functools import partial
from itertools import compress

import numpy as np

from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator import messages, trust
from lshe_spark.estimator.card_count import paper_figure_from_cards
from lshe_spark.estimator.card_sample import card_sample
from lshe_spark.estimator.count import Count
from lshe_spark.estimator.evidence import Evidence, Matching
from lshe_spark.estimator.next_step import next_step, nothing_left_to_ask
from lshe_spark.estimator.paper_count import given_matches_found, paper_figure
from lshe_spark.estimator.stage import Assessment
from lshe_spark.labels.answered.sheet_code import UNKNOWN, Link
from lshe_spark.labels.answered.votes import Votes
from lshe_spark.labels.answers import Answers
from lshe_spark.labels.merge import UNANSWERED
from lshe_spark.matcher.label_rates import GivenMatches
from lshe_spark.outputs.columns import describe_columns
from lshe_spark.outputs.diagnostics import counts_by_threshold
from lshe_spark.outputs.entity_audit import as_pair_audit, describe_cards, working_table
from lshe_spark.outputs.result import Result
from lshe_spark.outputs.result_parts import Answered, PairAudit, Uncertainty
from lshe_spark.version import __version__

_UNREPORTED = ("doubts", "lenient_share")


def slip_warnings(evidence: Evidence) -> list[Notice]:
    """Name the rows of the sheets whose answers are likelier wrong than right."""
    rows = compress(evidence.answers.votes.rows, evidence.assessment.likely_slips)
    places = [f"row {number} of {sheet}" for sheet, number in sorted((row.sheet, row.number) for row in rows)]
    return [messages.likely_slips(places)] if places else []


def _remarks_on_labels(matching: Matching, settings: Settings) -> list[Notice]:
    """Return warnings about given labels, for a count that no review has measured."""
    return [messages.MODEL_ONLY] if settings.model and not matching.answers.labels.match.any() else []


def _remarks_on_records(matching: Matching, settings: Settings) -> list[Notice]:
    table, remarks = matching.answers.table, []
    if table.blank_records:
        remarks.append(messages.blank_records(table.blank_records))
    if (spent := matching.candidates.count / table.size) > settings.pairs_per_record:
        remarks.append(messages.over_budget(spent, settings.pairs_per_record))
    return remarks


def _remarks_on_evidence(evidence: Evidence, settings: Settings) -> list[Notice]:
    answers, remarks = evidence.answers, slip_warnings(evidence)
    if len(answers.votes) and not (answers.audit or nothing_left_to_ask(evidence)):
        remarks.append(messages.UNAUDITED)
    if answers.labels.fair.match.any() and paper_figure(evidence) is None:
        remarks.append(messages.no_recall(*given_matches_found(answers.labels, evidence.graph.edges)))
    return remarks if trust.is_measured(evidence) else [*remarks, *_remarks_on_labels(evidence, settings)]


def _pair_audit(answers: Answers, assessment: Assessment) -> PairAudit | None:
    if not (rows := answers.audit):
        return None
    votes, audited = answers.votes, set(rows)
    lead = (votes.yes - votes.no) * np.array([row in audited for row in votes.rows])
    # The answers have since mended the clusters, so this is as it was at the draw. Earlier sheets did not record it.
    recorded = votes.links[:, Link._fields.index("joined")]
    joined = np.where(recorded == UNKNOWN, assessment.population.asked.links.linkage > 0, recorded == 1)
    skipped = sum(row.answer == UNANSWERED for row in rows)
    return {
        "answers": len(rows) - skipped,
        "skipped": skipped,
        "false_merges": int(((lead < 0) & joined).sum()),
        "missed_matches": int(((lead > 0) & ~joined).sum()),
        "correction": round(assessment.count.audited, 2),
    }


def _answered(votes: Votes, assessment: Assessment) -> Answered | None:
    if not len(votes):
        return None
    low, rate, high = (round(float(each), 4) for each in assessment.error_rate)
    return {
        "given": votes.answers,
        "pairs": len(votes),
        "asked_again": int((votes.yes + votes.no > 1).sum()),
        "disagreed": int((np.minimum(votes.yes, votes.no) > 0).sum()),
        **votes.agreement,
        "error_rate": rate,
        "error_rate_interval": [low, high],
    }


def _uncertainty(count: Count) -> Uncertainty:
    largest = max(count.standard_errors, key=count.standard_errors.__getitem__)
    return {
        "standard_errors": dict(count.standard_errors),
        "parts": None,
        "assumptions": list(count.assumptions),
        "advice": messages.ADVICE[largest],
        "next_step": None,
    }


def _corrected_uncertainty(count: Count, evidence: Evidence) -> Uncertainty:
    answers, components, uncertainty = evidence.answers, sum(evidence.graph.sizes.values()), _uncertainty(count)
    measured = round(count.estimate + count.unseen - components, 2)
    uncertainty["parts"] = {"components": components, "measured": measured, "unseen": 0.0 - count.unseen}
    unchecked = not (len(answers.labels.match) or evidence.model.training.matches)
    if len(answers.votes) or unchecked or count.needs_cards or answers.cards.answered:
        uncertainty["next_step"] = step = next_step(evidence, count)
        under_way = (step == "audit" and answers.audit) or (step == "cards" and answers.cards.answered)
        if under_way and step == "cards":
            uncertainty["advice"] = messages.ADVICE["cards"]
        elif not under_way:
            uncertainty["advice"] = messages.NEXT_STEP[step]
    return uncertainty


def _result(count: Count, matching: Matching, remarks: list[Notice], engine: Engine, settings: Settings) -> Result:
    """Return the parts of a result that both estimators have. The reasons for distrust are its first warnings."""
    answers, graph, training = matching.answers, matching.graph, matching.model.training
    given_sampled = matching.sampled[answers.labels.match & ~answers.labels.asked]
    remarks = [*remarks, *_remarks_on_records(matching, settings), *count.remarks]
    return Result(
        records=answers.table.size,
        estimate=count.estimate,
        standard_error=count.standard_error,
        interval=count.interval,
        trusted=count.trusted,
        notices=(*count.distrust, *answers.warnings, *answers.cards.warnings, *remarks),
        estimator=settings.estimator,
        uncertainty=_uncertainty(count),
        lshe=paper_figure(matching),
        candidate_pairs=matching.candidates.count,
        components=sum(graph.sizes.values()),
        component_sizes=graph.sizes,
        columns=describe_columns(answers.table),
        sampler={
            **asdict(matching.choice),
            "pairs_per_record": settings.pairs_per_record,
            "recall": float(given_sampled.mean()) if len(given_sampled) else None,
        },
        matcher={name: value for name, value in asdict(training).items() if name not in _UNREPORTED},
        probe=None,
        engine=engine.name,
        components_engine=engine.components_engine,
        seed=settings.seed,
        version=__version__,
        diagnostics={"accepted_pairs": graph.edges.count + len(graph.edges.labelled)},
    )


def summarise_paper(count: Count, matching: Matching, engine: Engine, settings: Settings) -> Result:
    """Return the result of the paper's estimator."""
    return _result(count, matching, _remarks_on_labels(matching, settings), engine, settings)


def summarise(count: Count, evidence: Evidence, engine: Engine, settings: Settings) -> Result:
    """Return the result of the corrected estimator."""
    assessment, population, cards = evidence.assessment, evidence.assessment.population, evidence.answers.cards.answered
    sample = card_sample(cards) if cards else None
    if count.cards:
        result = _result(count, evidence, [], engine, settings)
        audit: PairAudit | None = as_pair_audit(count.cards)
        if result.lshe is None or evidence.given_matches != GivenMatches.RANDOM:
            result = replace(result, lshe=paper_figure_from_cards(count.cards, evidence.graph))
    else:
        result = _result(count, evidence, _remarks_on_evidence(evidence, settings), engine, settings)
        audit = _pair_audit(evidence.answers, assessment)
    thresholds = counts_by_threshold(result.components, population.merges, population.neighbours)
    return replace(
        result,
        uncertainty=_corrected_uncertainty(count, evidence),
        probe={"components": len(population.neighbours.sizes), "missed_duplicates": round(assessment.count.missed, 2)},
        audited=audit is not None,
        audit=audit,
        answers=_answered(evidence.answers.votes, assessment),
        diagnostics={**result.diagnostics, "threshold": thresholds},
        entity_audit=describe_cards(sample, result.records) if sample else None,
        _card_table=partial(working_table, sample) if sample else None,
    )
