"""Make the table of the worked example in docs/guide.md, and stand in for the person who reviews it.

    python examples/people.py write [RECORDS]   writes people.csv, and the truth to truth.csv
    python examples/people.py answer SHEET      fills in a sheet of pairs or of cards from the truth
    python examples/people.py correct RESULTS   writes corrections.csv, which joins one person who was split in two

lshe never reads truth.csv.
"""

from pathlib import Path

import click
import pandas as pd

from lshe_spark.synthetic.people import generate_people

_TONIGHT, _EVENTUALLY = 2_000, 2_500  # records; a longer table begins with the same ones as a shorter


def _read(path: str) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")


def _truth() -> pd.Series:
    return _read("truth.csv").set_index("record_id")["entity_id"]


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("records", type=click.IntRange(100, _EVENTUALLY), default=_TONIGHT)
def write(records: int) -> None:
    """Write so many records of invented people."""
    people = generate_people(_EVENTUALLY, seed=7, noise=1.5)[:records].to_pandas()
    people.drop(columns="entity_id").to_csv("people.csv", index=False)
    people[["record_id", "entity_id"]].to_csv("truth.csv", index=False)
    click.echo(f"people.csv has {records:,} records of {people['entity_id'].nunique():,} people.")


@main.command()
@click.argument("sheet")
def answer(sheet: str) -> None:
    """Label each row. On a sheet of cards, also add a row for each record that a search would find."""
    rows, truth = _read(sheet), _truth()
    rows["label"] = (truth[rows["left_id"]].to_numpy() == truth[rows["right_id"]].to_numpy()).astype(int)
    found = []
    for card, shown in rows.groupby("card") if "card" in rows else ():
        drawn = shown["left_id"].iloc[0]
        missing = truth.index[truth == truth[drawn]].difference(shown["right_id"])
        found += [{"card": card, "left_id": drawn, "right_id": each, "label": 1} for each in missing]
    pd.concat([rows, pd.DataFrame(found, dtype=object)]).to_csv(sheet, index=False)


@main.command()
@click.argument("results")
def correct(results: str) -> None:
    """Write an override for the first person whose records are in two entities."""
    entities = pd.read_parquet(Path(results, "entities")).sort_values("record_id").set_index("record_id")
    parts = entities.assign(person=_truth()).drop_duplicates(["person", "entity_id"])
    split = parts[parts.duplicated("person", keep=False)].sort_values("person", kind="stable").index
    if split.empty:
        raise click.ClickException("No person is split in two, so there is nothing to correct.")
    Path("corrections.csv").write_text(f"left_id,right_id,label\n{split[0]},{split[1]},1\n")
    click.echo(f"corrections.csv joins the records {split[0]} and {split[1]}.")


if __name__ == "__main__":
    main()
