import pyarrow as pa
import pytest

from benchmarks.generated.casualties import generate_casualties
from lshe_spark.synthetic.labels import labels_from_truth
from tests.conftest import Case

BY = {"source_column": "source", "by": "governorate"}


def listed(table, seed=1):
    """The list's name is no part of a record, so the labels are chosen without it."""
    labels = labels_from_truth(table.drop_columns(["source"]), seed)
    return Case(table.drop_columns(["entity_id"]), labels, len(table["entity_id"].unique()))


def without_repeats(table):
    return pa.Table.from_pandas(table.to_pandas().drop_duplicates(["entity_id", "source"]), preserve_index=False)


@pytest.fixture(scope="session")
def deaths():
    return listed(generate_casualties(1200, seed=1))


@pytest.fixture(scope="session")
def deaths_out(tmp_path_factory):
    return tmp_path_factory.mktemp("deaths")


@pytest.fixture(scope="session")
def deaths_result(deaths, deaths_out):
    return deaths.estimate(**BY, engine="local", out=deaths_out)
