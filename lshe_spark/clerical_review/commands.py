"""The command that a user should run next, spelt out from the settings of this run."""

import itertools
import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lshe_spark.clerical_review.usual_folder import unused_answers_advice
from lshe_spark.core.settings import Settings
from lshe_spark.labels.answered.sheet_folders import same_file
from lshe_spark.outputs.result import Result

DRAW_CARDS = "lshe review --entities 250"
_DELIVERY = ("deduplicated", "deduplicated_csv", "keep", "examples", "out_tables", "table_format")
_OF_THIS_RUN = ("labels", "overrides", "out", "quiet", "estimator", *_DELIVERY)


def _paths(values: Sequence[Any]) -> list[str] | None:
    return list(map(os.fspath, values)) if all(isinstance(each, str | os.PathLike) for each in values) else None


def command(name: str, records: Any, settings: Settings, *last: str) -> str | None:
    """Return the command that has this run's settings, or None if its tables are in memory and so have no name."""
    files, labels = _paths(records if isinstance(records, list | tuple) else [records]), _paths(settings.labels)
    if files is None or labels is None or (overrides := _paths(settings.overrides)) is None:
        return None
    words = ["lshe", name, *files]
    for setting, field in Settings.model_fields.items():
        if setting not in _OF_THIS_RUN and (value := getattr(settings, setting)) != field.default:
            written = [] if value is True else [",".join(value) if isinstance(value, tuple) else str(value)]
            words += ["--" + setting.replace("_", "-"), *written]
    words += [word for path in overrides for word in ("--overrides", path)]
    return shlex.join([*words, *(word for path in labels for word in ("--labels", path)), *last])


def command_with_sheet(name: str, records: Any, settings: Settings, sheet: str, *last: str) -> str | None:
    """Return the command with `sheet` added to its labels, unless they name its folder already."""
    paths = [os.fspath(each) for each in settings.labels if isinstance(each, str | os.PathLike)]
    added = [] if any(same_file(each, os.path.dirname(sheet) or ".") for each in paths) else ["--labels", sheet]
    return command(name, records, settings, *added, *last)


def review_command(records: Any, settings: Settings, *last: str) -> str:
    return command("review", records, settings, *last) or "lshe_spark.review(records), with the same settings"


def advising(result: Result, line: str) -> Result:
    return replace(result, uncertainty={**result.uncertainty, "advice": f"answer questions with {line}"})


def _unused_sheet_name(settings: Settings) -> str:
    """Return a name for a sheet of cards. It is in the folder of labels, if there is one."""
    folder = next(filter(os.path.isdir, _paths(settings.labels) or ()), "")
    names = (os.path.join(folder, f"cards{number}.csv") for number in itertools.count(1))
    return next(name for name in names if not os.path.exists(name))


def with_cards_command(records: Any, settings: Settings, result: Result) -> Result:
    """Spell out the command, if the result advises drawing cards."""
    flags = [*DRAW_CARDS.split()[2:], "--out", _unused_sheet_name(settings)]
    advice = result.uncertainty["advice"].replace(
        DRAW_CARDS, command("review", records, settings, *flags) or DRAW_CARDS
    )
    return replace(result, uncertainty={**result.uncertainty, "advice": advice})


def with_first_step(records: Any, settings: Settings, result: Result) -> Result:
    """Make a count advise a whole command. One that had no labels to learn from advises a live review."""
    if result.trusted or settings.labels or settings.model or settings.entity_column:
        return with_cards_command(records, settings, result)
    if advice := unused_answers_advice(records):
        return replace(result, uncertainty={**result.uncertainty, "advice": advice})
    return advising(result, review_command(records, settings))
