"""The command that a user should run next, spelt out from the settings of this run."""

import itertools
import os
import shlex
from dataclasses import replace
from typing import Any

from lshe_spark.clerical_review.live_folder import ANSWERED_CARDS, ANSWERS, TRAIL, unused_answers, without_own_files
from lshe_spark.core.settings import Settings, as_flags
from lshe_spark.labels.answered.sheet_folders import same_file
from lshe_spark.outputs.result.result import Result

_DELIVERY = ("deduplicated", "deduplicated_csv", "keep", "examples", "out_tables", "table_format")
_OF_THIS_RUN = ("labels", "overrides", "out", "quiet", "estimator", *_DELIVERY)
# The flag of each step, and the name of its sheet.
STEP_SHEETS = {"review": ("size", "review"), "cards": ("entities", "cards")}


def _named_labels(settings: Settings) -> list[str]:
    return [os.fspath(each) for each in settings.labels if isinstance(each, str | os.PathLike)]


def command(name: str, records: Any, settings: Settings, *last: str) -> str | None:
    """Return the command that has this run's settings, or None if its tables are in memory and so have no name."""
    files = records if isinstance(records, list | tuple) else [records]
    if not all(isinstance(each, str | os.PathLike) for each in (*files, *settings.labels, *settings.overrides)):
        return None
    flags = as_flags({setting: value for setting, value in settings if setting not in _OF_THIS_RUN})
    judgements = as_flags({"overrides": settings.overrides, "labels": settings.labels})
    return shlex.join(["lshe", name, *map(os.fspath, files), *flags, *judgements, *last])


def with_label_file(settings: Settings, sheet: str) -> Settings:
    """Return the settings with `sheet` among their labels, unless those name it or its folder already."""
    names = sheet, os.path.dirname(sheet) or "."
    if any(same_file(each, name) for each in _named_labels(settings) for name in names):
        return settings
    return settings.model_copy(update={"labels": (*settings.labels, sheet)})


def count_command(records: Any, settings: Settings, *last: str) -> str:
    return command("estimate", records, settings, *last) or "lshe_spark.estimate(), with the answers among the labels"


def live_command(records: Any, settings: Settings, *last: str) -> str:
    return command("review", records, settings, *last) or "lshe_spark.review(), with the same records and settings"


def _live_folder(settings: Settings) -> str | None:
    """Return the folder of the live review whose answers are among the labels, if there is one."""
    for path in _named_labels(settings):
        if os.path.basename(path) in (ANSWERS, ANSWERED_CARDS):
            path = os.path.dirname(path) or "."
        if os.path.isfile(os.path.join(path, TRAIL)):
            return path
    return None


def unused_sheet_name(settings: Settings, stem: str) -> str:
    """Return a name for the next sheet. It is in the folder of labels if there is one, or else beside the last file."""
    paths = _named_labels(settings)
    folder = next(filter(os.path.isdir, paths), os.path.dirname(paths[-1]) if paths else "")
    names = (os.path.join(folder, f"{stem}{number}.csv") for number in itertools.count(1))
    return next(name for name in names if name not in paths and not os.path.exists(name))


def unused_results_folder() -> str:
    """Return "results", with a number after it if that is taken, so that an advised count replaces nothing."""
    names = itertools.chain(["results"], (f"results{number}" for number in itertools.count(2)))
    return next(name for name in names if not os.path.exists(name))


def step_command(records: Any, settings: Settings, step: str, answers: int, reviewer: str = "") -> str:
    """Return the command that asks for so many `answers` of this step.

    A review goes on live if it began so, or if nothing has been labelled yet. Otherwise it goes on by sheets.
    """
    named = ["--reviewer", reviewer] if reviewer else []
    if folder := _live_folder(settings):
        return live_command(records, without_own_files(settings, folder), *named, "--out", folder)
    if not (settings.labels or settings.model or settings.entity_column):
        return live_command(records, settings, *named)
    flag, stem = STEP_SHEETS[step]
    sheet = unused_sheet_name(settings, stem)
    in_python = f"lshe_spark.review(), with the same records and labels, {flag}={answers} and out={sheet!r}"
    return command("review", records, settings, *named, f"--{flag}", str(answers), "--out", sheet) or in_python


def _advising(result: Result, advice: str) -> Result:
    return replace(result, uncertainty={**result.uncertainty, "advice": advice})


def with_first_step(records: Any, settings: Settings, result: Result) -> Result:
    """End the result's advice with the whole command that follows it."""
    step, answers = result.uncertainty["next_step"], result.uncertainty["answers_needed"]
    if step not in STEP_SHEETS:
        return result
    if not settings.labels and (folder := unused_answers(records)):
        line = count_command(records, with_label_file(settings, folder))
        return _advising(result, f"this count did not use the answers of your review. Run: {line}")
    return _advising(result, f"{result.uncertainty['advice']} Run: {step_command(records, settings, step, answers)}")
