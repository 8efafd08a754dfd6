"""What the commands share: options made from Settings, and the printing of a result."""

import json
import typing
from collections.abc import Callable, Iterable
from typing import Any

import click

from lshe_spark.core.settings import REPEATED, Settings
from lshe_spark.outputs.result.result import Result

Command = Callable[..., None]
records_argument = click.argument("records", nargs=-1, required=True)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, and nothing else.")
config_option = click.option("--config", metavar="FILE", help="A TOML file of these settings. A flag overrides it.")


def setting_options(names: Iterable[str]) -> Callable[[Command], Command]:
    """Return a decorator that adds these settings as options.

    Each is None unless given, so that a config file can supply it.
    """

    def decorate(command: Command) -> Command:
        for name in reversed(list(names)):
            field = Settings.model_fields[name]
            details: dict[str, Any] = {"metavar": typing.cast(dict[str, str], field.json_schema_extra)["metavar"]}
            if field.annotation is bool:
                details = {"is_flag": True}
            elif typing.get_origin(field.annotation) is typing.Literal:
                details = {"type": click.Choice(typing.get_args(field.annotation))}
            elif name in REPEATED:
                details["callback"] = lambda _context, _option, files: files or None
            usual = "" if field.default in (None, ()) or field.annotation is bool else f"  [default: {field.default}]"
            flag = "--" + name.replace("_", "-")
            command = click.option(
                flag,
                multiple=name in REPEATED,
                default=None,
                help=f"{field.description}{usual}",
                **details,
            )(command)
        return command

    return decorate


def show(result: Result, as_json: bool) -> None:
    click.echo(json.dumps(result.to_dict(), indent=2) if as_json else str(result))
    if as_json and not result.trusted:
        click.echo("Do not rely on this count or its interval. The result's warnings say why.", err=True)
