"""Choose a sheet's questions: pairs to ask again, pairs that the matcher may overlook, and a sample of the links."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.clustering.curve import Curve, Links
from lshe_spark.clustering.draws import LIKELY
from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.hashing import draws, keys_of, pair_keys, salt
from lshe_spark.core.pairs import distinct_records
from lshe_spark.core.tuned import NEAR_MISS_SCORE, SIDE_SHARE
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.slips import slip_chances
from lshe_spark.graph.forest import BEFORE_CARDS
from lshe_spark.labels.judgements import Judgements
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.matcher.features import COSINE
from lshe_spark.records.roles.choice import in_dispute
from lshe_spark.records.roles.from_labels import FEWEST_VOTES
from lshe_spark.sampler.stand_ins import ENOUGH_EXAMPLES

_MOST_TIMES = 5  # that one pair is asked
_DOUBTED = 0.03  # the chance of being a slip from which an answer is asked for again
_CANDIDATES_TRIED = 2_000  # for a pair that two readings dispute
_HEAD_START = 10  # ranks, so that the first few do not take a whole share
_SECOND_OPINIONS = 0.1  # of a reviewer's questions
_QUESTIONS = pa.schema([("left", pa.int64()), ("right", pa.int64()), ("lot", pa.float64())])

Drawn = tuple[int, int]  # the nodes on the left and on the right of a question


def keys_drawn(drawn: Sequence[Drawn]) -> Array:
    return pair_keys(*np.array(drawn, dtype=np.int64).reshape(-1, 2).T)


def _as_drawn(pairs: pa.Table) -> list[Drawn]:
    return list(zip(pairs["left"].to_pylist(), pairs["right"].to_pylist(), strict=True))


def _shuffled(drawn: Sequence[Drawn], state: np.uint64) -> list[Drawn]:
    return [drawn[place] for place in np.argsort(draws(keys_drawn(drawn), state))]


def _times_asked(judgements: Judgements) -> Array:
    """Return how often each answered pair has been asked."""
    keys, asked = judgements.votes.keys, np.sort(judgements.asked)
    return np.searchsorted(asked, keys, "right") - np.searchsorted(asked, keys)


def _repeats(evidence: Evidence, size: int, state: np.uint64, taken: Sequence[int]) -> list[Drawn]:
    """Return pairs to ask again: ties, answers that may be slips, and a few at random.

    They are shown with their sides swapped. The pairs with the `taken` keys are on the sheet already.
    """
    votes, times = evidence.judgements.votes, _times_asked(evidence.judgements)
    doubt = np.where(votes.yes == votes.no, 1, abs(slip_chances(evidence)))
    is_free = ~np.isin(votes.keys, taken)
    rows = np.flatnonzero(is_free & (times < _MOST_TIMES) & (doubt > _DOUBTED))
    doubted = rows[np.lexsort((votes.keys[rows], -doubt[rows]))][: round(3 * SIDE_SHARE * size)]
    others = np.setdiff1d(np.flatnonzero(is_free & (times == 1)), doubted)
    rows = np.r_[doubted, others[np.argsort(draws(votes.keys[others], state))][: size // 50]]
    ends = np.where(times % 2 == 1, [votes.right, votes.left], [votes.left, votes.right]).T
    return [(left, right) for left, right in ends[rows].tolist()]


def _open(known: Labels, excluded: Array, pairs: pa.Table) -> pa.Table:
    """Return the pairs that the `known` judgements leave open, without those that have the sorted `excluded` keys."""
    settled = known.settle(column(pairs, "left"), column(pairs, "right"))
    return pairs.filter(~settled & (find(excluded, keys_of(pairs)) < 0))


def _about_readings(evidence: Evidence, candidates: pa.Table, size: int) -> list[Drawn]:
    """Return a few pairs whose answers say which of the table's two sound readings is meant."""
    tried = candidates[:_CANDIDATES_TRIED]
    disputed = in_dispute(evidence.judgements.table, column(tried, "left"), column(tried, "right"))
    return _as_drawn(tried.filter(disputed)[: min(size, 2 * FEWEST_VOTES)])


def _overlooked(evidence: Evidence, candidates: pa.Table, size: int) -> list[Drawn]:
    """Return the most alike candidates that the matcher is sure are no match. If some are, it learns that kind."""
    if not len(candidates):
        return []
    nodes, texts, left, right = distinct_records(candidates)
    comparer = evidence.matcher.comparer(texts)
    rejected = np.flatnonzero(evidence.matcher.scores(comparer, nodes, left, right) <= NEAR_MISS_SCORE)
    cosine = np.round(comparer.features(left[rejected], right[rejected])[:, COSINE], 4)
    return _as_drawn(candidates.take(rejected[np.argsort(-cosine, kind="stable")][:size]))


