"""The templates of every page. They escape all values, and write figures alike."""

import base64

from jinja2 import ChoiceLoader, Environment, PackageLoader

from lshe_spark.core.plurals import counted


def _percent(share: float | None) -> str:
    """Format a share, without rounding it to 0% or 100% unless it is just that."""
    if share is None:
        return "n/a"
    if 0 < share < 0.001:
        return f"{share:.2%}" if share >= 0.0001 else "under 0.01%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def _svg_uri(drawing: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(drawing).decode()


def templates_in(*packages: str) -> Environment:
    """Return the templates in the folders of these packages."""
    loader = ChoiceLoader([PackageLoader(package, ".") for package in packages])
    templates = Environment(loader=loader, autoescape=True, trim_blocks=True)
    templates.filters.update(whole="{:,.0f}".format, counted=counted, percent=_percent, svg_uri=_svg_uri)
    return templates
