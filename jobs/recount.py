"""spark-submit jobs/recount.py CONFIG.toml [--json]"""

import sys

from lshe_spark.cli import main

if __name__ == "__main__":
    main(["recount", *sys.argv[1:]])
