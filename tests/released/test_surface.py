"""A program that follows the docs of a release keeps working.

A line leaves surface.txt only together with an upgrade step in CHANGELOG.md. test_v2.py checks the keys of groups, of
source lists and of a history's entries.
"""

import inspect
import re
from importlib import metadata
from pathlib import Path
from pkgutil import resolve_name

import click

import lshe_spark
from lshe_spark.cli import lshe
from tests.conftest import ROOT
from tests.released.surface import keys_of, missing

STORED = Path(__file__).with_name("v3")
SETTINGS = {"id_column": "record_id", "exclude": ["region"], "quiet": True}


def flags():
    for name, command in lshe.commands.items():
        for each in command.params:
            spelt = f"lshe {name} {each.opts[0]}"
            yield f"{spelt} {'is a switch' if getattr(each, 'is_flag', False) else 'takes a value'}"
            if each.multiple or each.nargs == -1:
                yield f"{spelt} repeats"
            if isinstance(each.type, click.Choice):
                yield from (f"{spelt} {choice}" for choice in each.type.choices)


def names():
    yield from (f"lshe_spark.{name}" for name in lshe_spark.__all__)
    yield from (f"stages.{name}" for name in lshe_spark.stages.__all__)
    yield from (f"Result.{name}()" for name, _ in inspect.getmembers(lshe_spark.Result, inspect.isfunction))
    for function in (lshe_spark.estimate, lshe_spark.review):
        for place, name in enumerate(inspect.signature(function).parameters):
            yield from (f"{function.__name__}({name})", f"{function.__name__}({name}) at {place}")
    for point in metadata.distribution("lshe-spark").entry_points:
        yield f"{point.group} {point.name} = {point.value}"


def test_every_flag_is_still_there():
    assert missing("lshe ", flags()) == set()


def test_every_name_and_argument_is_still_there():
    assert missing(("lshe_spark.", "stages.", "Result.", "estimate(", "review(", "console_scripts"), names()) == set()


def test_a_result_still_has_every_key_and_each_is_an_attribute():
    records = STORED / "records.csv"
    labelled = lshe_spark.estimate(records, STORED / "labels.csv", overrides=STORED / "overrides.csv", **SETTINGS)
    carded = lshe_spark.estimate(records, STORED / "sheets", **SETTINGS)
    assert missing("result.", [*keys_of("result", labelled.to_dict()), *keys_of("result", carded.to_dict())]) == set()
    assert set(carded.to_dict()) <= set(dir(carded))


def test_a_round_of_review_still_has_every_attribute(tmp_path):
    first = lshe_spark.review(STORED / "records.csv", size=5, out=tmp_path / "first.csv", **SETTINGS)
    assert missing("Round.", (f"Round.{name}" for name in dir(first))) == set()


def test_the_jobs_and_notebooks_name_only_what_is_released():
    for name in ("estimate", "recount"):
        assert f'from lshe_spark.cli import main\n\nif __name__ == "__main__":\n    main(["{name}", ' in (
            (ROOT / "jobs" / f"{name}.py").read_text()
        )
    assert callable(resolve_name("lshe_spark.cli:main"))
    notebooks = "".join(path.read_text() for path in (ROOT / "notebooks").glob("*.py"))
    assert (
        {"estimate", "review", "history"} <= set(re.findall(r"lshe_spark\.(\w+)\(", notebooks)) <= {*lshe_spark.__all__}
    )
