"""Hold the cards against the clustering that was made without them.

A card's error is its record's true share of an entity less the predicted one. It has two parts. One comes from members
that no link leads to, and can only lower the count. The other comes from links that are truer or falser than predicted.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.clustering.shares import SHARES, UNIT, in_units, predicted_shares
from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.pairs import label_components
from lshe_spark.estimator.card_sample import CardSample, card_sample
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.graph.forest import BEFORE_CARDS
from lshe_spark.labels.answered.cards import AnsweredCard


@dataclass(frozen=True, eq=False)
class CardErrors:
    """For each card of the `sample`: the size of its entity, and how many of those records are in its own tree.

    `predicted` has the SHARES rows of the records that judgements name, by node, and `baseline` is the sum of all the
    records' shares. Cards and overrides have since joined `trees_joined` of that clustering's trees to others.
    """

    sample: CardSample
    found_size: Array
    in_tree: Array
    predicted: pa.Table
    baseline: float
    trees_joined: int

    def of(self, name: str, nodes: Array) -> Array:
        """Return a column of SHARES for some of the judged nodes."""
        return column(self.predicted, name)[find(column(self.predicted, "node"), nodes)]

    def of_drawn(self, name: str) -> Array:
        return self.of(name, np.array([card.node for card in self.sample.cards]))

    @property
    def unreached(self) -> Array:
        """The part of each card's error that comes from members in other trees."""
        return 1 / self.found_size - 1 / self.in_tree

    @property
    def sensitivity(self) -> float:
        """The odds that some card would show any one missed duplicate, which has two records that could be drawn.

        Missed duplicates may lie among the records that are drawn least often, so heavy weights count for more.
        """
        sample = self.sample.sample
        entities = sample.weight * self.of_drawn("share")
        return float(2 * entities.sum() / (entities @ ((1 - sample.inclusion) * entities) + 1e-9))


def _baseline_and_rows(wanted: Array, shares: pa.Table) -> tuple[int, pa.Table]:
    return int(in_units(column(shares, "share")).sum()), shares.filter(find(wanted, column(shares, "node")) >= 0)


def _members_unseen(evidence: Evidence, card: AnsweredCard, same_table: bool) -> float:
    """Count the records that the reviewer had no chance to judge, and that the clustering puts with the card's entity.

    They are the withheld record, and any that have arrived since. Of those there can be only a few.
    """
    clustering, drawn = evidence.clustering, np.array([card.node])
    if same_table:
        if card.withheld is None or card.withheld in card.members or card.withheld in card.rejected:
            return 0
        return len(np.unique(clustering.of_judged("entity_id", np.r_[drawn, card.withheld]))) == 1
    most = 1 + (card.withheld is not None) + 3 * evidence.judgements.cards.uncovered * card.found_size
    return float(np.clip(clustering.of_judged("size", drawn)[0] - card.found_size, 0, np.floor(most)))


def card_errors(evidence: Evidence) -> CardErrors:
    """Predict every record's share without the cards and overrides, and compare the answered cards with that."""
    judgements = evidence.judgements
    sample, binding = card_sample(judgements.cards), judgements.binding
    shares = predicted_shares(evidence.forest, BEFORE_CARDS, evidence.curve)
    parts = shares.summarise(partial(_baseline_and_rows, column(judgements.table.labelled, "node")))
    predicted = pa.concat_tables([SHARES.empty_table(), *(rows for _, rows in parts)]).sort_by("node")
    nodes, (_, tree) = column(predicted, "node"), np.unique(column(predicted, "tree"), return_inverse=True)

    found_size, in_tree = [], []
    for draw in judgements.cards.draws:
        for card in draw.cards:
            own, *trees = tree[find(nodes, np.array([card.node, *card.members]))]
            found_size.append(card.found_size + _members_unseen(evidence, card, draw.same_table))
            in_tree.append(found_size[-1] - np.dot(list(card.members.values()), np.not_equal(trees, own)))

    matches = binding.take(binding.match)
    joined = label_components(tree.max() + 1, tree[find(nodes, matches.left)], tree[find(nodes, matches.right)])
    trees_joined = len(joined) - len(np.unique(joined))
    baseline = sum(total for total, _ in parts) / UNIT
    return CardErrors(sample, np.array(found_size), np.array(in_tree), predicted, baseline, trees_joined)
