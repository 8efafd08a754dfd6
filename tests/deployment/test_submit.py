"""Real sites: a metastore, Delta, defaults of their own, an old GraphFrames, a JVM that outlives Python."""

import json
import re
import zipfile

import pytest

from tests.conftest import ROOT, answer
from tests.deployment import tools
from tests.deployment.servers import ESTIMATE, options, submitted, succeeds, written

pytestmark = pytest.mark.cluster

# Like a notebook's, each Python finds the session in the JVM, and leaves it running.
RESTARTS = """
import subprocess, sys
from pyspark.sql import SparkSession
COUNT = '''
import sys
from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession
from lshe_spark.cli import main
SparkContext._ensure_initialized()
jvm = SparkContext._jvm
context = jvm.JavaSparkContext(jvm.org.apache.spark.SparkContext.getOrCreate())
SparkSession(SparkContext(jsc=context, conf=SparkConf(_jconf=context.getConf())))
main(sys.argv[1:])
'''
SparkSession.builder.getOrCreate()
for out in ("first", "second"):
    subprocess.run([sys.executable, "-c", COUNT, "estimate", *sys.argv[1:], "--out", out], check=True)
"""
SAVE = """
import sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.enableHiveSupport().getOrCreate()
spark.sql("create database crm")
rows = spark.read.csv(sys.argv[1], header=True, escape='"')
gone = spark.createDataFrame([["gone"] * len(rows.columns)], rows.schema)
rows.union(gone).write.format("delta").saveAsTable("crm.people")
spark.sql("delete from crm.people where record_id = 'gone'")
spark.read.csv(sys.argv[2], header=True).write.format("hive").saveAsTable("crm.labels")
"""
# The second table gains a column whose name Delta refuses unless the table maps its columns.
TABLES = """
import pyarrow as pa
from pyspark.sql import SparkSession
import lshe_spark
spark = SparkSession.builder.enableHiveSupport().getOrCreate()
for kind in ("delta", "parquet"):
    for column in ("name", "first name"):
        settings = {"out_tables": f"default.{kind}", "table_format": kind, "components": "single-task"}
        lshe_spark.estimate(pa.table({"id": ["1"], column: ["Ann"]}), id_column="id", deduplicated=True, **settings)
    assert [row["first name"] for row in spark.table(f"{kind}_deduplicated").collect()] == ["Ann"]
    assert spark.table(f"{kind}_results").count() == 2
assert len(spark.catalog.listTables()) == 8
"""


@pytest.fixture
def count(people_files):
    return [people_files[0], "--labels", people_files[1], "--random-matches", "--id-column", "record_id"]


def script(folder, text):
    (folder / "job.py").write_text(text)
    return folder / "job.py"


def test_python_restarts_and_the_jvm_does_not(count, expected, tmp_path):
    with submitted(tmp_path, script(tmp_path, RESTARTS), *count) as job:
        succeeds(job)
    assert written(tmp_path / "first") == written(tmp_path / "second") == expected


def test_delta_and_hive_tables_that_another_job_saved(people_files, expected, tmp_path):
    delta, home = options(tools.delta_settings()), tools.spark_for_delta()
    with submitted(tmp_path, *delta, script(tmp_path, SAVE), *people_files, SPARK_HOME=home) as job:
        succeeds(job)
    settings = ["--labels", "crm.labels", "--random-matches", "--id-column", "record_id", "--components", "single-task"]
    for records in ("crm.people", f"file://{tmp_path}/spark-warehouse/crm.db/people"):
        with submitted(tmp_path, *delta, ESTIMATE, records, *settings, "--out", "out", SPARK_HOME=home) as job:
            succeeds(job)
        assert written(tmp_path / "out", "single-task") == expected


def test_tables_in_a_metastore_are_replaced_when_their_columns_change(tmp_path):
    delta, home = options(tools.delta_settings()), tools.spark_for_delta()
    with submitted(tmp_path, *delta, script(tmp_path, TABLES), SPARK_HOME=home) as job:
        succeeds(job)


def aged(jars, folder):
    """The real jars, less a call that the wheel makes and that the 0.8 of Databricks' ML runtimes lacks."""
    folder.mkdir()
    for jar in jars:
        with zipfile.ZipFile(jar) as real, zipfile.ZipFile(folder / jar.name, "w") as old:
            for name in real.namelist():
                content = real.read(name).replace(b"setUseLabelsAsComponents", b"setUseLabelsAsComponentz")
                old.writestr(name, re.sub(rb"(?<=Implementation-Version: )\S+", b"0.8.3", content))
    return folder


def test_auto_falls_back_from_an_old_graphframes_jar(graphframes_jars, count, people_result, tmp_path):
    old = ["--driver-class-path", aged(graphframes_jars.iterdir(), tmp_path / "jars") / "*"]
    with submitted(tmp_path, *old, ESTIMATE, *count, "--out", "out") as job:
        succeeds(job)
    result = written(tmp_path / "out", "single-task")[0]
    result["warnings"].remove(next(each for each in result["warnings"] if "its jar is 0.8.3" in each))
    result["notices"] = [each for each in result["notices"] if each["code"] != "without_graphframes"]
    assert result == answer(people_result)
    with submitted(tmp_path, *old, ESTIMATE, *count, "--components", "graphframes") as job:
        assert job.wait(600) == 1
    assert "Error: GraphFrames cannot load" in job.log()
    assert "Reading: " not in job.log()


@pytest.mark.parametrize("hidden", [True, False])
def test_a_properties_file_that_hides_the_sites_master_is_warned_of(count, tmp_path, hidden):
    (tmp_path / "spark-defaults.conf").write_text("spark.master local[1]\n")
    flags = ["--properties-file", ROOT / "conf" / "spark-defaults.conf", *([] if hidden else ["--load-spark-defaults"])]
    arguments = [*flags, ESTIMATE, *count, "--components", "single-task", "--out", "out"]
    with submitted(tmp_path, *arguments, SPARK_CONF_DIR=tmp_path) as job:
        succeeds(job)
    warnings = json.loads((tmp_path / "out" / "result.json").read_text())["warnings"]
    assert any("--properties-file replaces" in each for each in warnings) is hidden
