"""python docker/fetch_jars.py FOLDER [CONNECTOR...]

Puts the GraphFrames jars for the installed pyspark and graphframes-py in FOLDER, for --jars or LSHE_JARS. Given the
names of Hadoop's connectors, such as hadoop-aws, it fetches those instead, at the version of Spark's own Hadoop.
"""

import shutil
import sys
from pathlib import Path
from typing import Any

from lshe_spark import LsheError
from lshe_spark.engines.failures import explained
from lshe_spark.engines.places.place import Place
from lshe_spark.engines.session import spark_session
from lshe_spark.engines.spark.jars import downloaded, resolve


def _connector(spark: Any, name: str) -> list[Place]:
    hadoop = spark._jvm.org.apache.hadoop.util.VersionInfo.getVersion()
    return resolve(spark, f"org.apache.hadoop:{name}:{hadoop}", transitive=True)


def main(folder: Path, connectors: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with spark_session(None, None) as spark, explained():
        jars = [jar for name in connectors for jar in _connector(spark, name)] if connectors else downloaded(spark)
        for jar in jars:
            shutil.copyfile(str(jar), folder / jar.name)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), sys.argv[2:]) if len(sys.argv) > 1 else sys.exit(__doc__)
    except LsheError as failure:
        sys.exit(str(failure))
