"""Look up records that say much less than the register's do, such as a name alone.

The count's curve does not hold for them: a name that agrees is strong evidence beside an address, and may be weak
alone. So the register is asked what such agreement is worth. Some of its own records are cut down to the columns that
the new ones fill, and looked up on trial. The other entities that they find are namesakes, and the other records of
their own entities are matches.

A logistic regression on the matcher's features tells the two apart, with one match's weight for each trial. Its odds
are then the density of a match's features, over the number of namesakes with those features that one record finds.
Those are the odds of an entity against the record's being new, if beforehand it was as likely new as known.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column, find, rank_within
from lshe_spark.core.hashing import draws, salt
from lshe_spark.core.pairs import PAIRS
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.graph.linkage import REPRESENTATIVES, ScoredPairs, best_links
from lshe_spark.lookup.candidates import SEARCHED, nearest
from lshe_spark.lookup.odds import likeliest_entities
from lshe_spark.lookup.register import Register
from lshe_spark.matcher.features import COSINE
from lshe_spark.matcher.svm import Matcher, decide
from lshe_spark.records.normalise import FIELD_SEPARATOR, split_fields
from lshe_spark.records.roles.choice import sample_columns
from lshe_spark.records.survey import Table
from lshe_spark.records.texts import is_blank
from lshe_spark.sampler.stand_ins import stand_ins
from lshe_spark.sampler.vectors import coincidence, spelling

# Shares of the information in an average record of the register. The count's matcher has seen records with gaps, but
# seldom with so many, and never a list that lacks a whole column.
_MOST_GAPS, _MOST_LACKING = 0.5, 0.1
_TRIALS = 2_000
_WEIGHT_OF_STAND_INS = 50  # in true matches; they serve a register that has few duplicates
_COST = 3.0  # the regression's C
_DIGITS = 4  # of a weight, so that every processor gives the same
_PAIRS_AT_ONCE = 20_000


def filled_fields(texts: pa.Array | pa.ChunkedArray) -> Array:
    """Return which fields each text fills, with a row for each text. There must be at least one."""
    return np.column_stack([np.asarray(pc.not_equal(field, "")) for field in split_fields(texts)])


def _cut_down(texts: pa.Array, kept: Array) -> pa.Array:
    """Return the texts with only the `kept` fields, which are given for each text or once for all."""
    fields = split_fields(texts)
    kept = np.broadcast_to(kept, (len(texts), len(fields)))
    fields = [pc.if_else(kept[:, place], field, "") for place, field in enumerate(fields)]
    return pc.binary_join_element_wise(*fields, FIELD_SEPARATOR)


@dataclass(frozen=True)
class Sparseness:
    """A record is sparse if the `information` of the columns that it fills adds up to less than `enough`."""

    information: Array
    enough: float

    @classmethod
    def of(cls, table: Table, lacking: tuple[str, ...]) -> "Sparseness":
        """Return the test for new records that are `lacking` these columns. If those matter, every record is sparse."""
        columns = sample_columns(table)
        usual = {each.name: each.information * each.filled / len(table.sample) for each in columns}
        average = sum(usual.values())
        all_are_sparse = sum(usual[name] for name in lacking) > _MOST_LACKING * average
        return cls(np.array([each.information for each in columns]), np.inf if all_are_sparse else _MOST_GAPS * average)

    def rows(self, sparse: bool, records: pa.Table) -> Array:
        """Return which records are `sparse`, or which are not. A record with no text is neither."""
        said = (filled_fields(records["text"]) * self.information).sum(axis=1)
        return ((said < self.enough) == sparse) & ~is_blank(records["text"])


def _features(matcher: Matcher, sparse: pa.Array, known: pa.Array) -> Array:
    """Return the matcher's features of each pair of texts, in just the fields that the `sparse` one fills."""
    rows = np.arange(len(sparse))
    texts = pa.concat_arrays([sparse, _cut_down(known, filled_fields(sparse))])
    return matcher.comparer(texts).features(rows, rows + len(sparse))


@dataclass(frozen=True)
class AsOnTrial:
    """Judges a sparse record against an entity's best record, by the regression that the trials taught."""

    matcher: Matcher
    weights: Array
    intercept: float

    def __call__(self, texts: pa.Array, cluster: Array, left: Array, right: Array) -> tuple[ScoredPairs, Array]:
        log_odds = np.empty(len(left))
        for first in range(0, len(left), _PAIRS_AT_ONCE):
            rows = slice(first, first + _PAIRS_AT_ONCE)
            features = _features(self.matcher, texts.take(left[rows]), texts.take(right[rows]))
            log_odds[rows] = decide(features, self.weights, self.intercept)
        links = best_links(cluster, ScoredPairs(left, right, log_odds))
        return links, links.score


def _drawn(rate: float, state: np.uint64, records: pa.Table) -> Array:
    return draws(column(records, "node"), state) < rate


def _sampled_fields(new: Frame, seed: int) -> Array:
    """Return which fields are filled in each of a random sample of the `new` records."""
    sample = new.filter(partial(_drawn, _TRIALS / new.count(), salt(seed, "gaps"))).collect().sort_by("node")
    return filled_fields(sample["text"])


def _before_trials(matcher: Matcher) -> Matcher:
    """Return the matcher for records of the register's sample, in whose rarity a new record would have had no part.

    Otherwise no trial would find a namesake with a name that only one record has, and such a name would seem certain.
    """
    return replace(matcher, rarity=replace(matcher.rarity, counts=matcher.rarity.counts - 1))


