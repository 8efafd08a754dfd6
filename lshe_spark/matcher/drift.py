"""What a table looked like to a model, and how another differs from it.

A difference counts when it is both large enough to matter and too large for chance.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.records.normalise import split_fields

Kind = Literal["columns", "gaps", "scores", "size"]
KINDS = get_args(Kind)
_CHANCE = 4.0  # standard errors: a nightly job makes thousands of these comparisons a year
_CHANCE_OF_SCORES = 2.2  # the Kolmogorov-Smirnov statistic that chance passes about as rarely
# What matters is a judgement, not a measurement.
_GAP_POINTS, _DIGIT_POINTS, _SCORE_POINTS = 0.05, 0.2, 0.1
_MOST_EVIDENCE_LOST = 0.25
_UNREADABLE_POINTS, _RARE_FORM = 0.1, 0.01
_FEWEST_USUAL, _FEWEST_UNREADABLE = 60, 10  # with fewer records, the test for chance does not hold
_LENGTH_RATIO, _DUPLICATES_RATIO, _SIZE_RATIO = 1.25, 1.5, 2.0
_SCORE_BINS = np.r_[np.arange(0.05, 3, 0.2), np.inf]  # between the tenths to which linkages are tallied


@dataclass(frozen=True)
class Field:
    """The share of `gaps`, and of the other values: their mean length, its spread, and the share `with_digits`."""

    gaps: float
    length: float
    length_spread: float
    with_digits: float


@dataclass(frozen=True)
class Profile:
    """`fields` come from `sampled` records. `scores` counts by linkage the merges that the matcher makes unaided.

    Models of earlier releases left out of `scores` the merges that were `answered`.
    """

    records: int
    header: list[str]
    sampled: int
    fields: dict[str, Field]
    scores: list[int] | None
    answered: int


def _field(values: pa.Array) -> Field:
    lengths = np.asarray(pc.utf8_length(values))
    if not len(filled := lengths[lengths > 0]):
        return Field(1.0, 0.0, 0.0, 0.0)
    digits = np.asarray(pc.match_substring_regex(values, "[0-9]")).sum()
    figures = (1 - len(filled) / len(lengths), filled.mean(), filled.std(), digits / len(filled))
    return Field(*(round(float(figure), 4) for figure in figures))


def describe_fields(columns: Sequence[str], sample: pa.Array) -> dict[str, Field]:
    return dict(zip(columns, map(_field, split_fields(sample)), strict=True))


def count_scores(links: pa.Table) -> list[int]:
    """Return a histogram of the linkages of the matcher's merges, from the `count` of the links at each `linkage`."""
    return np.histogram(links["linkage"], _SCORE_BINS, weights=links["count"])[0].astype(np.int64).tolist()


def _ratio(one: float, other: float) -> float:
    return max(one, other) / max(min(one, other), 1e-12)


def _shares_differ(shares: tuple[float, float], sizes: tuple[float, float]) -> bool:
    pooled = float(np.average(shares, weights=sizes))
    return abs(shares[0] - shares[1]) > _CHANCE * math.sqrt(pooled * (1 - pooled) * (1 / sizes[0] + 1 / sizes[1]))


def _field_drift(name: str, was: Field, now: Field, sampled: tuple[int, int]) -> Iterator[tuple[str, str]]:
    if abs(was.gaps - now.gaps) > _GAP_POINTS and _shares_differ((was.gaps, now.gaps), sampled):
        yield "gaps", f"{name!r} is empty in {now.gaps:.0%} of the records, against {was.gaps:.0%}"
    filled = sampled[0] * (1 - was.gaps), sampled[1] * (1 - now.gaps)
    if min(filled) < 30:
        return
    digits = was.with_digits, now.with_digits
    error = math.sqrt(was.length_spread**2 / filled[0] + now.length_spread**2 / filled[1])
    if abs(digits[0] - digits[1]) > _DIGIT_POINTS and _shares_differ(digits, filled):
        yield "columns", f"{name!r} has digits in {digits[1]:.0%} of its values, against {digits[0]:.0%}"
    elif _ratio(was.length, now.length) > _LENGTH_RATIO and abs(was.length - now.length) > _CHANCE * error:
        yield "columns", f"the values of {name!r} average {now.length:.1f} characters, against {was.length:.1f}"


