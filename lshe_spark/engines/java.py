"""Which Java a release of Spark runs on."""

import os
import re
import shutil
import subprocess
from pathlib import Path

# By Spark's release: the Javas that work, and those to recommend. A later release is left to speak for itself.
# Spark 3.5's Arrow fails from Java 21. Before Spark 4.2, Hadoop calls Subject.getSubject, which fails from Java 23.
_JAVAS = {
    "3.5": (range(8, 21), "17"),
    **dict.fromkeys(("4.0", "4.1"), (range(17, 23), "17 or 21")),
    **dict.fromkeys(("4.2", "4.3"), (range(17, 26), "17, 21 or 25")),
}


def _javas(spark_version: str) -> tuple[range | None, str]:
    return _JAVAS.get(".".join(spark_version.split(".")[:2]), (None, "21"))


def version_fault(spark_version: str, java_version: str) -> str | None:
    """Return the cause and the cure if this Spark and this Java do not work together. Java 8 calls itself 1.8."""
    working, wanted = _javas(spark_version)
    number = re.match(r"(?:1\.)?(\d+)", java_version)
    if working is None or number is None or int(number[1]) in working:
        return None
    return f"Spark {spark_version} cannot run on Java {number[1]}: install Java {wanted} and set JAVA_HOME to it"


def java_fault(spark_version: str) -> str | None:
    """Return the cause and the cure, if Spark would find no Java that it runs on."""
    cure = f"install Java {_javas(spark_version)[1]} and set JAVA_HOME to it"
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        return f"Spark needs Java, and there is none {'in JAVA_HOME' if home else 'on the PATH'}: {cure}"
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    if answer.returncode:  # as macOS's placeholder does
        return f"Spark needs Java, and {java} does not run: {cure}"
    version = re.search(r'version "([^"]+)', answer.stderr)
    return version_fault(spark_version, version[1]) if version else None