@dataclass(frozen=True, eq=False)
class _Lottery:
    """Draws links by sequential Poisson sampling (Ohlsson 1998), in which the least lots `uniform / weight` win.

    Most of the weight goes by doubt. The rest goes by a link's rank from the boundary on either side, which needs no
    match probability and so guards against a wrong curve. `by_tenth` has that weight for each of the sorted `tenths` of
    a linkage, and `doubt` is the sum of the doubts of all the links.
    """

    curve: Curve
    tenths: Array
    by_tenth: Array
    doubt: float
    state: np.uint64

    @classmethod
    def of(cls, evidence: Evidence, state: np.uint64) -> "_Lottery":
        """While the matcher has too few examples, half of the weight goes from the highest linkage down."""
        tally = sorted((tenth, count) for tenth, count in evidence.clustering.by_linkage.items() if tenth < np.inf)
        tenths, counts = np.array(tally or [(0, 1)], np.float64).T
        likely = evidence.curve.chances(Links(tenths / 10, np.ones(len(tenths)), np.ones(len(tenths)))) > LIKELY

        def by_rank(chosen: Array, upwards: bool) -> Array:
            before = np.cumsum(counts * chosen) - counts / 2
            weights = chosen / (abs(before if upwards else counts @ chosen - before) + _HEAD_START)
            return weights / max(weights @ counts, 1e-9)

        training = evidence.model.training
        by_tenth = SIDE_SHARE * (by_rank(likely, upwards=True) + by_rank(~likely, upwards=False))
        if min(training.matches, training.non_matches) < ENOUGH_EXAMPLES:
            by_tenth += by_rank(counts > 0, upwards=False)
        return cls(evidence.curve, tenths, by_tenth, max(evidence.clustering.undecided, 1e-3), state)

    def winners(self, known: Labels, excluded: Array, size: int, links: pa.Table) -> pa.Table:
        links = _open(known, excluded, links.filter(column(links, "linkage") < np.inf))
        chance = self.curve.chances(Links.of(links))
        weight = np.interp(np.rint(10 * column(links, "linkage")), self.tenths, self.by_tenth)
        weight += (1 - 2 * SIDE_SHARE) * np.minimum(chance, 1 - chance) / self.doubt
        # To a few digits, so that every processor draws the same questions.
        lots = draws(keys_of(links), self.state) / np.exp(np.round(np.log(weight + 1e-15), 2))
        return _least(size, pa.table([links["left"], links["right"], lots], schema=_QUESTIONS))


def _least(size: int, questions: pa.Table) -> pa.Table:
    return questions.take(np.lexsort((keys_of(questions), column(questions, "lot")))[:size])


def _questions(evidence: Evidence, size: int, seed: int, taken: Sequence[int] = ()) -> list[Drawn]:
    """Return at most `size` questions in a random order, after any that settle what is being counted.

    `taken` has the keys of answered pairs that the caller is asking again itself. What cards have settled may still be
    asked, since the cards measure the clustering that the answers make, and must not steer them.
    """
    judgements = evidence.judgements
    state, known = salt(seed, f"questions/{len(judgements.asked)}"), judgements.before_cards
    repeats = _repeats(evidence, size, state, taken)
    candidates = _open(known, np.unique(judgements.asked), evidence.candidates.sample)
    settling = _about_readings(evidence, candidates, size // 2)
    room, excluded = size - len(repeats) - len(settling), np.union1d(judgements.asked, keys_drawn(settling))

    overlooked = _overlooked(evidence, _open(known, excluded, candidates), room)
    wanted = room - min(len(overlooked), int(SIDE_SHARE * size))
    winners = partial(_Lottery.of(evidence, state).winners, known, excluded, wanted)
    won = pa.concat_tables([_QUESTIONS.empty_table(), *evidence.forest.links(BEFORE_CARDS).summarise(winners)])
    links = _as_drawn(_least(wanted, won))
    drawn = [*links, *overlooked[: room - len(links)], *repeats]
    return [*settling, *_shuffled(drawn, salt(seed, "order"))]


def draw_for(reviewer: str, evidence: Evidence, size: int, seed: int) -> list[Drawn]:
    """Draw a reviewer's questions, with second opinions on a few of the pairs that one other person answered."""
    votes = evidence.judgements.votes
    by_others = np.array([row.reviewer not in ("", reviewer) for row in votes.rows], dtype=bool)
    once = np.flatnonzero(by_others & (_times_asked(evidence.judgements) == 1))
    if not reviewer or not len(once):
        return _questions(evidence, size, seed)
    chosen = once[np.argsort(draws(votes.keys[once], salt(seed, "second opinions")))][: int(_SECOND_OPINIONS * size)]
    again = [(int(votes.right[at]), int(votes.left[at])) for at in chosen]
    others = _questions(evidence, size - len(again), seed, votes.keys[chosen].tolist())
    return _shuffled([*again, *others], salt(seed, "shared order"))
