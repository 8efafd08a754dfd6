"""One count with everything delivered."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import generate_people
from tests.conftest import write_csv

HOSTILE = '=1+1 <img src=x onerror="alert(1)"> {{ 7 * 7 }} \x1b[2J'
SETTINGS = {"id_column": "record_id", "exclude": "a.note", "random_matches": True, "bands": 2, "quiet": True}
DELIVERED = {"deduplicated_csv": True, "examples": True}


@dataclass(frozen=True)
class Delivered:
    records: str
    labels: str
    out: Path
    result: lshe_spark.Result
    truth: pd.Series

    def table(self, name, out=None):
        rows = pd.read_parquet((out or self.out) / name)
        return rows.sort_values(list(rows.columns[:2]), ignore_index=True)


@cache
def _count(base):
    folder, people = base / "delivered", generate_people(900, seed=3)
    folder.mkdir(exist_ok=True)
    labels = write_csv(labels_from_truth(people, 1).take(np.arange(0, 1500, 4)), folder / "labels.csv")
    table = people.drop_columns(["entity_id"]).append_column("a.note", pa.array([HOSTILE] * len(people)))
    records = write_csv(table, folder / "records.csv")
    result = lshe_spark.estimate(records, labels, out=folder / "out", engine="local", **SETTINGS, **DELIVERED)
    return Delivered(records, labels, folder / "out", result, people.to_pandas().set_index("record_id")["entity_id"])


@pytest.fixture
def delivered(tmp_path_factory):
    """Several folders of tests import this fixture, and share its one count."""
    return _count(tmp_path_factory.getbasetemp())
