"""`lshe explain`, `lshe explore` and `lshe verify`, which look inside a results folder."""

import json
import sys
from typing import Any

import click

from lshe_spark.cli.options import json_option, setting_options

_WHERE = ("engine", "master", "components", "jars", "scratch", "quiet")
_results = click.argument("results")
_records = click.option(
    "--records", metavar="FILE", multiple=True, help="The table that was counted, if it has moved. May be repeated."
)


@click.command()
@_results
@click.argument("record_id", metavar="ID")
@click.argument("other_id", metavar="[ID]", required=False)
@_records
@setting_options(_WHERE)
@json_option
def explain(
    results: str, record_id: str, other_id: str | None, records: tuple[str, ...], as_json: bool, **where: Any
) -> None:
    """Say why two records are one entity or two, in the folder RESULTS that --out wrote.

    With one ID, show that record's entity and its nearest misses. The output has the records' values.
    """
    from lshe_spark.inspection.job import opened_result
    from lshe_spark.pipeline.job import computing

    with opened_result(results, records, where) as (_, engine, explainer), computing(engine):
        explanation = explainer.explain(record_id, other_id)
    click.echo(json.dumps(explanation.to_dict(), indent=2) if as_json else str(explanation))


@click.command()
@_results
@_records
@setting_options(_WHERE)
def explore(results: str, records: tuple[str, ...], **where: Any) -> None:
    """Look through the entities in RESULTS in the browser, and split or join them."""
    from lshe_spark.inspection.explore.server import explore

    explore(results, records, where)


@click.command()
@_results
@_records
@setting_options(_WHERE)
def verify(results: str, records: tuple[str, ...], **where: Any) -> None:
    """Check that the inputs of RESULTS are unchanged and give the same count. Exits with 1 if they do not."""
    from lshe_spark.inspection.verify import verify

    if differences := verify(results, records, where):
        click.echo("\n".join(["The result could not be confirmed.", *(f"- {each}" for each in differences)]))
        sys.exit(1)
    click.echo("The result is confirmed: its inputs are unchanged, and counting them again gave the same answer.")
    click.echo("That covers result.json and the tables. Edits to report.html are not noticed.")


COMMANDS = (explain, explore, verify)
