"""What only the cluster tests need, fetched on first use into the user's cache and kept apart from the package."""

import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest

from tests.conftest import ROOT

_DEPENDENCY = "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"
_PROJECT = """<project><modelVersion>4.0.0</modelVersion><groupId>lshe</groupId><artifactId>tests</artifactId>
<version>0</version><dependencies>{}</dependencies></project>"""


def spark_jars():
    import pyspark

    return Path(pyspark.__path__[0], "jars")


def _cached(wanted, fill):
    folder = platformdirs.user_cache_path("lshe-spark-tests") / hashlib.sha256(repr(wanted).encode()).hexdigest()[:12]
    if not (folder / ".ready").exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        fill(folder)
        (folder / ".ready").touch()
    return folder


def jars(*coordinates):
    """A folder with these and their dependencies, less those of which Spark has a version."""

    def fill(folder):
        if not shutil.which("mvn"):
            pytest.fail("The cluster tests fetch jars with Maven: apt-get install maven, or brew install maven.")
        listed = "".join(_DEPENDENCY.format(*each.split(":")) for each in coordinates)
        (folder / "pom.xml").write_text(_PROJECT.format(listed))
        options = ["-DoutputDirectory=.", "-DincludeScope=runtime", "-Dmdep.stripVersion"]
        subprocess.run(["mvn", "-B", "-q", "dependency:copy-dependencies", *options], cwd=folder, check=True)
        for jar in folder.glob("*.jar"):
            if any(spark_jars().glob(f"{jar.stem}-[0-9]*.jar")):
                jar.unlink()

    return _cached(coordinates, fill)


def environment(*requirements):
    """The bin folder of a Python environment that has these."""

    def fill(folder):
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", "--no-compile", *requirements], check=True)

    return _cached((sys.version, requirements), fill) / "bin"


def _hadoop(name):
    [client] = spark_jars().glob("hadoop-client-api-*.jar")
    return f"org.apache.hadoop:{name}:{client.stem.rpartition('-')[2]}"


def s3a_jars():
    """As the image fetches them."""
    script = ROOT / "docker" / "fetch_jars.py"
    return _cached(
        _hadoop("hadoop-aws"), lambda folder: subprocess.run([sys.executable, script, folder, "hadoop-aws"], check=True)
    )


def minicluster_jars():
    undeclared = [
        "org.mockito:mockito-core:4.11.0",
        "junit:junit:4.13.2",
        "org.junit.jupiter:junit-jupiter-api:5.10.2",
        "org.bouncycastle:bcpkix-jdk18on:1.78.1",
        "javax.xml.bind:jaxb-api:2.3.1",
        "com.sun.xml.bind:jaxb-impl:2.3.9",
    ]
    return jars(_hadoop("hadoop-client-minicluster"), *undeclared)


def spark_for_delta():
    """The home of the newest Spark that Delta is built for, which is older than the locked one."""
    [home] = environment("pyspark==4.2.0").parent.glob("lib/python*/site-packages/pyspark")
    return home


def delta_settings():
    return {
        "spark.driver.extraClassPath": jars("io.delta:delta-spark_4.2_2.13:4.4.1") / "*",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.databricks.delta.snapshotPartitions": 1,
    }


def moto():
    return environment("moto[s3]==5.2.5", "flask", "flask-cors", "waitress==3.0.2")


def airflow():
    return environment("apache-airflow-core==3.3.2", "apache-airflow-providers-standard==1.21.0")
