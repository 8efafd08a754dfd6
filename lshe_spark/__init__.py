"""Count the distinct entities in a dirty table, with a 95% interval.

The names below are the whole public interface. Every other module is internal.
"""

from lshe_spark import stages
from lshe_spark.api import estimate, history, review
from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.outputs.result.result import Result
from lshe_spark.version import __version__

__all__ = ["InputError", "LsheError", "Result", "__version__", "estimate", "history", "review", "stages"]
