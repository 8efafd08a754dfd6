"""What the first screen of the report tells a reader who knows no statistics: whether to rely on it, and what to do."""

from typing import NamedTuple

from lshe_spark.outputs.result.provenance import repeat_command
from lshe_spark.outputs.result.result import Result

# The reasons for distrust that the advised review will remove.
_CURED_BY_REVIEW = frozenset(
    [
        "not_measured",
        "too_few_matches",
        "many_duplicates_missed",
        "too_few_cards",
        "not_searched",
        "many_cards_skipped",
        "cards_outdated",
    ]
)
_BEFORE_COMMAND = " Run: "  # in the result's advice
_CARD = "A card shows one entity, drawn at random, for a person to check against the table."


class Action(NamedTuple):
    """A few sentences, and the whole command that carries them out, if there is one."""

    text: str
    command: str | None = None


def reach(result: Result) -> float:
    """Return the distance from the count to the further end of its interval, as a share of the count."""
    low, high = result.interval
    return max(result.estimate - low, high - result.estimate) / max(result.estimate, 1)


def _corrected_count(result: Result) -> Action:
    run = result.input.get("run")
    command = run and repeat_command(run, run["settings"]["out"], estimator="corrected")
    return Action("Count again without --estimator paper, to get a range that can be defended.", command)


def _with_the_range(result: Result) -> str:
    """Say on what terms a trusted count may be published."""
    if result.notices:
        which = "warning" if len(result.notices) == 1 else "warnings"
        return f"Deal with the {which} below before you publish the count."
    if result.entity_audit:
        return "Publish the count together with its range, and keep the answered cards as evidence."
    return "If the assumptions below hold, publish the count together with its range."


def next_action(result: Result) -> Action:
    """Return the one thing that would do most to make the count safe to publish."""
    if result.estimator == "paper" and result.matcher:
        return _corrected_count(result)
    if not result.trusted and not (result.notices and result.notices[0].code in _CURED_BY_REVIEW):
        return Action("Ask whoever made this count to deal with the first warning below, and then to count again.")
    if not result.matcher:
        return Action("Check that this is the table that you meant to count.")
    if result.trusted and result.uncertainty["next_step"] == "stop":
        return Action(_with_the_range(result))
    advice, _, command = result.uncertainty["advice"].partition(_BEFORE_COMMAND)
    opening = f"{_with_the_range(result)} For a narrower range:" if result.trusted else "Before anyone uses the count:"
    return Action(f"{opening} {advice} {_CARD}", command or None)
