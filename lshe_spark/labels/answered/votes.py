"""Each pair that sheets asked about, with all the answers that it got and the one that stands."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, TypedDict

import numpy as np

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import pair_keys
from lshe_spark.labels.answered.sheets import Row, ends_of
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.labels.merge import UNANSWERED


class ReviewerAgreement(TypedDict):
    """As in the result's `answers`. Rows under no name are left out."""

    reviewers: list[dict[str, Any]]
    agreement: list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Votes:
    """The answered pairs, in the order of their `keys`. `rows` has the row that first asked each."""

    keys: Array
    left: Array
    right: Array
    yes: Array
    no: Array
    rows: Sequence[Row]
    agreement: ReviewerAgreement

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def answers(self) -> int:
        return int(self.yes.sum() + self.no.sum())


def _in_order(rows: Sequence[Row]) -> list[tuple[tuple[int, float], Row]]:
    """Return the answered rows, the earliest first, each with the time at which its question was asked.

    A row that was added by hand follows its sheet's questions. Of two saves of a sheet, the fuller is the later.
    """
    answered = [row for row in rows if row.answer != UNANSWERED and row.left_id != row.right_id]
    fullness, last_batch = Counter(row.sheet for row in answered), defaultdict[str, int](lambda: -1)
    for row in rows:
        if row.code:
            last_batch[row.sheet] = max(last_batch[row.sheet], row.code.batch.after)

    def asked_at(row: Row) -> tuple[int, float]:
        return (row.code.batch.after, row.code.place) if row.code else (last_batch[row.sheet], np.inf)

    return [(asked_at(row), row) for row in sorted(answered, key=lambda row: (asked_at(row), fullness[row.sheet]))]


def last_words(rows: Sequence[Row]) -> Labels:
    """Return the answer to each pair's last question, the latest first.

    If several people answered that very question, it is the answer of most of them, and a tie settles nothing.
    """
    timed = _in_order(rows)
    left, right = ends_of([row for _, row in timed])
    keys = pair_keys(left, right).tolist()
    last = {key: place for place, key in enumerate(keys)}
    said: dict[int, dict[str, int]] = defaultdict(dict)
    for key, (time, row) in zip(keys, timed, strict=True):
        if time == timed[last[key]][0]:
            said[last[key]][row.reviewer] = 1 if row.answer else -1
    lead = {place: sum(said[place].values()) for place in sorted(said, reverse=True)}
    places = [place for place in lead if lead[place]]
    return Labels.said(Origin.ANSWER, left[places], right[places], np.array([lead[place] > 0 for place in places]))


def _agreement(answered: Sequence[Row], keys: Array) -> ReviewerAgreement:
    """Count each reviewer's answers, and how often each two agreed. Only a person's first answer to a pair counts."""
    said: dict[str, dict[int, int]] = defaultdict(dict)
    for row, key in zip(answered, keys.tolist(), strict=True):
        if row.reviewer:
            said[row.reviewer].setdefault(key, row.answer)
    between = []
    for one, other in combinations(sorted(said), 2):
        both = said[one].keys() & said[other].keys()
        agreed = sum(said[one][key] == said[other][key] for key in both)
        between.append({"reviewers": [one, other], "pairs": len(both), "agreed": agreed})
    given = Counter(row.reviewer for row in answered)
    return {"reviewers": [{"name": name, "answers": given[name]} for name in sorted(said)], "agreement": between}


def count_votes(rows: Sequence[Row]) -> Votes:
    """Count the answers to each pair. A sheet that is passed twice counts once, unless under two names."""
    once = {(row.code or (row.left_id, row.right_id), row.answer, row.reviewer): row for _, row in _in_order(rows)}
    answered = list(once.values())
    left, right = ends_of(answered)
    keys, first, pair = np.unique(pair_keys(left, right), return_index=True, return_inverse=True)
    said = np.array([row.answer for row in answered])
    return Votes(
        keys=keys,
        left=np.minimum(left, right)[first],
        right=np.maximum(left, right)[first],
        yes=np.bincount(pair[said == 1], minlength=len(keys)),
        no=np.bincount(pair[said == 0], minlength=len(keys)),
        rows=[answered[at] for at in first],
        agreement=_agreement(answered, keys[pair]),
    )
