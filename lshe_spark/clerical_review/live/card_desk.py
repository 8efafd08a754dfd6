"""All that a live review needs from the engine to show cards: drawing them, and searching the table."""

from collections.abc import Collection, Sequence

import pyarrow as pa

from lshe_spark.clerical_review.cards.card import Card, Cluster, Shown
from lshe_spark.clerical_review.cards.deck import Deck, awaiting_second_look
from lshe_spark.clerical_review.cards.layout import CardLayout
from lshe_spark.clerical_review.shown_records import shown_records
from lshe_spark.clustering.stage import clustering_of
from lshe_spark.core.hashing import nodes_of
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.labels.answered.card_code import CardCode, ShownAs
from lshe_spark.labels.answered.card_sheets import CardRow, showings_of
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.job import computing
from lshe_spark.records.search import TableSearch

_HITS = 20  # of a search, besides those that are on the card already
_BEST_HITS = 5  # among which a record that is on the card already is pointed out
_CLUSTERS_AROUND = 6  # a ticked record's own and the closest others; each further one is a line to read for every tick


class CardDesk:
    """The cards of one clustering. Any thread may call its methods."""

    def __init__(self, engine: Engine, inputs: Inputs, evidence: Evidence, seed: int) -> None:
        self._engine, self._inputs, answers = engine, inputs, evidence.answers
        self.layout = CardLayout(inputs.columns, answers.table.identifying)
        with computing(engine):
            self._deck = Deck(inputs, answers, evidence.matcher, clustering_of(engine, evidence, finished=True), seed)
            self._search = TableSearch(inputs.records)
            # Cards from a sheet may not have had their second look. The live page gives its own cards one at once.
            self.second_looks = self._deck.second_looks(awaiting_second_look(answers.cards.answered))

    def next_cards(self, rows: Sequence[CardRow], waiting: Sequence[Card], count: int) -> list[Card]:
        """Return up to `count` cards to follow those that are answered or skipped in `rows`, or are `waiting`."""
        draws = [*(showing.draw for showing in showings_of(rows)), *(card.draw for card in waiting)]
        with computing(self._engine):
            return self._deck.cards_after(draws, count)

    def records(self, record_ids: Sequence[str]) -> dict[str, Shown]:
        """Return, by ID, those of these records that the table has."""
        if not record_ids:
            return {}
        with computing(self._engine):
            found = shown_records(self._inputs, nodes_of(pa.array(record_ids, pa.string()))).values()
        return {each.id: Shown(CardCode(each.id, ShownAs.SEARCHED), each.values, each.source_list) for each in found}

    def search(self, query: str, on_card: Collection[str]) -> tuple[list[Shown], list[Shown]]:
        """Return the records that are most like the query: the best that are `on_card` already, and then the others."""
        with computing(self._engine):
            hits = self._search.closest(query, _HITS + len(on_card))
        known = [each for each in hits[:_BEST_HITS] if each in on_card]
        new = [each for each in hits if each not in on_card][:_HITS]
        records = self.records([*known, *new])
        return [records[each] for each in known], [records[each] for each in new]

    def around(self, record_id: str, on_card: Collection[str]) -> list[Cluster]:
        """Return the record's cluster and the closest other clusters, without the records that are `on_card`."""
        with computing(self._engine):
            clusters = self._deck.around(record_id)[:_CLUSTERS_AROUND]
        return list(filter(None, ([shown for shown in each if shown.record_id not in on_card] for each in clusters)))
