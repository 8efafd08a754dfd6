"""Check judgements against the records and the rules, and say how many entities are at stake where they disagree.

Judgements bind the clusters and train the matcher, so wrong ones give a wrong count with a narrow interval. These
faults can be seen without a matcher:

- Labels or overrides join records that are no more alike than random pairs. The rows have been renumbered since, or
  one entity ID was issued to unrelated people.
- Near-identical records have different entity IDs, because someone who registered again was issued a second ID.
- A reviewer gives one answer to everything. Asking again cannot catch that, since the answers agree with each other.
- Matches break --must-agree or --no-repeats.

A few pairs of the first three kinds occur among true judgements, so those are reported only when they are common.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from rapidfuzz import fuzz, process

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.notices import Notice
from lshe_spark.inputs.names import example_ids
from lshe_spark.labels.judgements import Contradiction
from lshe_spark.labels.known_entities import CLOSE_NON_MATCHES
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.labels.merge import LabelSheet
from lshe_spark.records.claims import NO_RULE, Claims, broken_rules
from lshe_spark.records.normalise import split_fields
from lshe_spark.records.similarity import RANDOM_QUANTILE
from lshe_spark.records.survey import Table
from lshe_spark.records.texts import is_blank

# A fault is common if it touches this many of the labelled duplicates, and this share of them. Errors in 2% of the
# duplicates move a typical count by about the half-width of its interval.
_FEWEST_FAULTS, _COMMON_SHARE = 5, 0.02
_NEAR_IDENTICAL = 0.9  # a cosine similarity
_EXAMPLES = 3
_UNRELATED_VALUES = 60  # of 100, by rapidfuzz's ratio; a typing error or a shortened word leaves more
_SELDOM = 0.1  # of the labelled matches
_MATCHES_COMPARED = 2000
_PLAINLY_SAME, _PLAINLY_UNRELATED = 0.85, 0.1  # cosine similarities
# Namesakes and aliases are real, and a review seeks them out. So only a near-total contradiction counts, and
# "different" to identical records counts only from a reviewer who hardly ever says "same".
_FEWEST_PLAIN_PAIRS, _NEARLY_ALL = 10, 0.9
ABOUT_GIVEN_FILES = ("shared_entity_ids", "unalike_matches", "unalike_overrides", "second_entity_ids")
NO_REPEATS_CURE = "If a list does repeat entities, leave it out of --no-repeats."
MUST_AGREE_CURE = (
    "If one value is written in two ways, write it in one. If it stands for unknown, name it with --placeholders. If "
    "the column has errors, leave it out of --must-agree."
)


def cite_pairs(table: Table, labels: Labels) -> str:
    """Return a few of the pairs by their records' IDs, as in: '1' and '7'; '2' and '9'."""
    nodes, ids = column(table.labelled, "node"), table.labelled["id"]
    left, right = (ids.take(find(nodes, ends)).to_pylist() for ends in (labels.left, labels.right))
    pairs = sorted(map(sorted, zip(left, right, strict=True)))
    return "; ".join(" and ".join(example_ids([each]) for each in pair) for pair in pairs[:_EXAMPLES])


def _have_text(table: Table, labels: Labels) -> Array:
    """Return which pairs can be compared, because neither record is blank."""
    nodes, blank = column(table.labelled, "node"), is_blank(table.labelled["text"])
    return ~blank[find(nodes, labels.left)] & ~blank[find(nodes, labels.right)]


def _duplicates(labels: Labels) -> int:
    """Return by how much the count falls when the matches are joined."""
    nodes = labels.nodes
    return len(nodes) - len(np.unique(labels.entities_of(nodes)))


def _in_whole_table(faults: int, among: int, table: Table) -> float:
    """Return the entities at stake if all the duplicates have the same share of faults. Any record may be one."""
    return max(faults, faults / among * table.size)


