"""Recognise one entity ID in its several spellings, such as 111-66-4687, 111664687 and 111664687.0.

No way of respelling is safe for every kind of ID. Household 1-11 is not household 11-1, and some systems issue both
`aB3` and `Ab3`. So each way is tried on the records, and is kept only if the records that it would join are alike.
"""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, run_starts
from lshe_spark.records.similarity import Strangers, cosines
from lshe_spark.records.texts import is_blank

_RANDOM_QUANTILE = 0.95  # two records are alike if they are more similar than this share of random pairs
_FLOAT = re.compile(r"-?\d+[.,]0+|\d[.,]\d+[eE]\+?\d\d?")


def _with_plain_characters(entity_id: str) -> str:
    """Return the ID with full-width forms folded, and with the digits of any script as 0 to 9."""
    if entity_id.isascii():
        return entity_id
    return re.sub(r"\d", lambda digit: str(int(digit[0])), unicodedata.normalize("NFKC", entity_id))


def _as_whole_number(entity_id: str) -> str:
    """Return the integer that a column of floats has written as 4687.0 or 4.687E+03, and any other ID as it is."""
    if not _FLOAT.fullmatch(entity_id):
        return entity_id
    number = Decimal(entity_id.replace(",", "."))
    return str(int(number)) if number == int(number) else entity_id


def _without_separators(entity_id: str) -> str:
    """Return the ID's letters and digits. A minus sign at the start stays, because -1 is not 1."""
    return re.sub(r"(?!^-)[\W_]", "", entity_id) or entity_id


def _without_leading_zeros(entity_id: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", entity_id)


_RESPELLINGS: tuple[Callable[[str], str], ...] = (
    _with_plain_characters,
    _as_whole_number,
    _without_separators,
    str.casefold,
    _without_leading_zeros,
)


def _codes(ids: list[str]) -> Array:
    return np.asarray(pa.array(ids, pa.string()).dictionary_encode().indices, np.int64)


def _newly_joined(before: Array, after: Array) -> tuple[Array, Array]:
    """Return a pair of records for each two IDs that become one. Each array has a code for every record's ID."""
    order = np.lexsort((before, after))
    one_of_each = order[run_starts(before[order])]
    joined = after[one_of_each[:-1]] == after[one_of_each[1:]]
    return one_of_each[:-1][joined], one_of_each[1:][joined]


def _are_mostly_alike(texts: pa.Array, left: Array, right: Array, strangers: Strangers) -> bool:
    """Return whether at least half of these pairs are alike. That is assumed where the table cannot show it."""
    blank = is_blank(texts)
    comparable = ~blank[left] & ~blank[right]
    if not comparable.any() or not strangers.are_enough:
        return True
    similarity = cosines(texts, left[comparable], right[comparable], strangers.rarity)
    return bool(np.mean(similarity > strangers.unalike_up_to(_RANDOM_QUANTILE)) >= 0.5)


def unify_spellings(entity_ids: list[str], texts: pa.Array, strangers: Strangers) -> dict[str, str]:
    """Return, for each entity ID as it is written, the one spelling that stands for it.

    `entity_ids` and `texts` have an entry for each record whose entity is known.
    """
    plain = entity_ids
    for respell in _RESPELLINGS:
        respelt = list(map(respell, plain))
        if _are_mostly_alike(texts, *_newly_joined(_codes(plain), _codes(respelt)), strangers):
            plain = respelt
    first_spelling: dict[str, str] = {}
    return {
        written: first_spelling.setdefault(key, written) for written, key in sorted(zip(entity_ids, plain, strict=True))
    }
