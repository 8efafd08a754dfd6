"""All that a live review needs from the engine to show cards: drawing them, and searching the table."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack

import pyarrow as pa

from lshe_spark.clerical_review.cards.card import Card, Cluster, Shown
from lshe_spark.clerical_review.cards.deck import Deck, awaiting_second_look, node_of
from lshe_spark.clerical_review.cards.layout import CardLayout
from lshe_spark.core.hashing import nodes_of
from lshe_spark.engines.seam import Engine
from lshe_spark.estimator.card_errors import CardErrors
from lshe_spark.labels.answered.card_code import Draw, ShownAs
from lshe_spark.labels.answered.cards import Cards
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.job import computing
from lshe_spark.records.search import TableSearch

_HITS = 20  # of a search, besides those that are on the card already
_BEST_HITS = 5  # among which a record that is on the card already is pointed out
_CLUSTERS_AROUND = 6  # a ticked record's own and the closest others; each further one is a line to read for every tick


class CardDesk:
    """The cards of one clustering. Any thread may call its methods, until `stages` is closed to free the deck."""

    def __init__(
        self, engine: Engine, inputs: Inputs, deck: Deck, identifying: Sequence[str], stages: ExitStack
    ) -> None:
        self._engine, self._deck, self.stages = engine, deck, stages
        self._search, self.layout = TableSearch(inputs.records), CardLayout(inputs.columns, identifying)

    def next_cards(self, cards: Cards, errors: CardErrors | None, pending: Sequence[Draw], count: int) -> list[Card]:
        """Return the second looks that are due, and up to `count` new cards.

        They follow the counted `cards`, which have these `errors`, and the `pending` ones of this review.
        """
        again = [card for card in awaiting_second_look(errors) if card.draw._replace(look=2) not in pending]
        with computing(self._engine):
            return [*self._deck.second_looks(again), *self._deck.new_cards(cards, count, pending)]

    def records(self, record_ids: Sequence[str]) -> dict[str, Shown]:
        """Return, by ID, those of these records that the table has."""
        with computing(self._engine):
            found = self._deck.records(nodes_of(pa.array(record_ids, pa.string())), ShownAs.SEARCHED)
        return {each.record_id: each for each in found.values()}

    def search(self, query: str, on_card: Collection[str]) -> list[Shown]:
        """Return the records that are most like the query, the best first. Few of them are `on_card` already."""
        with computing(self._engine):
            hits = self._search.closest(query, _HITS + len(on_card))
        new = [each for each in hits if each not in on_card][:_HITS]
        chosen = list(dict.fromkeys([*hits[:_BEST_HITS], *new]))
        records = self.records(chosen)
        return [records[each] for each in chosen]

    def around(self, card: Card, record_id: str, on_card: Collection[str]) -> list[Cluster]:
        """Return the record's cluster and the closest other clusters, without the records that are `on_card`.

        A record that the card withholds is left out too, since only the reviewer's own search may find it.
        """
        with computing(self._engine):
            clusters = self._deck.around(record_id)[:_CLUSTERS_AROUND]
        withheld = card.draw.withheld if card.draw.look == 1 else 0
        new = (
            [shown for shown in each if shown.record_id not in on_card and node_of(shown.record_id) != withheld]
            for each in clusters
        )
        return list(filter(None, new))
