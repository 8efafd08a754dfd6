"""report.html."""

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

from lshe_spark.result import Result


def render_report(result: Result, series: Sequence[Mapping[str, Any]] = ()) -> str:
    """`series` holds the recounts so far, each with `time` (ISO text), `estimate`, `low` and `high`."""
    templates = jinja2.Environment(loader=jinja2.PackageLoader("lshe_spark.storage", "."), autoescape=True)
    templates.filters["whole"] = "{:,.0f}".format
    return templates.get_template("report.html.j2").render(result=result, series=series)
