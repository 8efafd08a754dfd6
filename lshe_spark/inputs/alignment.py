"""Columns that source lists name differently: the user's --rename, and a guess at it from the columns' values."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from lshe_spark.core.errors import InputError
from lshe_spark.inputs.names import did_you_mean, find_name, name_key

Values = Mapping[str, Sequence[str]]  # some values of each column of one list
SAMPLED_ROWS = 2000
_CHARACTERS = 60
# The four likenesses add up to 4. Having one shape, as any two columns of words do, gives 1.
_LEAST_LIKENESS = 1.25


def _entry(written: str, lists: Sequence[str]) -> tuple[str | None, str, str]:
    old, _, new = (part.strip() for part in written.rpartition("="))
    if not old or not new:
        raise InputError(f"--rename needs OLD=NEW or LIST:OLD=NEW, and was given {written!r}.")
    only = next((name for name in lists if old.startswith(f"{name}:")), None)
    return only, old.removeprefix(f"{only}:") if only else old, new


def renamed(headers: Mapping[str, Sequence[str]], rename: Sequence[str]) -> dict[str, dict[str, str]]:
    """Return, for each list, its columns' new names in order, and the name that each has in the list itself."""
    changes: dict[str, dict[str, str]] = {name: {} for name in headers}
    for only, old, new in (_entry(each, list(headers)) for each in rename):
        within = {name: header for name, header in headers.items() if only in (None, name)}
        if not (found := {name: own for name, header in within.items() if (own := find_name(old, header))}):
            hint = did_you_mean(old, [each for header in within.values() for each in header])
            raise InputError(f"--rename names {old!r}, which no list has.{hint} The lists are: {', '.join(headers)}.")
        for name, own in found.items():
            changes[name][own] = new
    for name, header in headers.items():
        keys = Counter(name_key(changes[name].get(own, own)) for own in header)
        if twice := [new for new in changes[name].values() if keys[name_key(new)] > 1]:
            raise InputError(
                f"--rename gives {name} two columns named {twice[0]!r}. Write LIST:OLD=NEW to rename in one list only."
            )
    return {name: {changes[name].get(own, own): own for own in header} for name, header in headers.items()}


def applicable(rename: Sequence[str], headers: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Return those of another table's renamings that fit these lists, which have the old name and not the new one."""
    names = [name for header in headers.values() for name in header]
    entries = {each: _entry(each, list(headers)) for each in rename}
    return tuple(each for each, (_, old, new) in entries.items() if find_name(old, names) and not find_name(new, names))


def _trigrams(text: str) -> list[str]:
    return [f" {text} "[start : start + 3] for start in range(len(text))]


def _profile(name: str, values: Sequence[str]) -> list[Counter[str]]:
    """Return tallies of a column's whole values, their trigrams, their shapes, and the trigrams of its name."""
    texts = [text for value in values if (text := " ".join(re.findall(r"\w+", value[:_CHARACTERS].casefold())))]
    shapes = (re.sub(r"[^\W\d]+( [^\W\d]+)*", "a", re.sub(r"\d+", "9", text)) for text in texts)
    trigrams = (each for text in texts for each in _trigrams(text))
    return [Counter(texts), Counter(trigrams), Counter(shapes), Counter(_trigrams(name_key(name)))]


def _affinity(one: Counter[str], other: Counter[str]) -> float:
    """Return Bhattacharyya's coefficient, which is 1 for the same distribution and 0 for two with nothing in common."""
    shared = sum(math.sqrt(one[key] * other[key]) for key in sorted(one.keys() & other.keys()))
    return shared and shared / math.sqrt(one.total() * other.total())


def _paired(strays: Values, known: Values) -> dict[str, str]:
    ours, theirs = ([_profile(*each) for each in side.items()] for side in (strays, known))
    likeness = np.array([[sum(map(_affinity, one, other)) for other in theirs] for one in ours])
    best = zip(*linear_sum_assignment(likeness, maximize=True), strict=True)
    return {list(strays)[row]: list(known)[to] for row, to in best if likeness[row, to] >= _LEAST_LIKENESS}


def suggested_rename(lists: Mapping[str, Values], rename: Sequence[str], wanted: Sequence[str]) -> str:
    """Return a sentence that suggests a --rename for columns whose values look alike, or an empty string.

    The sentence starts with a space, so that it can follow a message. Columns take the earlier list's names, or those
    in `wanted`.
    """
    names = renamed({name: list(values) for name, values in lists.items()}, rename)
    known: dict[str, Sequence[str]] = {}
    entries = list(rename)
    for name, own in names.items():
        strays = {new: lists[name][old] for new, old in own.items() if not find_name(new, list(known))}
        lacking = {other: values for other, values in known.items() if not find_name(other, list(own))}
        pairs = _paired(strays, lacking) if strays and lacking else {}
        for old, new in pairs.items():
            if find_name(old, wanted) and not find_name(new, wanted):
                known[old] = known.pop(new)
                entries.append(f"{new}={old}")
            else:
                elsewhere = any(find_name(old, list(others)) for each, others in names.items() if each != name)
                entries.append(f"{name}:" * (elsewhere and len(names) > 2) + f"{own[old]}={new}")
        known |= {new: values for new, values in strays.items() if new not in pairs}
    if len(entries) == len(rename):
        return ""
    return f" Their values suggest --rename {shlex.quote(','.join(entries))}."
