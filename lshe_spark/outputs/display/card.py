"""A result as a card in a notebook. Its styles are inline, so that they touch nothing else on the page."""

from collections.abc import Mapping
from typing import Any

from lshe_spark.outputs.display.charts import draw_charts
from lshe_spark.outputs.display.templates import templates_in
from lshe_spark.outputs.display.terminal import facts

_CAPTIONS = {
    "threshold": "How the count moves with the matcher's threshold",
    "scores": "The scores of the labelled pairs",
}


def render_card(result: Mapping[str, Any]) -> str:
    drawn = draw_charts(result, ())
    charts = {caption: drawn[name] for name, caption in _CAPTIONS.items() if name in drawn}
    template = templates_in("lshe_spark.outputs.display").get_template("card.html.j2")
    return template.render(result=result, facts=facts(result), charts=charts)
