"""Count a table whose truth is known in one of the scorecard's ways of working, in this process and with no files."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pyarrow as pa
from lshe_spark.clustering.stage import clustering_of
from lshe_spark.pipeline.answers import sort_answers, with_rows
from lshe_spark.pipeline.cards import with_cards
from lshe_spark.pipeline.stages import Pipeline, result_of
from sklearn.feature_extraction.text import TfidfVectorizer

from lshe_spark import Result
from lshe_spark.clerical_review.cards.card import Card
from lshe_spark.clerical_review.cards.deck import Deck
from lshe_spark.clerical_review.draw import draw_questions
from lshe_spark.clerical_review.job import questions_of
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.labels.answered.card_sheets import CardRow
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.labels.merge import UNANSWERED
from lshe_spark.pipeline.job import opened
from lshe_spark.synthetic.labels import labels_from_truth


@dataclass(frozen=True)
class Regime:
    """`labels` are given: `random`, `easy` or none. Each answer is `wrong` or left `blank` with those chances.

    `cards` has the size of each sheet of cards. The reviewer `searches` for the records that a card does not show.
    """

    labels: str | None = None
    reviews: int = 0
    audits: int = 0
    answers: int = 2000
    wrong: float = 0
    blank: float = 0
    cards: tuple[int, ...] = ()
    searches: bool = True


REGIMES = {
    "given": Regime("random"),
    "easy": Regime("easy"),
    "reviewed": Regime(reviews=4, audits=1),
    "fallible": Regime(reviews=4, audits=2, wrong=0.02, blank=0.03),
    "quick": Regime(reviews=4, audits=1, answers=200),
    "unlabelled": Regime(),
    "entities": Regime(reviews=2, answers=400, cards=(250, 50)),
    "entities-fallible": Regime(reviews=2, answers=400, wrong=0.02, blank=0.03, cards=(250, 50)),
    "entities-unsearched": Regime(reviews=2, answers=400, cards=(250, 50), searches=False),
    "entities-long": Regime(reviews=4, answers=2000, cards=(800, 200)),
}


def with_easy_matches(table: pa.Table, labels: pa.Table, seed: int) -> pa.Table:
    """The same non-matches, and as many matches, drawn from the half of the true pairs with the highest cosine."""
    rng, frame = np.random.default_rng(seed), table.to_pandas()
    pairs = np.array([pair for rows in frame.groupby("entity_id").indices.values() for pair in combinations(rows, 2)])
    pairs = rng.permutation(pairs)[:5000]
    texts = frame.drop(columns=["record_id", "entity_id"]).agg(" ".join, axis=1)
    grams = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), binary=True).fit_transform(texts)
    cosine = np.asarray(grams[pairs[:, 0]].multiply(grams[pairs[:, 1]]).sum(axis=1)).ravel()
    match = labels["label"].to_numpy() == 1
    left, right = rng.permutation(pairs[np.argsort(-cosine)[: len(pairs) // 2]])[: match.sum()].T
    ids = table["record_id"]
    easy = pa.table([ids.take(left), ids.take(right), [1] * len(left)], labels.column_names)
    return pa.concat_tables([labels.filter(~match), easy])


def with_easy_non_matches(table: pa.Table, labels: pa.Table, seed: int) -> pa.Table:
    """The same matches, and random pairs as the only non-matches."""
    left, right = np.random.default_rng(seed).integers(len(table), size=(2, 1000))
    entity, ids = table["entity_id"].to_numpy(), table["record_id"]
    easy = pa.table([ids.take(left), ids.take(right), [0] * len(left)], labels.column_names)
    return pa.concat_tables(
        [labels.filter(labels["label"].to_numpy() == 1), easy.filter(entity[left] != entity[right])]
    )


def given_labels(table: pa.Table, regime: Regime, seed: int) -> pa.Table | None:
    labels = labels_from_truth(table, seed) if regime.labels else None
    return with_easy_matches(table, labels, seed) if regime.labels == "easy" else labels


def answer_cards(
    cards: Sequence[Card], entity: Mapping[str, Any], regime: Regime, sheet: str, rng: np.random.Generator
) -> list[CardRow]:
    """Answer the cards from the truth, as the scorecard does. A `wrong` card has one row wrong."""
    members, rows = defaultdict(set), []
    for record_id, name in entity.items():
        members[name].add(record_id)
    for card in cards:
        same, shown = members[entity[card.drawn.record_id]], [each.record_id for each in card.records()]
        slip = {shown[rng.integers(len(shown))]} if rng.random() < regime.wrong else set()
        rows += card.answered(same ^ slip, sheet)
        if regime.searches:
            rows += [CardRow(sheet, 0, card.name, found, 1, None) for found in sorted(same.difference(shown))]
    return rows


def rounds(
    table: pa.Table, regime: Regime, seed: int, labels: pa.Table | None, **more: Any
) -> Iterator[tuple[Result, Evidence]]:
    """Yield the count before each sheet of pairs, after the last of them, and after the cards.

    The truth answers the sheets, and reaches nothing else.
    """
    entity = dict(zip(map(str, table["record_id"].to_pylist()), table["entity_id"].to_pylist(), strict=True))
    settings = Settings(
        labels=() if labels is None else (labels,), id_column="record_id", seed=seed, engine="local", **more
    )
    rng, rows, sheets = np.random.default_rng(seed), list[Row](), regime.reviews + regime.audits
    with opened(table.drop_columns(["entity_id"]), settings, Progress(True)) as (engine, inputs):
        answers = sort_answers(inputs, settings)
        pipeline = Pipeline(engine, answers.table, None, settings, Progress(True))
        for sheet in range(sheets + 1):
            evidence = pipeline.run(answers)
            yield result_of(engine, inputs, evidence, settings), evidence
            if sheet == sheets:
                break
            audit, size = sheet >= regime.reviews, min(regime.answers, len(table) // 2) // sheets
            drawn = draw_questions(evidence, size, audit, seed)
            for code in (each.code for each in questions_of(inputs, drawn, answers.context if audit else 0)):
                said = (entity[code.left_id] == entity[code.right_id]) != (rng.random() < regime.wrong)
                answer = UNANSWERED if rng.random() < regime.blank else int(said)
                rows.append(Row(f"sheet {sheet}", code.place + 1, code.left_id, code.right_id, answer, code))
            answers = with_rows(inputs, answers, rows, settings)
        if regime.cards:
            deck = Deck(inputs, answers, evidence.matcher, clustering_of(engine, evidence, finished=True), seed)
            card_rows: list[CardRow] = []
            for sheet, size in enumerate(regime.cards):
                cards = deck.sheet(answers.cards.answered, size)
                card_rows += answer_cards(cards, entity, regime, f"cards {sheet}", rng)
                answers = with_cards(answers, card_rows)
            evidence = replace(evidence, answers=answers)
            yield result_of(engine, inputs, evidence, settings), evidence


def count(table: pa.Table, regime: Regime, seed: int) -> Result:
    *_, (result, _) = rounds(table, regime, seed, given_labels(table, regime, seed))
    return result