def _unalike_joins(table: Table, name: str, labels: Labels, similarity: Array, code: str) -> list[Contradiction]:
    """Return a contradiction if many duplicates are joined to their entities only by pairs as unalike as random ones.

    An override affects only its own records, but the matcher carries the faults of labels to the whole table.
    """
    unalike = (similarity <= table.strangers.unalike_up_to()) & _have_text(table, labels)
    plausible = replace(labels, match=labels.match & ~unalike)
    duplicates = _duplicates(labels)
    unsupported = duplicates - _duplicates(plausible)
    if unsupported < max(_FEWEST_FAULTS, _COMMON_SHARE * duplicates):
        return []
    examples = labels.take(labels.match & (plausible.entities_of(labels.left) != plausible.entities_of(labels.right)))
    if code == "shared_entity_ids":
        cure = "If an ID was issued twice, or the records have been renumbered, correct or clear those IDs."
    else:
        cure = (
            "The records may have been renumbered since. Pass the table that the file was written for, or name a "
            "column of lasting IDs with --id-column and use those."
        )
    text = (
        f"In {name}, {unsupported:,} of the {duplicates:,} duplicates are no more like the rest of their entity than "
        f"random records are, such as {cite_pairs(table, examples)}. They were joined all the same. {cure}"
    )
    strangers = min(round(unsupported / RANDOM_QUANTILE), duplicates)  # since some are alike by chance
    at_stake = strangers if code == "unalike_overrides" else _in_whole_table(strangers, duplicates, table)
    return [Contradiction(Notice(code, text), at_stake)]


def _unrelated_values(table: Table, labels: Labels) -> Array:
    """Return, by column and pair, whether the two records have values that have little in common."""
    one, other = (split_fields(table.labelled_texts(ends)) for ends in (labels.left, labels.right))
    unrelated = []
    for first, second in zip(one, other, strict=True):
        both_filled = (np.asarray(first) != "") & (np.asarray(second) != "")
        ratio = process.cpdist(first.to_pylist(), second.to_pylist(), scorer=fuzz.ratio)
        unrelated.append(both_filled & (ratio < _UNRELATED_VALUES))
    return np.array(unrelated)


def _near_identical_non_matches(table: Table, labels: Labels, similarity: Array) -> Array:
    """Return which non-matches are as similar as a typical match, with no column that tells them apart.

    Relatives at one address are very similar, but they differ in a column in which labelled matches seldom do.
    """
    matches = np.flatnonzero(labels.match & _have_text(table, labels))[:_MATCHES_COMPARED]
    typical = np.median(similarity[matches]) if len(matches) else 1.0
    # Identical texts may fall short of a similarity of 1 by rounding.
    similar = ~labels.match & (similarity >= max(typical, _NEAR_IDENTICAL) - 1e-6)
    if similar.any() and len(matches):
        steady_columns = _unrelated_values(table, labels.take(matches)).mean(axis=1) < _SELDOM
        similar[similar] = ~_unrelated_values(table, labels.take(similar))[steady_columns].any(axis=0)
    return similar


def _second_ids(table: Table, name: str, labels: Labels, similarity: Array, known_records: int) -> list[Contradiction]:
    """Return a contradiction if many near-identical records have different entity IDs."""
    near_identical = _near_identical_non_matches(table, labels, similarity)
    duplicates = _duplicates(labels)
    found = _duplicates(replace(labels, match=labels.match | near_identical)) - duplicates
    # In a large table only some records were paired with their closest non-match, and a pair is found from either end.
    searched = min(1.0, CLOSE_NON_MATCHES / known_records)
    chance_of_finding = 1 - (1 - searched) ** 2
    if found < max(_FEWEST_FAULTS, _COMMON_SHARE * duplicates * chance_of_finding):
        return []
    text = (
        f"In {name}, at least {found:,} pairs of near-identical records have different entity IDs, such as "
        f"{cite_pairs(table, labels.take(near_identical))}. They were counted as different entities, and the matcher "
        "learnt from them. If one entity can be issued a second ID, correct or clear those IDs, or use lshe review in "
        "their place. If they are different entities, compare a column that tells them apart."
    )
    return [Contradiction(Notice("second_entity_ids", text), found / chance_of_finding * table.size / known_records)]


