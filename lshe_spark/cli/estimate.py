"""`lshe estimate` and `lshe demo`."""

from functools import partial
from typing import Any

import click

from lshe_spark import api
from lshe_spark.cli.options import config_option, json_option, records_argument, setting_options, show
from lshe_spark.core.settings import Settings

_DEMO_SETTINGS = ("engine", "master", "components", "jars", "scratch", "estimator", "seed", "out", "quiet")


@click.command()
@records_argument
@setting_options(Settings.model_fields)
@config_option
@json_option
def estimate(records: tuple[str, ...], as_json: bool, config: str | None, **settings: Any) -> None:
    """Count the entities in RECORDS.

    Each is a CSV, Parquet, JSON Lines or xlsx file, a folder or glob of them, a URI, or a Spark table. Several source
    lists are counted as one table.
    """
    from lshe_spark.clerical_review.commands import with_first_step
    from lshe_spark.inputs.config import resolve_settings
    from lshe_spark.pipeline.job import run_job

    chosen = resolve_settings(settings, config)
    result = run_job(records, chosen, partial(with_first_step, records, chosen), keep_entities=False)
    show(result, as_json)
    clustering = result.clustering if settings["out"] and not as_json else None
    if clustering and clustering["entities"] != round(result.estimate):
        click.echo(f"Clustering:   {clustering['explanation']}")


@click.command()
@click.option("--records", type=click.IntRange(min=200), default=5000, show_default=True, help="The table's size.")
@setting_options(_DEMO_SETTINGS)
@json_option
def demo(records: int, as_json: bool, **settings: Any) -> None:
    """Count a generated table of people, and compare with the truth."""
    from lshe_spark.inputs.config import resolve_settings
    from lshe_spark.synthetic.labels import labels_from_truth
    from lshe_spark.synthetic.people import generate_people

    seed = resolve_settings(settings, None).seed
    people = generate_people(records, seed)
    labels = labels_from_truth(people, seed % 2**63)
    table = people.drop_columns(["entity_id"])
    result = api.estimate(table, labels, id_column="record_id", random_matches=True, **settings)
    show(result, as_json)
    click.echo(f"Truth:        {len(people['entity_id'].unique()):,}", err=as_json)


COMMANDS = (estimate, demo)