def _score_drift(before: Profile, today: Profile) -> Iterator[tuple[str, str]]:
    was, now, records = np.array(before.scores), np.array(today.scores), (before.records, today.records)
    shares = (was.sum() + before.answered) / records[0], (now.sum() + today.answered) / records[1]
    if _ratio(*shares) > _DUPLICATES_RATIO and _shares_differ(shares, records):
        yield "scores", f"{shares[1]:.1%} of the records score as duplicates, against {shares[0]:.1%}"
    if was.any() and now.any():
        apart = np.cumsum(now) / now.sum() - np.cumsum(was) / was.sum()
        widest = apart[np.abs(apart).argmax()]
        # An answered merge has no score, and might have had any.
        unscored = max(before.answered / (was.sum() + before.answered), today.answered / (now.sum() + today.answered))
        if abs(widest) - unscored > max(_SCORE_POINTS, _CHANCE_OF_SCORES * math.sqrt(1 / was.sum() + 1 / now.sum())):
            yield "scores", f"at least {abs(widest):.0%} of the matches score {'lower' if widest > 0 else 'higher'}"


def emptied(was: Profile, now: Profile, importance: Mapping[str, float]) -> list[str]:
    """Return the columns that have lost values, if the matcher has thereby lost much of what it goes by.

    `importance` has each column's share of that.
    """
    gaps = {name: (field.gaps, now.fields[name].gaps) for name, field in was.fields.items() if name in now.fields}
    lost = {
        name: (today - before) / (1 - before) * importance.get(name, 0)
        for name, (before, today) in gaps.items()
        if today - before > _GAP_POINTS and _shares_differ((before, today), (was.sampled, now.sampled))
    }
    return list(lost) if sum(lost.values()) > _MOST_EVIDENCE_LOST else []


def _forms(values: pa.Array) -> Array:
    """Return a small number for each value's form: its rough length, and whether it has digits and letters."""
    length = np.floor(1.5 * np.log2(np.maximum(np.asarray(pc.utf8_length(values)), 1))).astype(np.int64)
    digits, letters = (np.asarray(pc.match_substring_regex(values, each)) for each in ("[0-9]", r"\pL"))
    return 4 * length + 2 * digits + letters


def _unusable(texts: pa.Array, usual: pa.Array) -> Array:
    """Return, by record and column, which values are missing, of a rare form, or `usual` only in another column."""
    known, unusable = split_fields(usual), []
    anywhere = pc.unique(pa.concat_arrays(known))
    for values, own in zip(split_fields(texts), known, strict=True):
        forms, counts = np.unique(_forms(own), return_counts=True)
        has_rare_form = ~np.isin(_forms(values), forms[counts > _RARE_FORM * len(own)])
        is_misplaced = np.asarray(pc.is_in(values, anywhere)) & ~np.asarray(pc.is_in(values, own))
        unusable.append(np.asarray(pc.equal(values, "")) | has_rare_form | is_misplaced)
    return np.column_stack(unusable)


def unreadable(feed: pa.Array, usual: pa.Array, importance: Mapping[str, float]) -> tuple[float, list[str]]:
    """Return the share of a feed in which the matcher has lost much of what it goes by, and the columns at fault.

    Half of the `usual` texts show what each column holds. The others show how much is lost as a rule, and only the
    share beyond theirs is returned. `importance` has each column's share of what the matcher goes by, in their order.
    """
    if len(usual) < _FEWEST_USUAL or not len(feed):
        return 0.0, []
    half, weights = len(usual) // 2, np.array(list(importance.values()))
    in_feed, as_a_rule = _unusable(feed, usual[:half]), _unusable(usual[half:], usual[:half])
    lost, usually_lost = (np.round((each * weights).sum(axis=1), 6) for each in (in_feed, as_a_rule))
    most = np.median(usually_lost) + _MOST_EVIDENCE_LOST
    shares = float((lost > most).mean()), float((usually_lost > most).mean())
    least = max(_UNREADABLE_POINTS, _FEWEST_UNREADABLE / len(feed))
    if shares[0] - shares[1] < least or not _shares_differ(shares, (len(lost), len(usually_lost))):
        return 0.0, []
    excess = in_feed[lost > most].mean(axis=0) - as_a_rule.mean(axis=0)
    at_fault = [name for name, each in zip(importance, excess, strict=True) if each >= excess.max() / 4]
    return shares[0] - shares[1], at_fault


def drift(was: Profile, now: Profile) -> dict[str, list[str]]:
    """Return, for each of the KINDS that has drifted, clauses that say how."""
    found = [("columns", f"{name!r} is new, and is not compared") for name in now.header if name not in was.header]
    for name in (name for name in was.fields if name in now.fields):
        found += _field_drift(name, was.fields[name], now.fields[name], (was.sampled, now.sampled))
    if was.scores and now.scores and len(was.scores) == len(now.scores):
        found += _score_drift(was, now)
    if _ratio(was.records, now.records) > _SIZE_RATIO:
        found.append(("size", f"the records number {now.records:,}, against {was.records:,}"))
    return {kind: said for kind in KINDS if (said := [clause for each, clause in found if each == kind])}
