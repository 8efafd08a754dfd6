"""Measure the recount's changes, its lasting IDs and its cost, for docs/recount.md.

    python -m benchmarks.nights [FOLDER] [--nights N] [--records N] [--engine spark] [--write]

FOLDER has the public tables of _EDITIONS as CSV files. Each gets its editions or years one at a time. Those tables and
generated people then get nights of only new entities, only duplicates and only deletions. The truth reaches only the
labels. Last comes the cost of a night on so many generated records.
"""

import json
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

import lshe_spark
from benchmarks import large_tables
from benchmarks.generated.nights import editions, pure_nights
from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.tables import load_table
from lshe_spark.engines.session import spark_session
from lshe_spark.recount.config import read_recount_config
from lshe_spark.recount.figures import name_of
from lshe_spark.recount.history import Entry
from lshe_spark.recount.job import run_recount
from lshe_spark.synthetic.labels import labels_from_truth

_EDITIONS = {"us_hospitals": "source", "footballers": "source", "nyc_grantees": "year"}
_KINDS = {"new entities": "Only new entities", "duplicates": "Only duplicates", "deletions": "Only deletions"}
_SHARE = 0.02  # of the table, each night
_BY = {"by": ["region"], "exclude": ["region"], "source_column": "list"}
_REGIONS = np.array(list("AAAAAAAABBBBCCCDDDEF"))  # of unequal sizes
_LISTS = np.array(list("xxxyyz"))
_MISPLACED = 10  # one record in so many is in a region of its own, and not in its entity's


def _hashes(values: pa.ChunkedArray) -> np.ndarray:
    return np.array([zlib.crc32(str(value).encode()) for value in values.to_pylist()])


def _with_parts(table: pa.Table) -> pa.Table:
    """Give the records regions, and source lists if they have none."""
    own, of_entity = _hashes(table["record_id"]), _hashes(table["entity_id"])
    region = np.where((own >> 8) % _MISPLACED == 0, own >> 16, of_entity)
    table = table.append_column("region", [_REGIONS[region % len(_REGIONS)]])
    if "source" in table.column_names:
        return table.drop_columns(["source"]).append_column("list", table["source"])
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
        lshe_spark.estimate(
            self.records, labels, engine="local", random_matches=True, out=folder / "first", **self.settings
        )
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


def _series(tables: Iterable[tuple[str, pa.Table]], seed: int, engine: str) -> Iterator[dict[str, Any]]:
    """Yield a row for each night's change in the total, in each group and in each list."""
    nights = ((kind, _with_parts(table)) for kind, table in tables)
    _, before = next(nights)
    with site_for(before, labels_from_truth(before.drop_columns(["region", "list"]), seed), engine, by=True) as site:
        site.recount()
        ids = site.named(before)
        for kind, today in nights:
            site.export(today)
            entry = site.recount()
            earlier_ids, ids = ids, site.named(today)
            untouched, moved = _untouched(earlier_ids, ids)
            of_total = {"true": _truth(today) - _truth(before), "untouched": untouched, "moved": moved}
            yield {"kind": kind, "figure": "total", **entry.to_dict()["change"], **of_total}
            true = _true_parts(today).sub(_true_parts(before), fill_value=0)
            for figure, rows in (("groups", entry.groups), ("lists", entry.sources)):
                for row in rows or ():
                    yield {"kind": kind, "figure": figure, **row["change"], "true": true[name_of(row)]}
            before = today


def measure_changes(folder: Path, nights: int, seed: int, engine: str) -> pd.DataFrame:
    """Return a row for each change of each night on each table."""
    tables = {name: load_table(str(folder / f"{name}.csv"), None, seed) for name in _EDITIONS}
    series = [(name, editions(table, _EDITIONS[name])) for name, table in tables.items()]
    tables["generated people"] = load_table("people", 5000, seed)
    series += [(name, pure_nights(table, seed, nights, _SHARE)) for name, table in tables.items()]
    changes = pd.DataFrame({"table": name, **row} for name, each in series for row in _series(each, seed, engine))
    changes[["low", "high"]] = changes["interval"].tolist()
    return changes


