"""`lshe evaluate`."""

import json
import math
from collections.abc import Callable
from typing import Any

import click

from lshe_spark.cli.options import Command, json_option, records_argument, setting_options
from lshe_spark.core.settings import Settings
from lshe_spark.evaluation.plan import Experiments

# The evaluation draws the labels and varies the sampler and the estimator itself.
_SET_HERE = "labels model estimator pairs_per_record shingle_length hashes_per_band bands weighting out".split()
_SET_HERE += ["by", "no_repeats", "must_agree", "overrides"]  # it evaluates the total, and the paper's estimator too
_SET_HERE += ["random_matches", "block_on"]
_SET_HERE += ["deduplicated", "deduplicated_csv", "keep", "examples", "out_tables", "table_format"]
_MOST_PAIRS_A_RECORD = 1000


def _numbers(name: str, kind: type[float], most: int, description: str) -> Callable[[Command], Command]:
    def parse(context: click.Context, option: click.Parameter, text: str) -> tuple[float, ...]:
        try:
            numbers = sorted({kind(part) for part in text.split(",")})
        except ValueError:
            numbers = [math.nan]
        if not all(0 < number <= most for number in numbers):
            wanted = "whole numbers" if kind is int else "numbers"
            raise click.BadParameter(f"give {wanted} over 0 and up to {most}, with commas between them.")
        return tuple(numbers)

    default, flag = ",".join(f"{number:g}" for number in getattr(Experiments, name)), "--" + name.replace("_", "-")
    return click.option(flag, default=default, show_default=True, metavar="A,B", callback=parse, help=description)


@click.command()
@records_argument
@click.option("--truth-column", required=True, metavar="NAME", help="The column that names each record's true entity.")
@click.option("--out", default="lshe-evaluation", show_default=True, metavar="DIR", help="For the tables and plots.")
@click.option(
    "--seeds", type=click.IntRange(min=1), default=Experiments.seeds, show_default=True, help="Counted from --seed."
)
@_numbers("budgets", float, _MOST_PAIRS_A_RECORD, "Budgets, in pairs a record.")
@_numbers("sweep_shingles", int, 16, "The shingle lengths of the recall sweep.")
@_numbers("sweep_hashes", int, 64, "Its values of K.")
@_numbers("sweep_bands", int, 512, "Its values of L.")
@setting_options(name for name in Settings.model_fields if name not in _SET_HERE)
@json_option
def evaluate(records: tuple[str, ...], out: str, as_json: bool, **options: Any) -> None:
    """Compare the estimators on RECORDS, whose true entities are known."""
    from lshe_spark.evaluation import job
    from lshe_spark.evaluation.folder import check_folder, write_folder
    from lshe_spark.inputs.config import resolve_settings

    plan = Experiments(**{name: options.pop(name) for name in Experiments.__dataclass_fields__})
    settings, folder = resolve_settings(options, None), check_folder(out)
    evaluation = job.evaluate(records, plan, settings)
    write_folder(folder, evaluation)
    shown = f"{evaluation}\nThe tables and plots are in {folder}."
    click.echo(json.dumps(evaluation.to_dict(), indent=2) if as_json else shown)


COMMANDS = (evaluate,)
