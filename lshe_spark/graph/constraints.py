"""Apply a table's constraints to its links, its components and its labels. Without any, nothing here does any work."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find, rank_within
from lshe_spark.core.hashing import pair_keys
from lshe_spark.core.pairs import SCORED, label_components
from lshe_spark.core.samples import rows_with
from lshe_spark.engines.seam import ASSIGNED, Frame
from lshe_spark.graph.units import coarse_linkage
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.labels.similarity import cosines, spelling_vectors
from lshe_spark.records.claims import NO_RULE, Claims, allowed_in_order, broken_rules, claims_of
from lshe_spark.records.constraints import Constraints
from lshe_spark.records.stage import Table

_RULE_AND_SCORE = pa.schema([("rule", pa.int64()), ("score", pa.float64())])
_SVM_MARGIN = 1.0


def overrides_of(constraints: Constraints) -> Labels:
    """Return the overrides as labels. They are marked as answers, since they are no sample of anything."""
    left, right, match = (column(constraints.overrides, name) for name in ("left", "right", "match"))
    return Labels(left, right, match, np.ones(len(match), dtype=bool))


def with_claims(table: Table, links: Frame) -> Frame:
    """Return the links with the claims of their `left` and `right` records, for `Claims.of_links` to read."""
    if (claims := table.constraints.claims) is None:
        return links
    for end in ("left", "right"):
        renamed = {f"{end}_claim_{name}": name for name in table.constraints.claim_columns}
        links = links.lookup(claims.select(**{end: "node"}, **renamed), end)
    return links


def _rules_broken_by(links: pa.Table) -> Array:
    """Return the first rule that each link's own two records break, or NO_RULE."""
    nodes, ends = np.unique(np.r_[column(links, "left"), column(links, "right")], return_inverse=True)
    return broken_rules(Claims.of_links(links, nodes), np.arange(len(nodes)), *np.split(ends, 2))


def _permitted(links: pa.Table) -> pa.Table:
    return links.filter(_rules_broken_by(links) == NO_RULE).select(SCORED.names)


def _rules_and_scores(links: pa.Table) -> pa.Table:
    return pa.table([_rules_broken_by(links), coarse_linkage(column(links, "score"))], schema=_RULE_AND_SCORE)


def without_forbidden(table: Table, accepted: Frame) -> tuple[Frame, dict[int, int]]:
    """Return the accepted pairs that no rule forbids, and for each rule how many apparent matches it does forbid.

    An apparent match is past the SVM's margin, and scores at least as well as half of the pairs that are kept.
    """
    if table.constraints.claims is None:
        return accepted, {}
    pairs = with_claims(table, accepted).keep()
    tally = pairs.map(_rules_and_scores, _RULE_AND_SCORE).tally(*_RULE_AND_SCORE.names).sort_by("score")
    rule, score, count = (column(tally, name) for name in ("rule", "score", "count"))
    kept_so_far = np.cumsum(count * (rule == NO_RULE))
    median_kept = score[np.searchsorted(kept_so_far, kept_so_far[-1] / 2)] if kept_so_far.any() else _SVM_MARGIN
    apparent = (rule != NO_RULE) & (score >= max(median_kept, _SVM_MARGIN))
    forbidden = {int(each): int(count[apparent & (rule == each)].sum()) for each in np.unique(rule[apparent])}
    return pairs.map(_permitted, SCORED).keep(), forbidden


def _distinct_claims(names: list[str], members: pa.Table) -> pa.Table:
    """Keep only one of a component's records that claim the same, so that a huge component sends few rows."""
    alike = column(members, "component")
    for name in names:
        alike = pair_keys(alike, column(members, name))
    return members.filter(rank_within(alike, column(members, "node")) == 0)


def _components_may_join(constraints: Constraints, claims: Frame, records: Frame, one: Array, other: Array) -> Array:
    """Return which pairs of components break neither --must-agree nor --no-repeats."""
    names, components = constraints.claim_columns, np.union1d(one, other)
    members = records.select(*ASSIGNED.names).map(partial(rows_with, "component", components), ASSIGNED)
    schema = pa.schema([*ASSIGNED, *((name, pa.int64()) for name in names)])
    held = members.lookup(claims, "node").map_groups("component", partial(_distinct_claims, names), schema).collect()
    claimed = Claims.of_records([column(held, name) for name in names])
    claimed = claimed._replace(record=find(components, column(held, "component"))[claimed.record])
    return broken_rules(claimed, np.arange(len(components)), find(components, one), find(components, other)) == NO_RULE


def _split_by_override(overrides: Labels, records: Frame, one: Array, other: Array) -> Array:
    """Return which pairs of components hold the two records of an override that keeps them apart."""
    splits = overrides.take(~overrides.match)
    places = records.select(*ASSIGNED.names).map(partial(rows_with, "node", splits.nodes), ASSIGNED).collect()
    component = column(places.sort_by("node"), "component")
    left, right = (component[find(splits.nodes, ends)] for ends in (splits.left, splits.right))
    return np.isin(pair_keys(one, other), pair_keys(left, right))


