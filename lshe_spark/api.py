"""The Python front end."""

import os
from typing import Any

from lshe_spark.result import Result
from lshe_spark.storage.config import resolve_settings


def estimate(
    records: Any, labels: Any = None, *, config: str | os.PathLike[str] | None = None, **settings: Any
) -> Result:
    """Count the distinct entities in `records`.

    `records` and `labels` are each a path, a Spark DataFrame, a pandas DataFrame or an Arrow table;
    `labels` may be a list of them. The other settings are the flags of `lshe estimate`, with underscores:
    `id_column="id"`, `exclude=["notes"]`, `seed=1`. They override the TOML file `config`.

    A running Spark session is used and left as it was found. Raises InputError for unusable input
    and LsheError when something that the run needs is missing.
    """
    # Imported here because every executor imports this package, and needs none of the driver's libraries.
    from lshe_spark.workflows.job import run_job

    return run_job(records, resolve_settings({"labels": labels, **settings}, config))