def _searchable(kept: Array, records: pa.Table) -> pa.Table:
    """Return the SEARCHED rows cut down to the `kept` fields, without those that this leaves blank."""
    texts = _cut_down(records["text"].combine_chunks(), kept)
    return pa.table([records["node"], texts, records["component"]], schema=SEARCHED).filter(~is_blank(texts))


def _any_filled(records: pa.Table) -> Array:
    return np.asarray(filled_fields(records["text"]).any(axis=0))


def _among(name: str, values: Array, wanted: bool, rows: pa.Table) -> Array:
    return (find(values, column(rows, name)) >= 0) == wanted


def _first_few(members: pa.Table) -> pa.Table:
    return members.filter(rank_within(column(members, "component"), column(members, "node")) <= REPRESENTATIVES)


def _matches(matcher: Matcher, known: Frame, trials: pa.Table) -> Array:
    """Return the features of each trial with the closest other record of its entity, where it has any."""
    own = known.filter(partial(_among, "component", np.unique(column(trials, "component")), True))
    mates = own.map_groups("component", _first_few, SEARCHED).collect().rename_columns(["mate", "known", "component"])
    pairs = trials.join(mates, "component", join_type="inner").sort_by([("node", "ascending"), ("mate", "ascending")])
    pairs = pairs.filter(column(pairs, "node") != column(pairs, "mate"))
    return _closest(matcher, pairs, column(pairs, "node"))


def _closest(matcher: Matcher, pairs: pa.Table, group: Array) -> Array:
    """Return the features of the closest pair in each `group`. The pairs have a sparse `text` and a `known` one."""
    if not len(pairs):
        return np.zeros((0, len(matcher.weights)), np.float32)
    features = _features(matcher, pairs["text"].combine_chunks(), pairs["known"].combine_chunks())
    return features[rank_within(group, -features[:, COSINE]) == 0]


def _namesakes(matcher: Matcher, known: Frame, trials: pa.Table, hits: Frame) -> Array:
    """Return the features of each trial with the closest record of each other entity that its search found."""
    found = hits.select("left", "component", node="right").lookup(known.select("node", known="text"), "node").collect()
    found = found.sort_by([("left", "ascending"), ("node", "ascending")])
    texts = trials["text"].take(find(column(trials, "node"), column(found, "left")))
    return _closest(matcher, found.append_column("text", texts), column(found, "left") ^ column(found, "component"))


def _made_up_matches(register: Register, filled: Array) -> Array:
    originals, copies, _ = stand_ins(register.table.sample, register.seed)
    copies = _cut_down(copies, np.resize(filled, (len(copies), filled.shape[1])))
    pairs = pa.table({"text": copies, "known": originals}).filter(~is_blank(copies))
    return _closest(register.matcher, pairs, np.arange(len(pairs)))


def _taught(matcher: Matcher, matches: Array, made_up: Array, namesakes: Array, trials: int) -> AsOnTrial:
    # Imported here, so that executors and other look-ups do not pay for it.
    from sklearn.linear_model import LogisticRegression

    weights = np.r_[np.ones(len(matches)), np.full(len(made_up), _WEIGHT_OF_STAND_INS / max(len(made_up), 1))]
    # One more example of each kind, which shows nothing, keeps the regression defined in the smallest register.
    weights = np.r_[weights * trials / max(weights.sum(), 1), np.ones(len(namesakes) + 2)]
    features = np.vstack([matches, made_up, np.zeros((2, matches.shape[1])), namesakes])
    is_match = np.arange(len(features)) <= len(matches) + len(made_up)
    fitted = LogisticRegression(C=_COST, solver="newton-cholesky", tol=1e-8).fit(features, is_match, weights)
    return AsOnTrial(matcher, np.round(fitted.coef_[0], _DIGITS), round(float(fitted.intercept_[0]), _DIGITS))


def look_up_sparse(engine: Engine, register: Register, new: Frame, blocked: Frame) -> Frame:
    """Return LIKELIEST rows for kept, sparse records, of which there are some. `blocked` has PAIRS of --block-on."""
    table, matcher = register.table, register.matcher
    known = register.members.select("node", "text", component="entity")
    filled = _sampled_fields(new, register.seed)
    trials = (
        known.filter(partial(_among, "node", np.sort(table.sample_nodes[:_TRIALS]), True)).collect().sort_by("node")
    )
    trials = _searchable(np.resize(filled, (len(trials), filled.shape[1])), trials)

    # A search finds nothing in a query's own component, so each trial is looked up as if its entity were new.
    queries = new.select("node", "text", component="node").union(engine.frame([trials], SEARCHED)).keep()
    searched = known.map(partial(_searchable, np.any(new.summarise(_any_filled), axis=0)), SEARCHED)
    hits = nearest(queries, searched, table.size, (spelling, coincidence), table.rarity).keep()
    of_trials, of_new = (hits.filter(partial(_among, "left", column(trials, "node"), each)) for each in (True, False))

    on_trial = _before_trials(matcher)
    matches, namesakes = _matches(on_trial, known, trials), _namesakes(on_trial, known, trials, of_trials)
    judge = _taught(matcher, matches, _made_up_matches(register, filled), namesakes, len(trials))
    return likeliest_entities(register, new, of_new.select(*PAIRS.names).union(blocked), judge)
