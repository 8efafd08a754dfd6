"""`lshe match`."""

from typing import Any

import click

from lshe_spark.cli.options import records_argument, setting_options
from lshe_spark.lookup.options import READING, WHERE


@click.command()
@click.argument("results")
@records_argument
@click.option("--out", metavar="FILE", help="A new file for the matches. Its ending chooses CSV or Parquet.")
@click.option("--json", "as_json", is_flag=True, help="Print the matches as JSON, and nothing else.")
@click.option(
    "--records",
    "register",
    metavar="FILE",
    multiple=True,
    help="The table that was counted, if it has moved. May be repeated.",
)
@setting_options((*READING, *WHERE))
def match(
    results: str, records: tuple[str, ...], out: str | None, as_json: bool, register: tuple[str, ...], **given: Any
) -> None:
    """Look up the new RECORDS among the entities in RESULTS, a folder that a count's --out wrote.

    Each gets the entity_id that was published, or none if it is new. They may have only some of the columns. With
    neither --out nor --json, the matches are printed as CSV. The options for reading apply to the new records.
    """
    from lshe_spark.lookup.job import matched_in_folder
    from lshe_spark.lookup.match_files import csv_pieces, json_pieces, write_file

    with matched_in_folder(results, records, register, out, given) as matches:
        if out:
            write_file(matches, out)
        if as_json or not out:
            for piece in json_pieces(matches) if as_json else csv_pieces(matches, "utf-8"):
                click.echo(piece.decode(), nl=False)
        else:
            click.echo(f"The matches are in {out}.")


COMMANDS = (match,)
