"""report.html."""

import jinja2

from lshe_spark.result import Result


def render_report(result: Result) -> str:
    templates = jinja2.Environment(loader=jinja2.PackageLoader("lshe_spark.storage", "."), autoescape=True)
    templates.filters["whole"] = "{:,.0f}".format
    return templates.get_template("report.html.j2").render(result=result)
