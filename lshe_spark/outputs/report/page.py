"""report.html: one page that needs no network and runs no script, made from the result alone."""

import base64
import platform
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import metadata
from typing import Any

import jinja2

from lshe_spark.outputs.report import conclusions, group_charts, tables
from lshe_spark.outputs.report.examples import Example
from lshe_spark.outputs.result.group_tables import by_column, closing_rows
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


def _percent(share: float | None) -> str:
    """Format a share, without rounding it to 0% or 100% unless it is just that."""
    if share is None:
        return "n/a"
    if 0 < share < 0.001:
        return f"{share:.2%}" if share >= 0.0001 else "under 0.01%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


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

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("lshe_spark.outputs.report", "."), autoescape=True, trim_blocks=True
    )
    templates.filters.update(
        whole="{:,.0f}".format,
        tenths="{:,.1f}".format,
        percent=_percent,
        signed=_signed,
        by_column=by_column,
        svg_uri=lambda drawing: "data:image/svg+xml;base64," + base64.b64encode(drawing).decode(),
    )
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
