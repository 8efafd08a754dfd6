"""Spark's Python daemon with the stages already imported, so that each worker that it forks starts at once.

It is for `spark.python.daemon.module`.
"""

import gc
from importlib import import_module

import numpy as np
from pyspark.daemon import manager

from lshe_spark.core.hashing import pair_keys

PRELOADED = ("pandas", "lshe_spark.engines.spark.packets", "lshe_spark.pipeline.algorithm")

if __name__ == "__main__":
    for name in PRELOADED:
        import_module(name)
    pair_keys(np.zeros(1, np.int64), np.zeros(1, np.int64))  # numba sets itself up at its first kernel
    gc.freeze()
    manager()
