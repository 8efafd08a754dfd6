import csv
import importlib.util
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import hypothesis
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lshe_spark
from lshe_spark.engines.session import spark_session
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import generate_people

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
hypothesis.settings.load_profile("ci")  # seeded, and with no limit on an example's time
PATIENCE = 120_000  # milliseconds, after which a wait in the browser is taken to have hung


@dataclass(frozen=True)
class Case:
    records: pa.Table
    labels: pa.Table
    truth: int

    @classmethod
    def of(cls, table, seed=1):
        return cls(table.drop_columns(["entity_id"]), labels_from_truth(table, seed), len(table["entity_id"].unique()))

    def estimate(self, records=None, **settings):
        """Count with the case's own labels, whose matches are a random sample, unless others are given."""
        own_labels = {} if "labels" in settings else {"labels": self.labels, "random_matches": True}
        settings = {**own_labels, "id_column": "record_id", "quiet": True, **settings}
        return lshe_spark.estimate(self.records if records is None else records, **settings)


def write_csv(table, path):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([table.column_names, *zip(*table.to_pydict().values(), strict=True)])
    return str(path)


def answer(result):
    """Everything in a result but the names of the engines and the files, which the advised command has too."""
    found = result if isinstance(result, dict) else result.to_dict()
    found = found | {
        "uncertainty": found["uncertainty"] | {"advice": found["uncertainty"]["advice"].split(" Run: ")[0]}
    }
    return {key: value for key, value in found.items() if not key.endswith("engine") and key != "input"}


def entities(folder):
    return pq.read_table(folder / "entities").sort_by("record_id").to_pydict()


def mounted(folder):
    """A URI for the folder that only Hadoop can open, and the setting that mounts it."""
    table = f"t{abs(hash(folder))}"  # Hadoop keeps each table for the life of the JVM
    return f"viewfs://{table}/data", (f"fs.viewfs.mounttable.{table}.link./data", folder.as_uri())


@pytest.fixture(scope="session")
def people():
    return Case.of(generate_people(800, seed=1))


@pytest.fixture(scope="session")
def people_out(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="session")
def people_result(people, people_out):
    return people.estimate(out=people_out)


@pytest.fixture(scope="session")
def people_files(people, tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    return write_csv(people.records, folder / "records.csv"), write_csv(people.labels, folder / "labels.csv")


@pytest.fixture(scope="session")
def spark():
    """A session as a user might have it: started without the GraphFrames jars."""
    from pyspark.sql import SparkSession

    session = (
        SparkSession.builder.master("local[2]")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.driver.memory", "2g")
        .config("spark.driver.extraJavaOptions", "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m")
        .config("spark.sql.shuffle.partitions", "3")
        .config("spark.sql.session.timeZone", "Asia/Tokyo")
        .config("spark.log.level", "ERROR")
        .getOrCreate()
    )
    yield session
    session.stop()


@pytest.fixture
def inside_a_job(spark):
    """For tests that run tasks without a count, which would give the workers this Python."""
    with spark_session(spark, None):
        yield


@pytest.fixture(scope="session")
def scorecard():
    if not (SHARED / "scorecard.py").exists():
        pytest.skip("the labelled tables in ../shared are not here")
    spec = importlib.util.spec_from_file_location("scorecard", SHARED / "scorecard.py")
    module = sys.modules["scorecard"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def tab():
    """A tab of a real browser."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        context = playwright.chromium.launch(executable_path=chromium).new_context()
        context.set_default_timeout(PATIENCE)
        yield context.new_page()


def pytest_make_parametrize_id(val, argname):
    """An archive's bytes hold the time, and pytest's workers must agree on each test's name."""
    return argname if isinstance(val, bytes) else None
