"""The table with its labels, sorted by what they may be used for."""

from collections.abc import Sequence
from dataclasses import dataclass

from lshe_spark.core.arrays import Array
from lshe_spark.core.notices import Notice
from lshe_spark.labels.answered.cards import AnsweredCard
from lshe_spark.labels.answered.sheets import Row
from lshe_spark.labels.answered.votes import Votes
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.records.stage import Table


@dataclass(frozen=True)
class Cards:
    """The `answered` cards that were drawn from this table. `shown` counts all the cards on the sheets."""

    answered: Sequence[AnsweredCard] = ()
    shown: int = 0
    warnings: Sequence[Notice] = ()
    distrust: Sequence[Notice] = ()


@dataclass(frozen=True)
class Answers:
    """`labels` has the given labels, and each answered pair as most of its `votes` have it.

    `audit` holds the rows of sheets that are a probability sample of this table. `asked` has the key of the pair on
    every row of a sheet, answered or not. `unused` repeats the warnings about answers that could not be used.
    `distrust` has the reasons, found in the labels themselves, not to trust a count that rests on them. `set_aside`
    has the keys of the labels and overrides that a recount left out, because their IDs now name other records.
    """

    table: Table
    labels: Labels
    votes: Votes
    audit: Sequence[Row]
    asked: Array
    fingerprint: str
    warnings: Sequence[Notice]
    unused: Sequence[Notice]
    distrust: Sequence[Notice] = ()
    cards: Cards = Cards()
    set_aside: Sequence[int] = ()

    @property
    def context(self) -> int:
        """Return the fingerprint as a non-zero number, which an audit's codes hold to tie it to this table."""
        return int(self.fingerprint, 16) or 1