def _held(changes: pd.DataFrame) -> str:
    true = changes["true"].round(6)  # a region's is a sum of fractions
    return f"{true.between(changes['low'], changes['high']).sum()} of {len(changes)}"


def change_table(changes: pd.DataFrame) -> str:
    """Return how often the changes' intervals held the truth, by the kind of night."""
    kinds = changes["kind"].map(_KINDS).fillna("A new edition or year of " + changes["table"])
    rows = []
    for kind, of_kind in changes.groupby(kinds, sort=False):
        total, groups, lists = (of_kind[of_kind["figure"] == figure] for figure in ("total", "groups", "lists"))
        true, bias = total["true"].mean(), (total["entities"] - total["true"]).mean()
        half_width = (total["high"] - total["low"]).mean() / 2
        rows.append(
            [kind, _held(total), f"{true:+,.0f}", f"{bias:+,.1f}", f"{half_width:,.1f}", _held(groups), _held(lists)]
        )
    header = ["Kind of night", "Intervals that held", "True change", "Bias", "Half-width"]
    return markdown([*header, "Regions' held", "Lists' held"], rows)


def id_table(changes: pd.DataFrame) -> str:
    """Return how many of the entities that no change touched had a record whose ID changed."""
    sums = changes.groupby("table", sort=False)[["untouched", "moved"]].sum()
    sums.loc["All"] = sums.sum()
    rows = [
        [name, f"{untouched:,.0f}", f"{moved:,.0f}", f"{moved / untouched:.3%}"]
        for name, untouched, moved in sums.itertuples()
    ]
    return markdown(["Table", "Untouched entities, over all nights", "With a changed ID", "Share"], rows)


def cost_table(records: int, seed: int, engine: str) -> str:
    """Measure the CPU seconds of a first night, of a night that adds, edits and deletes 1%, and of a plain count."""
    share = records // 100
    table = large_tables.people(records + share, seed)
    labels = large_tables.labels(table[:records], seed)
    # The records that are edited and deleted have no labels, so that a plain count can be given the same ones.
    labelled = {*labels["left_id"].to_pylist(), *labels["right_id"].to_pylist()}
    free = [row for row, name in enumerate(table["record_id"][:records].to_pylist()) if name not in labelled]
    edited, deleted = free[: share // 5], free[share // 5 : 2 * share // 5]
    streets = np.array(table["street"])
    streets[edited] = streets[-len(edited) :]
    today = table.set_column(table.column_names.index("street"), "street", [streets])
    today = today.take(np.delete(np.arange(records + 3 * share // 5), deleted))
    with site_for(table[:records], labels, engine, by=False) as site:
        site.count()  # so that the kernels are loaded, and any JVM has warmed up
        plain_first, first = _timed(site.count), _timed(site.recount)
        site.export(today)
        later, plain_later = _timed(site.recount), _timed(site.count)
        stored = sum(file.stat().st_size for file in (site.folder / "state").rglob("*") if file.is_file())
    plain = (plain_first + plain_later) / 2
    header = ["Records", "Engine", "Plain count, CPU seconds", "First night", "Later night", "State, bytes a record"]
    shares = [f"{seconds / plain:.2f}" for seconds in (first, later)]
    return markdown(header, [[f"{records:,}", engine, f"{plain:.1f}", *shares, f"{stored / len(today):.0f}"]])


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path), default=SHARED / "data")
@click.option("--nights", default=3, help="Of each kind, for each table.")
@click.option("--records", default=100_000, help="For the cost.")
@click.option("--seed", default=FIRST_SEED)
@click.option("--engine", type=click.Choice(["local", "spark"]), default="local")
@click.option("--write", is_flag=True, help="Put the tables in the docs.")
def main(folder: Path, nights: int, records: int, seed: int, engine: str, write: bool) -> None:
    changes = measure_changes(folder, nights, seed, engine)
    show("nights' changes", change_table(changes), write)
    show("nights' IDs", id_table(changes), write)
    show("nights' cost", cost_table(records, seed, engine), write)


if __name__ == "__main__":
    main()
