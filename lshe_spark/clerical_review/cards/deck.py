"""Make cards from a table's clustering: new ones in the order of a design, and old ones for a second look.

The clustering is the one that the labels and answers give, without the cards and the overrides. So no card's answer
enters its own prediction, and on an unchanged table each sheet carries on in the order of the last.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.clerical_review.cards.card import Card, Cluster, Shown
from lshe_spark.clerical_review.cards.design import Design
from lshe_spark.clerical_review.cards.neighbours import MEMBERS, Neighbourhood, views_of
from lshe_spark.clerical_review.cards.withholding import least_alike, withholding
from lshe_spark.clerical_review.shown_records import shown_records
from lshe_spark.clustering.shares import SHARES, predicted_shares
from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.samples import rows_with
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Frame
from lshe_spark.estimator.card_errors import CardErrors
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.graph.forest import BEFORE_CARDS
from lshe_spark.labels.answered.card_code import CardCode, Draw, ShownAs
from lshe_spark.labels.answered.cards import AnsweredCard, Cards
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.labels.answered.witnesses import witnesses_for
from lshe_spark.labels.judgements import Judgements
from lshe_spark.labels.merge import merge_labels
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.judgements import with_answers

MOST_SHOWN = 500  # records of one cluster; a random so many stand for a larger one
_MOST_NEIGHBOURING_RECORDS = 600  # on one card, past which no further cluster is added
_WORTH_A_TOP_UP = 0.02  # of the records; fewer new ones hardly widen the interval
_PLACES = pa.schema(list(MEMBERS)[:4])


def node_of(record_id: str) -> int:
    return int(nodes_of(pa.array([record_id]))[0])


def _to_show(clusters: Array, members: pa.Table) -> pa.Table:
    return members.filter((find(clusters, column(members, "component")) >= 0) & (column(members, "rank") < MOST_SHOWN))


def _within_limit(clusters: Sequence[Cluster]) -> Sequence[Cluster]:
    records_before = np.cumsum([0, *map(len, clusters[:-1])])
    return clusters[: int(np.searchsorted(records_before, _MOST_NEIGHBOURING_RECORDS))]


def _withheld_is_unjudged(card: AnsweredCard) -> bool:
    return card.withheld is not None and card.withheld not in {*card.members, *card.rejected} and card.looks < 2


def awaiting_second_look(errors: CardErrors | None) -> list[AnsweredCard]:
    """Return the cards to show again: those whose withheld record nobody found, and then those that disagree.

    The count takes such a record to be a member, though a search that fails to find it suggests that it is none. That
    is far likelier to be wrong than an answer is to be a slip. Within each kind, the most effect on the count is first.
    """
    if errors is None:
        return []
    cards, weight = errors.sample.cards, errors.sample.sample.weight
    effect = np.round(weight * abs(1 / errors.found_size - errors.of_drawn("share")), 6)
    by_effect = [cards[place] for place in np.argsort(-effect, kind="stable")]
    disagreeing = [card for card in by_effect if card.needs_second_look and not _withheld_is_unjudged(card)]
    return [*filter(_withheld_is_unjudged, by_effect), *disagreeing]


def without_cards(
    run: Callable[[Judgements], Evidence], inputs: Inputs, evidence: Evidence, rows: Sequence[Row], settings: Settings
) -> Evidence:
    """Return the evidence as it would be from the labels and the answers in `rows` alone. `run` is the pipeline."""
    judgements = evidence.judgements
    if not (judgements.cards.shown or len(inputs.overrides.labels)):
        return evidence
    return run(with_answers(replace(inputs, overrides=merge_labels([])), judgements, rows, [], settings))


class Deck:
    """The cards that the clustering `before_cards` gives. The matcher of `today` chooses the neighbours on them.

    Every method uses the engine, and brings only the cards to the driver. The deck keeps its own copy of what it needs,
    so the stages of the evidence may be freed.
    """

    def __init__(self, inputs: Inputs, before_cards: Evidence, today: Evidence, seed: int) -> None:
        self._inputs, self._seed, table = inputs, seed, today.judgements.table
        self._shares = predicted_shares(before_cards.forest, BEFORE_CARDS, before_cards.curve).keep()
        members = self._shares.select("node", "size", "rank", component="entity_id")
        members = members.lookup(table.records.select("node", "text"), "node").select(*MEMBERS.names).keep()
        links = before_cards.clustering.links.select("left_entity_id", "right_entity_id", "linkage", "kept").keep()
        self._neighbourhood = Neighbourhood(members, links, table.size, today.matcher, views_of(table))

    def records(self, nodes: Iterable[int], shown_as: ShownAs = ShownAs.NEIGHBOUR) -> dict[int, Shown]:
        """Return those of these records that the table has, as a card would show them."""
        if not len(wanted := np.fromiter(nodes, np.int64)):
            return {}
        return {
            node: Shown(CardCode(record.id, shown_as, check=record.check), record.values, record.source_list)
            for node, record in shown_records(self._inputs, wanted).items()
        }

    def _clusters_around(self, withheld: Mapping[int, int]) -> dict[int, list[Cluster]]:
        """Return each node's own cluster, with the node first, and then the closest others.

        `withheld` has, for each node, the member to leave out of its cluster, or 0.
        """
        closest = self._neighbourhood.around(list(withheld))
        wanted = np.unique([cluster for clusters in closest.values() for cluster in clusters])
        places = self._neighbourhood.members.select(*_PLACES.names).map(partial(_to_show, wanted), _PLACES).collect()
        shown = self.records([*column(places, "node"), *withheld])
        members, sizes = defaultdict[int, list[int]](list), {}
        for row in places.sort_by("node").to_pylist():
            members[row["component"]].append(row["node"])
            sizes[row["component"]] = row["size"]

        def standing_for(some: Sequence[int], size: int) -> list[Shown]:
            if size == len(some):
                return [shown[node] for node in some]
            stands_for = float(np.float32(size / len(some)))  # as a code holds it
            return [replace(shown[node], code=replace(shown[node].code, stands_for=stands_for)) for node in some]

        around: dict[int, list[Cluster]] = {}
        for node, (own, *others) in closest.items():
            left_out = {node, withheld[node] or node}
            rest = standing_for([each for each in members[own] if each not in left_out], sizes[own] - len(left_out))
            neighbours = [standing_for(members[other], sizes[other]) for other in others]
            around[node] = [[shown[node], *rest], *_within_limit(neighbours)]
        return around

    def _cards(self, draws: Mapping[int, Draw]) -> list[Card]:
        if not draws:
            return []
        checks, cards = self._inputs.checks, []
        around = self._clusters_around({node: draw.withheld if draw.look == 1 else 0 for node, draw in draws.items()})
        witnesses = witnesses_for(checks, self._neighbourhood.records, [draw.rank for draw in draws.values()])
        for place, (node, draw) in enumerate(draws.items()):
            (drawn, *rest), *neighbours = around[node]
            first = replace(drawn.code, shown_as=ShownAs.DRAWN, draw=draw, columns=checks.columns)
            own = [replace(drawn, code=replace(first, witnesses=witnesses[place] if draw.look == 1 else None))]
            own += [replace(shown, code=replace(shown.code, shown_as=ShownAs.CLUSTER)) for shown in rest]
            cards.append(Card(str(place + 1), draw, [own, *neighbours]))
        return cards

    def _withheld(self, drawn: Mapping[int, Draw], first: int) -> dict[int, int]:
        """Return the member that each card from the rank `first` on leaves off, if any. `drawn` starts at rank 0."""
        rows = self._shares.map(partial(rows_with, "node", np.sort(list(drawn))), SHARES).collect().to_pydict()
        spreads, cluster_of = (dict(zip(rows["node"], rows[name], strict=True)) for name in ("spread", "entity_id"))
        chosen = {node: cluster_of[node] for node in withholding(drawn, spreads) if drawn[node].rank >= first}
        if not chosen:
            return {}
        in_clusters = partial(rows_with, "component", np.unique(list(chosen.values())))
        members = self._neighbourhood.members.map(in_clusters, MEMBERS).collect()
        return {
            node: least_alike(self._neighbourhood.matcher, node, members.filter(pc.field("component") == cluster))
            for node, cluster in chosen.items()
        }

    def _following(self, shares: Frame, reached: Sequence[Draw], shown: int, count: int) -> dict[int, Draw]:
        """Draw from these `shares`, after the last card of their design that has been `reached`."""
        checks = self._inputs.checks
        design = Design.of(shares, checks.context(checks.columns), self._seed)
        earlier = [draw for draw in reached if draw.design == design.key]
        first, after = max((draw.rank + 1 for draw in earlier), default=0), earlier[0].after if earlier else shown
        drawn = design.draw(shares, first + count)
        withheld = self._withheld(drawn, first)
        return {
            node: draw._replace(after=after, withheld=withheld.get(node, 0))
            for node, draw in drawn.items()
            if draw.rank >= first
        }

    def _top_up(self, cards: Cards, reached: Sequence[Draw], count: int) -> dict[int, Draw]:
        """Draw from the records that are known to be new since the last cards of an earlier table, if they are many."""
        outdated = [draw for draw in cards.draws if not draw.same_table]
        if cards.uncovered <= _WORTH_A_TOP_UP or not outdated:
            return {}
        new = outdated[-1].new_records(self._inputs.checks)
        if not len(new.nodes) or new.share == 1:
            return {}
        shares = self._shares.map(partial(rows_with, "node", new.nodes), SHARES)
        drawn = self._following(shares, reached, cards.shown, count)
        return {node: draw._replace(stratum=new.share, frame_rate=new.frame_rate) for node, draw in drawn.items()}

    def new_cards(self, cards: Cards, count: int, pending: Sequence[Draw] = ()) -> list[Card]:
        """Return up to `count` cards to follow the answered `cards` and the `pending` ones.

        There are fewer only where the table, or its new records, run out.
        """
        if not count:
            return []
        reached = [*(draw.last for draw in cards.draws), *pending]
        return self._cards(
            self._top_up(cards, reached, count) or self._following(self._shares, reached, cards.shown, count)
        )

    def second_looks(self, answered: Sequence[AnsweredCard]) -> list[Card]:
        """Return these cards again, with no answers, with nothing withheld, and with all that the reviewer found."""
        # A record may have been drawn under two designs, and then waits for a later sheet the second time.
        by_node = {card.node: card for card in answered}
        cards = self._cards({node: card.draw._replace(look=2) for node, card in by_node.items()})
        offered = [sorted({*card.cluster, card.withheld or card.node}) for card in by_node.values()]
        found = [[*card.members][: 2 * MOST_SHOWN] for card in by_node.values()]
        shown = self.records(node for nodes in (*offered, *found) for node in nodes)
        return [
            card.with_found([[shown[node] for node in old]], ShownAs.NEIGHBOUR).with_found(
                [[shown[node] for node in new]]
            )
            for card, old, new in zip(cards, offered, found, strict=True)
        ]

    def around(self, record_id: str) -> list[Cluster]:
        """Return the cluster of a record that a search found, and then the closest others."""
        [clusters] = self._clusters_around({node_of(record_id): 0}).values()
        return clusters

    def sheet(self, cards: Cards, errors: CardErrors | None, size: int) -> list[Card]:
        """Return at most `size` cards. Second looks come first, and take up to half unless new cards run out."""
        waiting = awaiting_second_look(errors)
        new = self.new_cards(cards, size - min(len(waiting), (size + 1) // 2))
        again = self.second_looks(waiting[: size - len(new)])
        return [replace(card, name=str(name)) for name, card in enumerate([*again, *new], cards.shown + 1)]
