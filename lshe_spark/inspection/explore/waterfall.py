"""The bars of the chart that shows how a pair's score is made up."""

from typing import NamedTuple

from lshe_spark.inspection.explanation import START, Link


class Bar(NamedTuple):
    """`left` and `width` are percentages of the chart's width."""

    name: str
    amount: float
    left: float
    width: float


class Waterfall(NamedTuple):
    """Each of the `steps` begins where the one before ended, and `zero` is the place of the score 0."""

    steps: list[Bar]
    score: Bar
    zero: float


def waterfall(link: Link) -> Waterfall:
    amounts = {START: link.intercept, **link.contributions}
    reached = [0.0]
    for amount in amounts.values():
        reached.append(reached[-1] + amount)
    least, scale = min(reached), 100 / max(max(reached) - min(reached), 1e-9)

    def bar(name: str, start: float, end: float) -> Bar:
        return Bar(name, end - start, scale * (min(start, end) - least), scale * abs(end - start))

    steps = [bar(*step) for step in zip(amounts, reached, reached[1:], strict=False)]
    return Waterfall(steps, bar("Score", 0, link.score), -scale * least)
