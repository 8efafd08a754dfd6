"""The `lshe` command. Each module here lists its subcommands in COMMANDS, and imports little until one runs."""

import atexit
import gc
import io
import os
import pkgutil
import sys
import typing
import warnings
from collections.abc import Sequence
from importlib import import_module

import click

from lshe_spark.core.errors import InputError
from lshe_spark.core.printing import without_controls
from lshe_spark.core.safe_messages import safe_message
from lshe_spark.core.settings import refuse_retired
from lshe_spark.version import __version__


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> typing.Any:
        """Run the subcommand. A flag that an earlier release had is said to have gone, and not just to be unknown."""
        try:
            return super().invoke(ctx)
        except click.NoSuchOption as unknown:
            refuse_retired(unknown.option_name)
            raise


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="lshe")
def lshe() -> None:
    """Count the distinct entities in a dirty table, with a 95% interval."""


for _module in pkgutil.iter_modules(__path__):
    for _command in getattr(import_module(f"{__name__}.{_module.name}"), "COMMANDS", ()):
        lshe.add_command(_command)


def _fail(message: str, status: int) -> typing.NoReturn:
    click.echo(f"Error: {without_controls(message)}", err=True)
    sys.exit(status)


def _never_fail_to_print() -> None:
    """Escape what the console's code page lacks. On Windows a group named in Arabic would otherwise end the run."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. It returns on success, because Databricks fails a task that raises even SystemExit(0)."""
    # The libraries make half a million lasting objects, which the collector would visit again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    _never_fail_to_print()
    # Spark says so at every stage, although no row passes through pandas.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas", FutureWarning)
    try:
        # On Windows, click would turn the * of --no-repeats into file names. The readers expand globs themselves.
        lshe.main(arguments, prog_name="lshe", standalone_mode=False, windows_expand_args=False)
    except click.ClickException as failure:
        failure.show()
        sys.exit(failure.exit_code)
    except click.Abort:
        _fail("Interrupted.", 1)
    except Exception as failure:
        if os.environ.get("LSHE_DEBUG"):
            raise
        _fail(safe_message(failure), 2 if isinstance(failure, InputError) else 1)
