"""Note in a new model what its table looked like, and hold a stored model's table to that."""

from dataclasses import replace

from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.inputs.names import find_name
from lshe_spark.matcher.drift import Profile, count_scores, describe_fields, drift, emptied
from lshe_spark.pipeline.outcome import Outcome
from lshe_spark.records.reading import listed

_CLAUSES_SHOWN = 6


def profile_of(outcome: Outcome) -> Profile:
    """Describe the table that was counted, so that a later one can be compared with it."""
    result = outcome.result
    if outcome.evidence is None:
        return Profile(result.records, result.input["columns"], 0, {}, None, 0)
    table = outcome.evidence.judgements.table
    scores = None if result.estimator == "paper" else count_scores(outcome.evidence.forest.summary.unjudged)
    return Profile(
        records=table.size,
        header=result.input["columns"],
        sampled=len(table.sample),
        fields=describe_fields(table.columns, table.sample),
        scores=scores,
        answered=0,
    )


def _drifted(found: dict[str, list[str]]) -> Notice:
    clauses = [clause for said in found.values() for clause in said]
    more = f"; and {len(clauses) - _CLAUSES_SHOWN} more" if len(clauses) > _CLAUSES_SHOWN else ""
    return Notice(
        "drift",
        f"The table has drifted from the one that the model saw: {'; '.join(clauses[:_CLAUSES_SHOWN])}{more}. The "
        "interval does not allow for that. Check the source, and then answer cards or train anew.",
    )


def _emptied(names: list[str]) -> Notice:
    return Notice(
        "columns_emptied",
        f"Far more of the records have nothing in {listed(list(map(repr, names)))} than in the table that the model "
        "saw, so it may merge different entities. Check the export. If it is right, answer cards or train a new model.",
    )


def with_drift(outcome: Outcome, settings: Settings) -> Outcome:
    """Warn if the table has drifted from the one that a stored model saw, and withhold trust if it is far emptier.

    A new model, or one that cards have measured on today's table, remembers today's table instead.
    """
    if (model := outcome.model) is None:
        return outcome
    result, today = outcome.result, profile_of(outcome)
    if settings.model is None or (result.audited and result.trusted and outcome.cards_are_current):
        return replace(outcome, model=replace(model, seen=today))
    if model.seen is None:
        return outcome
    parts = (settings.id_column, settings.source_column, settings.entity_column)
    known = [*model.seen.header, *settings.exclude, *filter(None, parts)]
    found = drift(model.seen, replace(today, header=[name for name in today.header if not find_name(name, known)]))
    if lost := emptied(model.seen, today, model.training.field_importance):
        result = replace(result, trusted=False, notices=(_emptied(lost), *result.notices))
    warnings = [_drifted(found)] if found else []
    # The first warnings of an untrusted count are the reasons for that.
    ordered = (*warnings, *result.notices) if result.trusted else (*result.notices, *warnings)
    return replace(outcome, result=replace(result, drift=found, notices=ordered))
