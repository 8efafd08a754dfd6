"""The `lshe` command. Its options are made from Settings."""

import json
import os
import sys
import typing
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from lshe_spark import api
from lshe_spark.errors import InputError, LsheError
from lshe_spark.result import Result
from lshe_spark.settings import Settings
from lshe_spark.version import __version__

Command = Callable[..., None]
_DEMO_SETTINGS = ("engine", "master", "components", "jars", "scratch", "estimator", "seed", "out", "quiet")
_json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, and nothing else.")


def _options(names: Iterable[str]) -> Callable[[Command], Command]:
    """Options that are None when not given, so that a config file can supply them."""

    def decorate(command: Command) -> Command:
        for name in reversed(list(names)):
            field = Settings.model_fields[name]
            details: dict[str, Any] = {"metavar": typing.cast(dict[str, str], field.json_schema_extra)["metavar"]}
            if field.annotation is bool:
                details = {"is_flag": True}
            elif typing.get_origin(field.annotation) is typing.Literal:
                details = {"type": click.Choice(typing.get_args(field.annotation))}
            usual = "" if field.default in (None, ()) or field.annotation is bool else f"  [default: {field.default}]"
            flag = "--" + name.replace("_", "-")
            command = click.option(
                flag, multiple=name == "labels", default=None, help=f"{field.description}{usual}", **details
            )(command)
        return command

    return decorate


def _show(result: Result, as_json: bool) -> None:
    click.echo(json.dumps(result.to_dict(), indent=2) if as_json else str(result))
    if as_json and not result.trusted:
        click.echo("Do not rely on this count or its interval. The result's warnings say why.", err=True)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="lshe")
def lshe() -> None:
    """Count the distinct entities in a dirty table, with a 95% interval."""


@lshe.command()
@click.argument("records")
@_options(Settings.model_fields)
@click.option("--config", metavar="FILE", help="A TOML file of these settings. A flag overrides it.")
@_json_option
def estimate(records: str, labels: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Count the entities in RECORDS: a CSV or Parquet file or folder, a URI, or a Spark table."""
    _show(api.estimate(records, labels or None, **settings), as_json)


@lshe.command()
@click.option("--records", type=click.IntRange(min=200), default=5000, show_default=True, help="The table's size.")
@_options(_DEMO_SETTINGS)
@_json_option
def demo(records: int, as_json: bool, **settings: Any) -> None:
    """Count a generated table of people, and compare with the truth."""
    from lshe_spark.storage.config import resolve_settings
    from lshe_spark.synthetic.labels import labels_from_truth
    from lshe_spark.synthetic.people import generate_people

    seed = resolve_settings(settings, None).seed
    people = generate_people(records, seed)
    labels = labels_from_truth(people, seed % 2**63)
    result = api.estimate(people.drop_columns(["entity_id"]), labels, id_column="record_id", **settings)
    _show(result, as_json)
    click.echo(f"Truth:        {len(people['entity_id'].unique()):,}", err=as_json)


def _fail(message: str, status: int) -> typing.NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> None:
    """Returns on success, because Databricks fails a task that raises even SystemExit(0)."""
    try:
        lshe.main(arguments, prog_name="lshe", standalone_mode=False)
    except click.ClickException as failure:
        failure.show()
        sys.exit(failure.exit_code)
    except click.Abort:
        _fail("Interrupted.", 1)
    except Exception as failure:
        if os.environ.get("LSHE_DEBUG"):
            raise
        if isinstance(failure, LsheError):
            _fail(str(failure), 2 if isinstance(failure, InputError) else 1)
        if isinstance(failure, MemoryError):
            _fail("Out of memory. Use --engine spark, or lower --pairs-per-record.", 1)
        if isinstance(failure, OSError) and failure.strerror:
            _fail(f"{failure.strerror}: {failure.filename or 'check the disk and the folders given'}.", 1)
        # The message of an unforeseen error could quote a record.
        _fail(
            f"lshe failed unexpectedly ({type(failure).__name__}). Set LSHE_DEBUG=1 for the traceback, and report it.",
            1,
        )
