"""report.html: one page that needs no network and runs no script, made from the result alone."""

import platform
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import metadata
from typing import Any

from lshe_spark.outputs.display.group_rows import by_column, closing_rows
from lshe_spark.outputs.display.templates import templates_in
from lshe_spark.outputs.report import conclusions, group_charts, tables
from lshe_spark.outputs.report.examples import Example
from lshe_spark.outputs.result.provenance import repeat_command
from lshe_spark.outputs.result.result import Result

_LIBRARIES = ("numpy", "scipy", "pyarrow", "numba", "rapidfuzz")
_SPARK_LIBRARIES = ("pyspark", "graphframes-py")


def _versions(result: Result) -> dict[str, str]:
    versions = {"Python": platform.python_version()}
    for name in (*_LIBRARIES, *(_SPARK_LIBRARIES if result.engine == "spark" else ())):
        # A cluster's own pyspark is often on the path without being installed.
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _signed(count: float) -> str:
    return f"{count:+,.0f}".replace("-", "\N{MINUS SIGN}") if round(count) else "0"


def _command_on_folder(result: Result, name: str) -> str:
    """Return the command of this name for the folder that the result was written to."""
    out = result.input["run"]["settings"]["out"] if "run" in result.input else None
    return shlex.join(["lshe", name, out or "."])


def render_report(result: Result, series: Sequence[Mapping[str, Any]] = (), examples: Sequence[Example] = ()) -> str:
    """Return the page. `series` holds the recounts so far, each with `time` (ISO text), `estimate`, `low` and `high`.

    The page holds no record's values, unless it is given `examples`.
    """
    from lshe_spark.outputs.display.charts import draw_charts

    templates = templates_in("lshe_spark.outputs.report")
    templates.filters.update(tenths="{:,.1f}".format, signed=_signed, by_column=by_column)
    return templates.get_template("report.html.j2").render(
        result=result,
        series=series,
        examples=examples,
        command=repeat_command(result.input["run"]) if "run" in result.input else None,
        command_on_folder=partial(_command_on_folder, result),
        conclusions=conclusions,
        tables=tables,
        group_charts=group_charts,
        closing_rows=closing_rows,
        charts=draw_charts(result.to_dict(), series),
        versions=_versions(result),
    )
