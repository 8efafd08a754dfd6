"""Does the interval still hold when live review says to stop? The truth answers, on tables from kinds.py.

python -m benchmarks.stopping --tables 40 --precision 2%
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from statistics import median

import click
import numpy as np
import pyarrow as pa

from benchmarks.kinds import draw_kind
from benchmarks.sheets import entity_members
from lshe_spark.clerical_review.live.card_queue import CardAnswer
from lshe_spark.clerical_review.live.plan import LiveEstimate, Request, read_precision
from lshe_spark.clerical_review.live.review import Review, Status
from lshe_spark.clerical_review.live.session import open_review
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings

FIRST_SEED = 3000


@dataclass(frozen=True)
class Stop:
    """`count` is the one that Finish wrote."""

    truth: int
    verdict: str
    count: LiveEstimate

    @property
    def held(self) -> bool:
        return self.count.low <= self.truth <= self.count.high


def _settled(review: Review) -> Status:
    while review.advance():
        pass
    return review.status()


def answering(review: Review, table: pa.Table, wrong: float = 0, seed: int = 0) -> Iterator[Status]:
    """The status before each answer, with no thread: the slow work is done as soon as it is due."""
    members, rng = entity_members(table), np.random.default_rng(seed)
    while True:
        yield (status := _settled(review))
        if card := status.card:
            same = members[card.drawn.record_id]
            for hidden in sorted(same - {shown.record_id for shown in card.records()}):
                review.search(card.code, hidden, [])
            review.answer_card(card.code, CardAnswer(same, same))
        elif status.question:
            code = status.question.code
            review.answer(str(code), int((code.right_id in members[code.left_id]) != (rng.random() < wrong)))
        else:
            return


def stop_of(seed: int, precision: float, wrong: float, most: int) -> Stop:
    table = draw_kind(seed)
    with ExitStack() as stack:
        out = stack.enter_context(tempfile.TemporaryDirectory())
        settings = Settings(id_column="record_id", seed=seed, engine="local", out=out)
        review = open_review(stack, table.drop_columns(["entity_id"]), settings, Request(precision), Progress(True))
        for status in answering(review, table, wrong, seed):
            if status.verdict or status.answers >= most:
                break
        review.finish()
        result = _settled(review).result
    assert result is not None
    count = LiveEstimate(status.answers, result.estimate, *result.interval)
    return Stop(len(table["entity_id"].unique()), status.verdict or "not told", count)


def _summary(name: str, stops: list[Stop]) -> str:
    answers = round(median(each.count.answers for each in stops))
    return f"{name}: {sum(each.held for each in stops)} of {len(stops)} held, at a median of {answers} answers"


@click.command()
@click.option("--tables", default=40)
@click.option("--first-seed", default=FIRST_SEED)
@click.option("--precision", default="2%")
@click.option("--wrong", default=0.0, help="The chance that an answer about a pair is wrong.")
@click.option("--most", default=600, help="Answers, after which a review is given up.")
def main(tables: int, first_seed: int, precision: str, wrong: float, most: int) -> None:
    stops = []
    for seed in range(first_seed, first_seed + tables):
        stops.append(stop := stop_of(seed, read_precision(precision), wrong, most))
        answers, estimate, low, high = stop.count
        count = f"{estimate:.0f} ({low:.0f} to {high:.0f}) after {answers}{'' if stop.held else ' MISSED'}"
        print(f"{seed}: {stop.verdict}; truth {stop.truth}; {count}", flush=True)
    for verdict in sorted({each.verdict for each in stops}):
        print(_summary(verdict, [each for each in stops if each.verdict == verdict]))
    print(_summary("all", stops))


if __name__ == "__main__":
    main()