def implausible_files(table: Table, sheet: LabelSheet, described: Mapping[str, Any]) -> list[Contradiction]:
    """Return what the records say against some labels or overrides. `described` is the result's `input`.

    Each file is checked by itself, so that a good one cannot hide a bad one.
    """
    if not len(sheet.labels) or not table.strangers.are_enough:
        return []
    known_records = {each["name"]: each.get("known_records") for each in described.get("labels", ())}
    files, are_overrides = column(sheet.ids, "table"), sheet.labels.source[0] == Origin.OVERRIDE
    found = []
    for name in sorted(set(files)):
        labels, known = sheet.labels.take(files == name), known_records.get(name)
        similarity = table.labelled_cosines(labels.left, labels.right)
        code = "unalike_overrides" if are_overrides else "shared_entity_ids" if known else "unalike_matches"
        found += _unalike_joins(table, name, labels, similarity, code)
        found += _second_ids(table, name, labels, similarity, known) if known else []
    return found


def one_way_answers(table: Table, answers: Labels) -> list[Contradiction]:
    """Return a contradiction if nearly all the plainest of these pairs were answered the unlikely way."""
    if len(answers) < _FEWEST_PLAIN_PAIRS:
        return []
    similarity, same = table.labelled_cosines(answers.left, answers.right), answers.match
    identical = (similarity >= _PLAINLY_SAME) & (same.mean() <= 1 - _NEARLY_ALL)
    unrelated = (similarity <= _PLAINLY_UNRELATED) & _have_text(table, answers)
    texts = []
    if identical.sum() >= _FEWEST_PLAIN_PAIRS and (~same[identical]).mean() >= _NEARLY_ALL:
        texts.append(
            f"Of {identical.sum():,} pairs of nearly identical records, {(~same[identical]).sum():,} were answered as "
            "different. Check that the answers were given with care, and that 1 means the same entity. If they are "
            "right, compare a column that tells such records apart."
        )
    if unrelated.sum() >= _FEWEST_PLAIN_PAIRS and same[unrelated].mean() >= _NEARLY_ALL:
        texts.append(
            f"Of {unrelated.sum():,} pairs of records that have almost nothing in common, {same[unrelated].sum():,} "
            "were answered as the same. Check that the answers were given with care, and that 0 means different "
            "entities."
        )
    return [Contradiction(Notice("answers_contradict_records", text), math.inf) for text in texts]


def against_must_agree(table: Table, said: Labels, followed: Labels) -> list[Contradiction]:
    """Return a contradiction if some matches that were `said` could not be `followed` under --must-agree."""
    matches = said.take(said.match)
    overruled = matches.take(followed.of(matches.left, matches.right) != 1)
    if not len(overruled):
        return []
    text = (
        f"The labels contradict --must-agree: {len(overruled):,} of the {len(matches):,} matches would give an entity "
        f"two values, such as {cite_pairs(table, overruled)}. The rule was followed, and those records were kept "
        f"apart. {MUST_AGREE_CURE} Otherwise correct the labels."
    )
    at_stake = _in_whole_table(len(overruled), len(matches), table)
    return [Contradiction(Notice("labels_contradict_must_agree", text), at_stake)]


def against_no_repeats(table: Table, followed: Labels, nodes: Array, claims: Claims) -> list[Contradiction]:
    """Return a contradiction if matches join two records of a list with no repeats. `claims` are those of `nodes`."""
    constraints, matches = table.constraints, followed.take(followed.match)
    of_lists = claims.take(claims.rule >= len(constraints.must_agree))
    broken = broken_rules(of_lists, np.arange(len(nodes)), find(nodes, matches.left), find(nodes, matches.right))
    if not (repeats := Counter(broken[broken != NO_RULE].tolist())):
        return []
    by_list = ", ".join(f"{count:,} in {constraints.rules[rule]}" for rule, count in sorted(repeats.items()))
    text = (
        f"The labels contradict --no-repeats: they match pairs within one list ({by_list}). Those pairs were joined "
        f"all the same. {NO_REPEATS_CURE} Otherwise correct the labels."
    )
    at_stake = _in_whole_table(repeats.total(), len(matches), table)
    return [Contradiction(Notice("labels_contradict_no_repeats", text), at_stake)]
