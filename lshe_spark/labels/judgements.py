"""All that people have said about a table's records: labels, answers about pairs, cards and overrides."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lshe_spark.core.arrays import Array
from lshe_spark.core.notices import Notice
from lshe_spark.labels.answered.cards import Cards
from lshe_spark.labels.answered.votes import Votes, count_votes
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.records.survey import Table


@dataclass(frozen=True)
class Contradiction:
    """Judgements that the records or a rule contradict. The count could be wrong by `entities` on their account."""

    notice: Notice
    entities: float


@dataclass(frozen=True)
class Lapsed:
    """How many judgements of each source no longer apply, because a record has gone or changed."""

    labels: int = 0
    answers: int = 0
    cards: int = 0
    overrides: int = 0


@dataclass(frozen=True)
class Judgements:
    """The judgements that still apply to the `table`, which has the text of every record that they name.

    The three sets of pairs are each free of conflicts: no chain of matches joins the two ends of a non-match.

    - `binding` is what the clusters must obey. It comes from every source, and breaks no column that must agree.
    - `before_cards` is the same without the cards and the overrides. Cards measure the clustering that obeys it.
    - `teaching` trains the matcher. It leaves out the overrides, and no rule overrules it.

    A card gives a pair of its drawn record with each other record that was answered. `votes` counts every answer about
    a pair, since two answers that differ show how often the reviewer slips. `asked` has the key of the pair on every
    row of a sheet of pairs, answered or not. `replaced` has the nodes whose IDs were said to mean other records now.
    `warnings` starts with those of the inputs.
    """

    table: Table
    binding: Labels
    before_cards: Labels
    teaching: Labels
    votes: Votes
    asked: Array
    cards: Cards
    contradictions: Sequence[Contradiction] = ()
    warnings: Sequence[Notice] = ()
    lapsed: Lapsed = Lapsed()
    replaced: Array = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def none(cls, table: Table) -> "Judgements":
        return cls(table, Labels.none(), Labels.none(), Labels.none(), count_votes([]), np.zeros(0, np.int64), Cards())
