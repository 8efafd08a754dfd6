"""spark-submit jobs/estimate.py RECORDS [the options of `lshe estimate`]"""

import sys

from lshe_spark.cli import main

if __name__ == "__main__":
    main(["estimate", *sys.argv[1:]])
