"""`lshe review`."""

from typing import Any

import click

from lshe_spark import api
from lshe_spark.cli.options import config_option, records_argument, setting_options
from lshe_spark.core.settings import Settings


@click.command()
@records_argument
@click.option("--out", metavar="DIR", help="The folder for the answers and results. Or the sheet to write.")
@click.option("--precision", metavar="0.5%", help="How near the truth the count should be.  [default: 0.5%]")
@click.option("--reviewer", metavar="NAME", help="Who answers, when the work is shared.")
@click.option("--size", type=int, metavar="N", help="Write a sheet of at most so many pairs, and open no page.")
@click.option("--entities", type=int, metavar="N", help="Write a sheet of at most so many cards, each for one entity.")
@setting_options(name for name in Settings.model_fields if name not in ("out", "estimator"))
@config_option
def review(records: tuple[str, ...], **settings: Any) -> None:
    """Answer questions about RECORDS, which train the matcher and make the count trusted.

    They are asked in the browser, or with --size or --entities on a sheet.
    """
    if outcome := api.review(records[0] if len(records) == 1 else list(records), **settings):
        click.echo(outcome)


COMMANDS = (review,)
