"""Say in words which columns did most to make a pair a match, or to keep it from being one."""

from collections import defaultdict
from collections.abc import Mapping

from lshe_spark.records.normalise import FIELD_SEPARATOR
from lshe_spark.records.reading import listed

_MOST_NAMED = 3
_LEAST_SHARE = 1 / 3  # of the largest contribution, that another must reach to be named beside it
# What is said of one column, and of several.
_AGREE, _ALIKE, _DIFFER = ("agrees", "agree"), ("is alike", "are alike"), ("differs", "differ")
_MISSING = ("is missing from one record", "are missing from one record")
_SWAPPED = ("is found elsewhere in the other record", "are found elsewhere in the other record")


def _verbs(left: str, right: str, in_favour: bool) -> tuple[str, str]:
    if left == right:
        return _AGREE
    if left and right:
        return _ALIKE if in_favour else _DIFFER
    return _SWAPPED if in_favour else _MISSING


def main_columns(contributions: Mapping[str, float], left: str, right: str, in_favour: bool) -> str:
    """Return a clause such as "name and postcode agree". `left` and `right` are the texts of the two records."""
    values = zip(left.split(FIELD_SEPARATOR), right.split(FIELD_SEPARATOR), strict=True)
    verbs = {name: _verbs(*pair, in_favour) for name, pair in zip(contributions, values, strict=True)}
    weights = {name: added if in_favour else -added for name, added in contributions.items()}
    pulling = [name for name in weights if weights[name] > 0 and (in_favour or verbs[name] != _AGREE)]
    if not pulling:
        return "nothing speaks against it" if in_favour else "too little agrees"

    pulling.sort(key=lambda name: -weights[name])
    by_verbs = defaultdict(list)
    for name in pulling[:_MOST_NAMED]:
        if weights[name] >= _LEAST_SHARE * weights[pulling[0]]:
            by_verbs[verbs[name]].append(name)
    return ", and ".join(f"{listed(names)} {forms[len(names) > 1]}" for forms, names in by_verbs.items())
