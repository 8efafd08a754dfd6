"""Train the matcher on the driver, from the judgements and a sample of the candidates."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, find
from lshe_spark.core.hashing import draws, keys_of, pair_keys, salt
from lshe_spark.core.pairs import distinct_records
from lshe_spark.core.tuned import COST
from lshe_spark.labels.judgements import Judgements
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.matcher.coordinates import find_coordinates
from lshe_spark.matcher.features import Comparer
from lshe_spark.matcher.model import SCORE_BINS, Model, Training
from lshe_spark.matcher.presumed import presume
from lshe_spark.matcher.svm import Matcher, decide, fingerprints
from lshe_spark.matcher.training import Examples, Matches, field_importance, train
from lshe_spark.records.survey import Table
from lshe_spark.sampler.candidates import Candidates
from lshe_spark.sampler.stand_ins import STAND_INS, stand_ins

MOST_EXAMPLES = 20_000  # more labels still bind the clusters and calibrate the SVM, but do not improve it
MOST_UNLABELLED = 8_000
_MEMBERS_OF_A_CARD, _STRANGERS_OF_A_CARD = 3, 12  # so that one large entity does not outweigh the other cards


def _share(flags: Array) -> float | None:
    return float(flags.mean()) if len(flags) else None


def _histogram(scores: Array) -> list[int]:
    return np.histogram(np.clip(scores, SCORE_BINS[0], SCORE_BINS[-1]), SCORE_BINS)[0].tolist()


def examples_of(judgements: Judgements, seed: int) -> Labels:
    """Return the pairs to train on: the labels, the answers and a few rows of each card, up to MOST_EXAMPLES."""
    teaching, from_cards = judgements.teaching, [np.zeros(0, np.int64)]
    for card in judgements.cards.answered:
        # Nodes are hashes, so the least are a random few.
        members, strangers = sorted(card.members.keys() - {card.node}), sorted(card.rejected)
        others = np.array([*members[:_MEMBERS_OF_A_CARD], *strangers[:_STRANGERS_OF_A_CARD]], np.int64)
        from_cards.append(pair_keys(np.full(len(others), card.node), others))
    usable = teaching.take((teaching.source != Origin.CARD) | np.isin(teaching.keys, np.concatenate(from_cards)))
    return usable.take(np.sort(np.argsort(draws(usable.keys, salt(seed, "examples")))[:MOST_EXAMPLES]))


class Trainer:
    """Holds the features that do not depend on the judgements, so that training again costs little."""

    def __init__(self, table: Table, candidates: Candidates, seed: int) -> None:
        self._table, self._candidates, self._seed = table, candidates, seed
        self._coordinates = find_coordinates(table.columns, table.sample)
        self._pool = candidates.sample[:MOST_UNLABELLED]

    @cached_property
    def _stand_ins(self) -> Examples:
        texts, rows = pa.concat_arrays(stand_ins(self._table.sample, self._seed)), np.arange(2 * STAND_INS)
        features = Comparer(texts, self._table.rarity, self._coordinates).features(rows % STAND_INS, rows + STAND_INS)
        return Examples(features, rows < STAND_INS)

    @cached_property
    def _pool_features(self) -> Array:
        return self._features(self._pool)

    def _features(self, pairs: pa.Table) -> Array:
        if not len(pairs):
            return self._stand_ins.features[:0]
        _, texts, left, right = distinct_records(pairs)
        return Comparer(texts, self._table.rarity, self._coordinates).features(left, right)

    @cached_property
    def _presumed(self) -> Array:
        return presume(self._table, self._pool, self._pool_features)

    def learn(self, judgements: Judgements, random_matches: bool) -> Model:
        """Return a model with the SVM's weights. Its calibration is left for the count to add."""
        judged, columns = examples_of(judgements, self._seed), self._table.columns
        pairs, match = judgements.table.labelled_pairs(judged.left, judged.right), judged.match
        examples, unjudged = Examples(self._features(pairs), match), ~np.isin(keys_of(self._pool), judged.keys)
        is_candidate = np.isin(judged.keys, self._candidates.labelled)
        pool, presumed = self._pool_features[unjudged], self._presumed[unjudged]
        sample = Matches(match & is_candidate, random_matches, self._table.size)
        fit = train(examples, sample, self._stand_ins, pool, presumed, len(columns))
        shown = examples if len(match) > 1 else self._stand_ins
        importance = field_importance(shown.features, fit.weights, len(columns))
        training = Training(
            matches=int(match.sum()),
            non_matches=int((~match).sum()),
            hard_non_matches=int((~match & (is_candidate | (judged.source != Origin.LABEL))).sum()),
            mined_non_matches=fit.mined_non_matches,
            cost=COST,
            recall=_share(fit.held_out[match] > 0),
            false_positive_rate=_share(fit.held_out[~match] > 0),
            precision=_share(match[fit.held_out > 0]),
            match_scores=_histogram(fit.held_out[match]),
            non_match_scores=_histogram(fit.held_out[~match]),
            field_importance=dict(zip(columns, importance, strict=True)),
        )
        # Every answer goes into the calibration, whether or not it is an example, so the model remembers them all.
        answered = judgements.table.labelled_pairs(judgements.votes.left, judgements.votes.right)
        held_out = np.r_[fit.held_out, decide(self._features(answered), fit.weights, fit.intercept)]
        keys, by_key = np.unique(np.r_[fingerprints(pairs), fingerprints(answered)], return_index=True)
        return Model(
            self._table.whole.columns,
            self._coordinates,
            fit.weights,
            fit.intercept,
            keys,
            held_out[by_key],
            training,
            sampler=self._candidates.choice,
            normalisation=self._table.normalisation,
            roles=replace(judgements.table.roles, other=None, both_are_sound=False),
        )


def are_new_to(model: Model, table: Table, left: Array, right: Array) -> Array:
    """Return which judged pairs the model's calibration has not taken in. Without a calibration, that is all."""
    learnt = model.fingerprints if model.calibration else model.fingerprints[:0]
    return ~np.isin(fingerprints(table.labelled_pairs(left, right)), learnt)


def matcher_for(model: Model, table: Table, judged: Labels) -> Matcher:
    """Return the model's matcher for this table. The `judged` pairs that trained it keep their leave-one-out scores."""
    trained = find(model.fingerprints, fingerprints(table.labelled_pairs(judged.left, judged.right)))
    keys, held_out = judged.keys[trained >= 0], model.held_out[trained[trained >= 0]]
    return Matcher(table.rarity, model.coordinates, model.weights, model.intercept, keys, held_out, table.columns)
