"""The figures of docs/recount.md.

    python -m benchmarks.nights intervals TABLE ... [--by] [--engine spark] [--records N] [--nights N] [--added SHARE]
    python -m benchmarks.nights cost --records N [--by] [--engine spark]

A TABLE is a name from tables.py, or a CSV file with `record_id` and `entity_id`. The truth reaches only the labels.
With --by, the records are also given regions and source lists.
"""

import json
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

import lshe_spark
from benchmarks import large_tables
from benchmarks.generated.nights import nights_of
from benchmarks.pages import FIRST_SEED
from benchmarks.tables import load_table
from lshe_spark.engines.session import spark_session
from lshe_spark.recount.config import read_recount_config
from lshe_spark.recount.history import Entry
from lshe_spark.recount.job import run_recount
from lshe_spark.synthetic.labels import labels_from_truth

_BY = {"by": ["region"], "exclude": ["region"], "source_column": "list"}
_REGIONS = np.array(list("AAAAAAAABBBBCCCDDDEF"))  # of unequal sizes
_LISTS = np.array(list("xxxyyz"))
_MISPLACED = 10  # one record in so many is in a region of its own, and not in its entity's


def _hashes(values: pa.ChunkedArray) -> np.ndarray:
    return np.array([zlib.crc32(str(value).encode()) for value in values.to_pylist()])


def _with_parts(table: pa.Table) -> pa.Table:
    own, of_entity = _hashes(table["record_id"]), _hashes(table["entity_id"])
    region = np.where((own >> 8) % _MISPLACED == 0, own >> 16, of_entity)
    table = table.append_column("region", [_REGIONS[region % len(_REGIONS)]])
    return table.append_column("list", [_LISTS[own % len(_LISTS)]])


def _cpu_seconds() -> float:
    """Return those of this process and of all that it started, such as Spark's JVM and workers."""
    own = psutil.Process()
    return sum(sum(each.cpu_times()[:4]) for each in (own, *own.children(recursive=True)))


def _timed(work: Callable[[], Any]) -> float:
    started = _cpu_seconds()
    work()
    return _cpu_seconds() - started


class Site:
    """A nightly job whose model was trained on the `first` table, with a careful user's labels."""

    def __init__(self, folder: Path, first: pa.Table, labels: pa.Table, engine: str, by: bool) -> None:
        self.folder, self.records = folder, folder / "records.parquet"
        self.settings: dict[str, Any] = {"id_column": "record_id", "quiet": True, **(_BY if by else {})}
        self.export(first)
        pq.write_table(labels, folder / "labels.parquet")
        lshe_spark.estimate(self.records, labels, engine="local", out=folder / "first", **self.settings)
        self.settings |= {"engine": engine, "model": str(folder / "first" / "model.json")}
        self.settings["labels"] = [str(folder / "labels.parquet")]
        config = {**self.settings, "records": self.records.name, "history": "history", "out": "out", "state": "state"}
        (folder / "nightly.toml").write_text("".join(f"{key} = {json.dumps(each)}\n" for key, each in config.items()))

    def export(self, table: pa.Table) -> None:
        pq.write_table(table.drop_columns(["entity_id"]), self.records)

    def recount(self) -> Entry:
        return run_recount(read_recount_config(str(self.folder / "nightly.toml"))).entry

    def count(self) -> None:
        """Run a plain count with the same model, and write its results."""
        lshe_spark.estimate(self.records, out=self.folder / "plain", **self.settings)

    def named(self, table: pa.Table) -> pd.DataFrame:
        """Return each record's lasting ID and a hash of its values."""
        rows = table.to_pandas().astype({"record_id": str}).set_index("record_id").drop(columns="entity_id")
        ids = pd.read_parquet(self.folder / "out" / "entities").set_index("record_id")["entity_id"]
        return pd.DataFrame({"id": ids.astype(str), "values": pd.util.hash_pandas_object(rows).astype(str)})


@contextmanager
def site_for(first: pa.Table, labels: pa.Table, engine: str, by: bool) -> Iterator[Site]:
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder), first, labels, engine, by)
        if engine == "local":
            yield site
        else:
            with spark_session(None, None):  # one session for all the runs, so that none pays for its start
                yield site


def _truth(table: pa.Table) -> int:
    return len(table["entity_id"].unique())


def _true_parts(table: pa.Table) -> pd.Series:
    """Return each region's share of the entities, and the entities in each list."""
    rows = table.select(["entity_id", "region", "list"]).to_pandas()
    shares = (1 / rows.groupby("entity_id")["region"].transform("size")).groupby(rows["region"]).sum()
    return pd.concat([shares, rows.groupby("list")["entity_id"].nunique()])


def _untouched(before: pd.DataFrame, after: pd.DataFrame) -> tuple[int, int]:
    """Return the number of entities that no change touched, and of those in which a record has another ID now."""
    both = before.join(after.add_suffix("_after"), how="outer")
    changed = both["values"] != both["values_after"]
    touched = changed | both["id_after"].isin(both["id_after"][changed].dropna())
    untouched = both[both["id"].notna() & ~both["id"].isin(both["id"][touched])]
    return untouched["id"].nunique(), untouched["id"][untouched["id"] != untouched["id_after"]].nunique()