def may_join(table: Table, records: Frame, one: Array, other: Array) -> Array:
    """Return which pairs of components could be one entity without breaking a rule or an override.

    `one` and `other` name the components, and `records` has every record's `node` and `component`.
    """
    constraints, allowed = table.constraints, np.ones(len(one), dtype=bool)
    if constraints.claims is not None and len(one):
        allowed &= _components_may_join(constraints, constraints.claims, records, one, other)
    if not (overrides := overrides_of(constraints)).match.all():
        allowed &= ~_split_by_override(overrides, records, one, other)
    return allowed


def _most_similar_first(table: Table, labels: Labels) -> Array:
    """Return the positions of the labels, from the most similar pair of records to the least."""
    vectors = spelling_vectors(table.labelled_texts(labels.nodes), table.rarity)
    similarity = cosines(vectors, find(labels.nodes, labels.left), find(labels.nodes, labels.right))
    return np.argsort(-np.round(similarity, 4), kind="stable")


def _together(one: Labels, other: Labels) -> Labels:
    """Return the labels of both, in the order of their keys. Where both have a pair, the first one's label stays."""
    parts = ((each.left, each.right, each.match, each.asked) for each in (one, other))
    both = Labels(*map(np.concatenate, zip(*parts, strict=True)))
    return both.take(np.unique(both.keys, return_index=True)[1])


def overruled_labels(table: Table, labels: Labels, by_overrides: bool = True) -> Array:
    """Return which labels cannot be followed because of --must-agree or, with `by_overrides`, an override.

    Where it takes a chain of matches to break a rule, the least similar pair of the chain gives way. Labels do win
    over --no-repeats, which is a belief about a list that they can show to be false.
    """
    constraints, overruled = table.constraints, np.zeros(len(labels.match), dtype=bool)
    overrides = overrides_of(constraints if by_overrides else Constraints())
    if not len(labels.match) or not (constraints.must_agree or len(overrides.match)):
        return overruled
    nodes = np.union1d(labels.nodes, overrides.nodes)
    claims = claims_of(constraints, nodes) if constraints.must_agree else Claims.none()
    one, other, joins = find(nodes, overrides.left), find(nodes, overrides.right), overrides.match
    claims = claims.take(claims.rule < len(constraints.must_agree)).with_pairs(one[~joins], other[~joins])
    cluster = label_components(len(nodes), one[joins], other[joins])

    left, right, matches = find(nodes, labels.left), find(nodes, labels.right), np.flatnonzero(labels.match)
    if not allowed_in_order(claims, cluster, left[matches], right[matches]).all():
        matches = matches[_most_similar_first(table, labels.take(matches))]
        overruled[matches] = ~allowed_in_order(claims, cluster, left[matches], right[matches])
    # A non-match gives way if the overrides, alone or with the remaining matches, join its two records.
    followed = _together(overrides, labels.take(~overruled))
    return overruled | (~labels.match & (followed.entities_of(labels.left) == followed.entities_of(labels.right)))


def binding_labels(table: Table, labels: Labels) -> Labels:
    """Return the decisions that the clusters must follow: the overrides, and the labels that nothing overrules.

    The matcher is still trained on the labels as they were given, so a rule or an override never changes the model.
    """
    if not table.constraints.must_agree and not len(table.constraints.overrides):
        return labels
    return _together(labels.take(~overruled_labels(table, labels)), overrides_of(table.constraints))


@dataclass(frozen=True)
class BrokenRule:
    """A rule that keeps two entities apart, with a node of each that it is about.

    `name` is the column for `must_agree` and the source list for `no_repeats`. An override has none.
    """

    kind: Literal["must_agree", "no_repeats", "override"]
    name: str
    left: int
    right: int

    @property
    def sentence(self) -> str:
        if self.kind == "must_agree":
            return f"They have different values in {self.name!r}, which --must-agree names."
        if self.kind == "no_repeats":
            return f"Each has a record in the list {self.name!r}, which --no-repeats names."
        return "An override says that they are different entities."


def rules_between(constraints: Constraints, one: Array, other: Array) -> list[BrokenRule]:
    """Return the rules and overrides that would be broken by joining two entities, given the nodes of each."""
    nodes, found = np.union1d(one, other), []
    claims = claims_of(constraints, nodes)
    for rule, name in enumerate(constraints.rules):
        own, theirs = (
            claims.take((claims.rule == rule) & np.isin(nodes[claims.record], each)) for each in (one, other)
        )
        if len(own.value) and len(differing := theirs.record[theirs.value != own.value[0]]):
            ends = int(nodes[own.record[0]]), int(nodes[differing[0]])
            found.append(BrokenRule("must_agree" if rule < len(constraints.must_agree) else "no_repeats", name, *ends))
    overrides = overrides_of(constraints)
    for left, right in ((overrides.left, overrides.right), (overrides.right, overrides.left)):
        across = ~overrides.match & np.isin(left, one) & np.isin(right, other)
        found += [BrokenRule("override", "", *map(int, ends)) for ends in zip(left[across], right[across], strict=True)]
    return found
