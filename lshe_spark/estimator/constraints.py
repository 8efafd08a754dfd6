"""What the rules and overrides force on the count, and whether the labels and the records bear the rules out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.hashing import pair_keys
from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted
from lshe_spark.estimator.count import Count
from lshe_spark.estimator.evidence import Matching
from lshe_spark.graph.constraints import overrides_of, overruled_labels
from lshe_spark.graph.stage import Edges
from lshe_spark.labels.citations import example_pairs
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.records.claims import NO_CLAIM, NO_RULE, Claims, broken_rules, claims_of
from lshe_spark.records.constraints import Constraints
from lshe_spark.records.stage import Table

NO_REPEATS_ASSUMPTION = "No entity has two records in a list that --no-repeats names."
MUST_AGREE_ASSUMPTION = "No entity has two different values in a column that --must-agree names."
OVERRIDES_ASSUMPTION = "Every override is right."
_NO_REPEATS_CURE = "If a list does repeat entities, leave it out of --no-repeats."
_MUST_AGREE_CURE = (
    "If one value is written in two ways, write it in one. If it stands for unknown, name it with --placeholders. If "
    "the column has errors, leave it out of --must-agree."
)
# Of the accepted pairs. A rule is meant to part some look-alikes, but two lists that code a value differently lose most
# of their matches to it.
_MANY_FORBIDDEN = 0.25
_FEWEST_FORBIDDEN = 5
_VALUES = pa.schema([("rule", pa.int64()), ("value", pa.int64())])


def _claimed_values(names: Sequence[str], rows: pa.Table) -> pa.Table:
    """Return each value that is claimed under each rule.

    The columns that must agree also count together, as one more rule, in the records that fill them all.
    """
    *values, _ = columns = [column(rows, name) for name in names]
    claims = Claims.of_records(columns)
    claimed = np.where(claims.rule < len(values), claims.value, column(rows, "node")[claims.record])
    combined, complete = np.zeros(len(rows), np.int64), np.full(len(rows), len(values) > 1)
    for each in values:
        combined, complete = pair_keys(combined, each), complete & (each != NO_CLAIM)
    rules = np.r_[claims.rule, np.full(complete.sum(), NO_RULE)]
    return pa.table([rules, np.r_[claimed, combined[complete]]], schema=_VALUES)


def _kept_apart_from_each_other(overrides: Labels) -> int:
    """Return the size of a set of entities that the overrides all keep apart. It is found greedily."""
    splits = overrides.take(~overrides.match)
    apart: dict[int, set[int]] = {}
    for one, other in zip(*(overrides.entities_of(ends).tolist() for ends in (splits.left, splits.right)), strict=True):
        apart.setdefault(one, set()).add(other)
        apart.setdefault(other, set()).add(one)
    chosen: set[int] = set()
    for entity in sorted(apart, key=lambda each: (-len(apart[each]), each)):
        if chosen <= apart[entity]:
            chosen.add(entity)
    return len(chosen)


def fewest_entities(constraints: Constraints, components: int) -> int:
    """Return a number of entities that the rules and overrides force.

    Each distinct value of a column that must agree is another entity, and so is each record of a list without repeats.
    Labels may have joined some records of such a list, so the bound is never above the number of components.
    """
    bounds = [1, _kept_apart_from_each_other(overrides_of(constraints))]
    if constraints.claims is not None:
        values = constraints.claims.map(partial(_claimed_values, constraints.claim_columns), _VALUES)
        bounds += values.distinct().tally("rule")["count"].to_pylist()
    return min(max(bounds), components)


def most_entities(constraints: Constraints, records: int) -> int:
    """Return the number of records, less those that overrides join to another."""
    overrides = overrides_of(constraints)
    return records - len(overrides.nodes) + len(np.unique(overrides.entities_of(overrides.nodes)))


def _by_rule(pairs: Mapping[int, int], constraints: Constraints) -> str:
    return ", ".join(f"{count:,} in {constraints.rules[rule]}" for rule, count in sorted(pairs.items()))


def _examples(table: Table, labels: Labels, chosen: Array) -> str:
    nodes, ids = column(table.labelled, "node"), table.labelled["id"]
    return example_pairs(*(ids.take(find(nodes, ends[chosen])).to_pylist() for ends in (labels.left, labels.right)))


def _with_notices(count: Count, assumption: str, notices: Sequence[Notice], distrusted: bool) -> Count:
    count = replace(count, assumptions=(*count.assumptions, assumption))
    if distrusted:
        return replace(count, distrust=(*notices, *count.distrust))
    return replace(count, remarks=(*count.remarks, *notices))


def _with_no_repeats(count: Count, constraints: Constraints, matches: Labels, edges: Edges) -> Count:
    """Add what the labelled `matches` and the records say against --no-repeats.

    The count is not trusted if the apparent repeats alone would take it out of its interval. Nor is it if labels
    show any repeat, because labels are a sample and so there are more.
    """
    first_list, nodes, notices = len(constraints.must_agree), matches.nodes, []
    claims = claims_of(constraints, nodes)
    ends = find(nodes, matches.left), find(nodes, matches.right)
    broken = broken_rules(claims.take(claims.rule >= first_list), np.arange(len(nodes)), *ends)
    if labelled := Counter(broken[broken != NO_RULE].tolist()):
        text = (
            f"The labels contradict --no-repeats: they match pairs within one list ({_by_rule(labelled, constraints)})."
            f" Those were joined, and no others. {_NO_REPEATS_CURE} Otherwise correct the labels."
        )
        notices.append(Notice("labels_contradict_no_repeats", text))
    if apparent := {rule: pairs for rule, pairs in edges.forbidden.items() if rule >= first_list}:
        text = (
            f"The records contradict --no-repeats: some pairs within one list are as alike as a typical match "
            f"({_by_rule(apparent, constraints)}). They were counted as different entities. {_NO_REPEATS_CURE}"
        )
        notices.append(Notice("records_contradict_no_repeats", text))
    distrusted = bool(labelled) or sum(apparent.values()) > count.estimate - count.interval[0]
    return _with_notices(count, NO_REPEATS_ASSUMPTION, notices, distrusted)


def _with_must_agree(count: Count, table: Table, labels: Labels, overruled: Array, edges: Edges) -> Count:
    """Add what the labels and the records say against --must-agree. `overruled` marks the labels that break it.

    The labels are a sample. So the count is not trusted if it would leave its interval were the rule to part the same
    share of all the duplicates.
    """
    constraints, notices, wrongly_parted = table.constraints, [], 0.0
    if overruled.any():
        text = (
            f"The labels contradict --must-agree: {overruled.sum():,} of the {labels.match.sum():,} matches would give "
            f"an entity two values, such as {_examples(table, labels, overruled)}. The rule was followed, and those "
            f"records were kept apart. {_MUST_AGREE_CURE} Otherwise correct the labels."
        )
        notices.append(Notice("labels_contradict_must_agree", text))
        upheld = int(labels.match.sum() - overruled.sum())
        wrongly_parted = max(overruled.sum(), overruled.sum() / max(upheld, 1) * (table.size - count.estimate))
    apparent = {rule: pairs for rule, pairs in edges.forbidden.items() if rule < len(constraints.must_agree)}
    if sum(apparent.values()) >= max(_FEWEST_FORBIDDEN, _MANY_FORBIDDEN * edges.count):
        text = (
            f"--must-agree keeps apart many pairs that are as alike as a typical match "
            f"({_by_rule(apparent, constraints)}). Check that it should. {_MUST_AGREE_CURE}"
        )
        notices.append(Notice("records_contradict_must_agree", text))
    return _with_notices(count, MUST_AGREE_ASSUMPTION, notices, wrongly_parted > count.estimate - count.interval[0])


def _with_overrides(count: Count, table: Table, labels: Labels, overruled: Array) -> Count:
    """Say which labels the overrides have `overruled`."""
    notices = []
    if overruled.any():
        text = (
            f"The overrides contradict {counted(int(overruled.sum()), 'label')}, such as "
            f"{_examples(table, labels, overruled)}. The overrides were followed. Correct those labels, since they "
            "still train the matcher."
        )
        notices.append(Notice("overrides_contradict_labels", text))
    return _with_notices(count, OVERRIDES_ASSUMPTION, notices, distrusted=False)


def with_constraints_checked(count: Count, matching: Matching) -> Count:
    """Add to the count what each constraint assumes, and what the labels and the records say against it."""
    table, labels, edges = matching.answers.table, matching.answers.labels, matching.graph.edges
    constraints = table.constraints
    by_rule = overruled_labels(table, labels, by_overrides=False)
    overruled = overruled_labels(table, labels) if len(constraints.overrides) else by_rule
    if constraints.no_repeats:
        count = _with_no_repeats(count, constraints, labels.take(labels.match & ~overruled), edges)
    if constraints.must_agree:
        count = _with_must_agree(count, table, labels, by_rule, edges)
    if len(constraints.overrides):
        count = _with_overrides(count, table, labels, overruled & ~by_rule)
    return count
