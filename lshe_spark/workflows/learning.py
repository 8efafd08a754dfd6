"""Stage 3: train the matcher on the driver, from the labels and the sample of candidates."""

import numpy as np
import pyarrow as pa

from lshe_spark.method import doubts
from lshe_spark.method.arrays import Array, column, rank_within
from lshe_spark.method.curve import fit_curve
from lshe_spark.method.features import COSINE, Comparer, count_rarity
from lshe_spark.method.hashing import draws, salt
from lshe_spark.method.matcher import Labels, Matcher, distinct_records
from lshe_spark.method.model import Model, Training
from lshe_spark.method.rarity import Rarity
from lshe_spark.method.standins import ENOUGH_EXAMPLES, STAND_INS, damaged_copies
from lshe_spark.method.training import Examples, Fit, hard_non_matches, train
from lshe_spark.workflows.preparing import Table
from lshe_spark.workflows.sampling import Candidates

MOST_EXAMPLES = 20_000  # more labels still overrule and calibrate the SVM, but do not improve it
MOST_MINED = 15_000
MOST_NEAR_MISSES = 5_000
_SPREAD, _SPREAD_IN_DOUBT = 0.3, 0.6  # of the curve's midpoint, in SVM margins


def _features(pairs: pa.Table, rarity: Rarity, width: int) -> Array:
    if not len(pairs):
        return np.empty((0, width), dtype=np.float32)
    _, texts, left, right = distinct_records(pairs)
    return Comparer(texts, rarity).features(left, right)


def _stand_ins(table: Table, rarity: Rarity, seed: int) -> Examples:
    """Records with damaged copies of themselves as matches, and with random others as non-matches."""
    originals = table.sample.take(np.arange(STAND_INS) % len(table.sample))
    comparer = Comparer(pa.concat_arrays([originals, damaged_copies(originals, seed)]), rarity)
    rows = np.arange(STAND_INS)
    features = comparer.features(np.r_[rows, rows], np.r_[rows + STAND_INS, np.roll(rows, 1)])
    return Examples(features, np.arange(2 * STAND_INS) < STAND_INS, np.zeros(2 * STAND_INS, dtype=bool))


def _share(flags: Array) -> float | None:
    return float(flags.mean()) if len(flags) else None


def _shortfall(records: int, candidates: Candidates, pool: Array, real: Examples, fit: Fit, seed: int) -> float:
    scores, hard = pool @ fit.weights + fit.intercept, hard_non_matches(real, pool)
    floor = np.quantile(real.features[hard, COSINE], 0.25)
    ends = np.concatenate([column(candidates.sample, "left"), column(candidates.sample, "right")])
    pair = np.tile(np.arange(len(pool)), 2)
    eligible = np.isin(ends, candidates.pivots) & (scores[pair] < 0) & (pool[pair, COSINE] >= floor)
    ends, pair = ends[eligible], pair[eligible]
    near_misses = np.sort(pair[rank_within(ends, -pool[pair, COSINE], pair) == 0])
    # A near miss is a match or a non-match, so it is labelled at no less than the lower of the two rates.
    accepted = (scores > 0).sum() * candidates.count / max(len(pool), 1)
    rate = min((real.match & real.sampled).sum() / max(2 * accepted, 1), hard.sum() / records)
    used = near_misses[:MOST_NEAR_MISSES]
    due = rate / candidates.share * len(near_misses) / max(len(used), 1)
    labelled = (fit.held_out[: len(real.match)] < 0) & (real.features[:, COSINE] >= floor)
    return doubts.label_shortfall(
        pool[np.unique(used)], real.features[labelled], due * len(used) / max(len(np.unique(used)), 1), seed
    )


def learn(table: Table, labels: Labels, candidates: Candidates, seed: int) -> Model:
    rarity = count_rarity(table.sample)
    stand_ins = _stand_ins(table, rarity, seed)
    width = stand_ins.features.shape[1]
    rows = np.argsort(draws(labels.keys, salt(seed, "folds")))[:MOST_EXAMPLES]
    used = labels.take(rows)
    real = Examples(_features(table.labelled_pairs(used), rarity, width), used.match, candidates.sampled[rows])
    pool = _features(candidates.sample, rarity, width)

    scarce = [match for match in (True, False) if (real.match == match).sum() < ENOUGH_EXAMPLES]
    examples = real.joined(stand_ins.take(np.isin(stand_ins.match, scarce)))
    fit = train(examples, pool[:MOST_MINED])

    held_out, hard = fit.held_out[: len(rows)], hard_non_matches(examples, pool)
    by_key = np.argsort(used.keys)
    matcher = Matcher(rarity, fit.weights, fit.intercept, used.keys[by_key], held_out[by_key])
    matches, hard_ones = int(real.match.sum()), int(hard[: len(rows)].sum())
    reasons = doubts.too_few_labels(matches, hard_ones) or [
        *doubts.weak_matcher(held_out[real.match]),
        *doubts.unrepresentative_labels(_shortfall(table.size, candidates, pool, real, fit, seed)),
    ]
    curve = fit_curve(fit.held_out[examples.match], fit.held_out[hard], _SPREAD_IN_DOUBT if reasons else _SPREAD)
    training = Training(
        matches=matches,
        non_matches=len(rows) - matches,
        hard_non_matches=hard_ones,
        mined_non_matches=fit.mined_non_matches,
        cost=fit.cost,
        recall=_share(held_out[real.match] > 0),
        false_positive_rate=_share(held_out[~real.match] > 0),
        doubts=tuple(reasons),
    )
    return Model(table.columns, matcher, curve, candidates.match_similarities, training)