def _scores(name: str, changes: list[tuple[float, ...]]) -> dict[str, Any]:
    """Score some changes, each of which has its true value, its estimate and the ends of its interval."""
    true, measured, low, high = np.array(changes).T
    return {
        f"{name} held": f"{((low - 1e-9 <= true) & (true <= high + 1e-9)).sum()} of {len(true)}",
        f"{name} true": true.mean(),
        f"{name} bias": (measured - true).mean(),
        f"{name} half-width": np.median(high - low) / 2,
    }


def _series(table: pa.Table, nights: int, added: float, churn: float, seed: int, engine: str, by: bool) -> pd.Series:
    size = int(len(table) / (1 + nights * (added + churn)))
    each = {"added": int(added * size), "edited": int(churn * size), "deleted": int(churn * size)}
    tables = nights_of(_with_parts(table) if by else table, seed, first=size, **each)
    before, untouched = next(tables), np.zeros(2)
    changes: dict[str, list[tuple[float, ...]]] = {"change": [], "groups": [], "lists": []}
    labels = labels_from_truth(before.select(table.column_names), seed)
    with site_for(before, labels, engine, by) as site:
        site.recount()
        ids = site.named(before)
        for today in islice(tables, nights):
            site.export(today)
            entry = site.recount().to_dict()
            change = entry["change"]
            changes["change"].append((_truth(today) - _truth(before), change["entities"], *change["interval"]))
            if by:
                true = _true_parts(today).sub(_true_parts(before), fill_value=0)
                for kind, rows in (("groups", entry["groups"]), ("lists", entry["sources"])):
                    for row in rows:
                        name, change = row.get("name") or row["by"]["region"], row["change"]
                        changes[kind].append((true[name], change["entities"], *change["interval"]))
            earlier_ids, ids, before = ids, site.named(today), today
            untouched += _untouched(earlier_ids, ids)
    scores = {name: figure for kind, rows in changes.items() if rows for name, figure in _scores(kind, rows).items()}
    return pd.Series(
        {
            "records": size,
            **scores,
            "untouched IDs that moved, %": 100 * untouched[1] / untouched[0],
            "last count holds": entry["low"] <= _truth(today) <= entry["high"],
        }
    )


@click.group()
def main() -> None:
    pd.set_option("display.width", 250, "display.max_columns", None, "display.precision", 3)


_engine = click.option("--engine", type=click.Choice(["local", "spark"]), default="local")
_by = click.option("--by", is_flag=True, help="Count by region, from three source lists.")


@main.command()
@click.argument("tables", nargs=-1, required=True)
@click.option("--records", default=5000)
@click.option("--nights", default=30)
@click.option("--added", default=0.01, help="Of the first table, each night.")
@click.option("--churn", default=0.002, help="The share that is edited each night, and the share that is deleted.")
@click.option("--seed", default=FIRST_SEED)
@_engine
@_by
def intervals(tables: tuple[str, ...], records: int, seed: int, **options: Any) -> None:
    """Measure how often the changes' intervals hold the truth, and how many IDs move for no reason."""
    series = {Path(name).stem: _series(load_table(name, records, seed), seed=seed, **options) for name in tables}
    print(pd.DataFrame(series))


@main.command()
@click.option("--records", default=300_000)
@click.option("--seed", default=FIRST_SEED)
@_engine
@_by
def cost(records: int, seed: int, engine: str, by: bool) -> None:
    """Measure the CPU seconds of a first night, of a night that adds, edits and deletes 1%, and of a plain count."""
    share = records // 100
    table = large_tables.people(records + share, seed)
    labels = large_tables.labels(table[:records], seed)
    table = _with_parts(table) if by else table
    # The records that are edited and deleted have no labels, so that a plain count can be given the same ones.
    labelled = {*labels["left_id"].to_pylist(), *labels["right_id"].to_pylist()}
    free = [row for row, name in enumerate(table["record_id"][:records].to_pylist()) if name not in labelled]
    edited, deleted = free[: share // 5], free[share // 5 : 2 * share // 5]
    streets = np.array(table["street"])
    streets[edited] = streets[-len(edited) :]
    today = table.set_column(table.column_names.index("street"), "street", [streets])
    today = today.take(np.delete(np.arange(records + 3 * share // 5), deleted))
    with site_for(table[:records], labels, engine, by) as site:
        if engine == "spark":
            site.count()  # so that the JVM has warmed up
        runs = {"plain count of the first table": _timed(site.count), "first night": _timed(site.recount)}
        site.export(today)
        runs |= {"next night": _timed(site.recount), "plain count of the next table": _timed(site.count)}
        stored = sum(file.stat().st_size for file in (site.folder / "state").rglob("*") if file.is_file())
        print(lshe_spark.history(site.folder / "history")[-1]["seconds"])
    plain = (runs["plain count of the first table"] + runs["plain count of the next table"]) / 2
    for name, seconds in runs.items():
        print(f"{name}: {seconds:.1f} CPU seconds, {seconds / plain:.2f} of the mean plain count")
    print(f"The state holds {stored / len(today):.0f} bytes a record.")


if __name__ == "__main__":
    main()
