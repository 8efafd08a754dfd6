"""What the rules and overrides force on the count, and whether the records bear the rules out."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column
from lshe_spark.core.hashing import pair_keys
from lshe_spark.core.notices import Notice
from lshe_spark.labels.judgements import Contradiction
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.labels.plausibility import MUST_AGREE_CURE, NO_REPEATS_CURE
from lshe_spark.records.claims import NO_CLAIM, NO_RULE, Claims
from lshe_spark.records.constraints import Constraints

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


def fewest_entities(constraints: Constraints, overrides: Labels, clusters: int) -> int:
    """Return a number of entities that the rules and overrides force.

    Each distinct value of a column that must agree is another entity, and so is each record of a list without repeats.
    Labels may have joined some records of such a list, so the bound is never above the number of clusters.
    """
    bounds = [1, _kept_apart_from_each_other(overrides)]
    if constraints.claims is not None:
        values = constraints.claims.map(partial(_claimed_values, constraints.claim_columns), _VALUES)
        bounds += values.distinct().tally("rule")["count"].to_pylist()
    return min(max(bounds), clusters)


def most_entities(overrides: Labels, records: int) -> int:
    """Return the number of records, less those that overrides join to another."""
    return records - len(overrides.nodes) + len(np.unique(overrides.entities_of(overrides.nodes)))


def assumptions_of(constraints: Constraints, overrides: Labels) -> list[str]:
    assumed = (
        (constraints.no_repeats, "No entity has two records in a list that --no-repeats names."),
        (constraints.must_agree, "No entity has two different values in a column that --must-agree names."),
        (overrides, "Every override is right."),
    )
    return [assumption for given, assumption in assumed if len(given)]


def against_rules(constraints: Constraints, forbidden: Counter[int]) -> list[Contradiction]:
    """Return what the records say against the rules. `forbidden` has the entities that each rule adds, by number."""
    contradictions, first_list = [], len(constraints.must_agree)
    for is_list, name, cure in ((False, "must-agree", MUST_AGREE_CURE), (True, "no-repeats", NO_REPEATS_CURE)):
        if parted := {rule: count for rule, count in sorted(forbidden.items()) if (rule >= first_list) == is_list}:
            counts = ", ".join(f"{count:,} in {constraints.rules[rule]}" for rule, count in parted.items())
            text = (
                f"--{name} keeps apart records that are as alike as a typical match ({counts}). They were counted as "
                f"different entities. If that is right, cards can confirm it. {cure}"
            )
            notice = Notice(f"records_contradict_{name.replace('-', '_')}", text)
            contradictions.append(Contradiction(notice, sum(parted.values())))
    return contradictions
