"""The measure of how much a column, and so a record, says about who is meant.

A column's information is minus the log of the chance that two records agree in it, and a record's is the sum over the
columns that it fills. What says too little is not compared:

- A column in which all records agree is a constant, and one in which none can is a row key. Both are left out.
- A record with less than it takes to single out one of the table's records is treated as having no text.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.records.columns import GAP, KIND_SAMPLE, RANK, CodedColumn, pairs_sharing

SPARE_NATS = 2.0  # a record is told apart when under e^-2 strangers are expected to look the same
_ENTITY_RECORDS = 5  # that an ordinary entity may have
_DUPLICATES_AGREE = 0.92  # of the information; relatives at one address differ in more, by their given names
_SHARE_OF_USUAL = 0.4  # of what a well-filled record says, which is the most that is asked of any
_NATS_A_CHARACTER, _MOST_NATS = 1.1, 25.0  # about 1.6 bits, as for names and addresses
_PHRASE_CHARACTERS, _MANY_PHRASES = 30, 100  # such values, as titles are, repeat because entities do
_FEWEST_RECORDS = 50  # that show what a well-filled record says
_FEWEST_KEYS = 20  # in a smaller table an ordinary column is often free of repeats
_CODE = re.compile(r"\b(\w*\d\w*|[a-f]{4})\b")  # a word with a digit in it, or a group of a UUID
_COMMON_SHAPES = 5
_MOST_TELLING = 8  # columns


def chance_agreement(counts: Array) -> float:
    """Return the chance that two records drawn at random have one value, from how many hold each."""
    return float(counts @ counts) / max(counts.sum(), 1) ** 2


class WeighedColumn(CodedColumn):
    """A column of a sample, with how much its values say."""

    @cached_property
    def nearly_unique(self) -> bool:
        """Whether most values, the commonest few aside, are held by no more records than one entity may have."""
        rest = np.sort(self.counts)[:-RANK]
        return bool(rest[rest <= _ENTITY_RECORDS].sum() > max(rest.sum() / 2, self.filled / 8))

    @cached_property
    def information(self) -> float:
        """Minus the log of the chance that two strangers agree. Where the sample is too small to show it, by length."""
        if not self.filled:
            return 0.0
        measured = -math.log(chance_agreement(self.counts))
        # A Chinese or Korean character is a syllable, and says about as much as three letters.
        spelt = pc.replace_substring_regex(pc.replace_substring(self.levels, " ", ""), r"[\p{Han}\p{Hangul}]", "abc")
        length = float(np.asarray(pc.utf8_length(spelt)) @ self.counts) / self.filled
        unique = self.nearly_unique and measured >= math.log(self.filled / RANK**2)
        if unique or (length >= _PHRASE_CHARACTERS and self.distinct >= _MANY_PHRASES):
            return max(measured, min(_NATS_A_CHARACTER * length, _MOST_NATS))
        return measured

    @property
    def follows_a_pattern(self) -> bool:
        """Whether nearly all the values have one of a few shapes, as counters and UUIDs do."""
        values = self.levels[:KIND_SAMPLE].to_pylist()
        shapes = Counter(len(value) if value.isalpha() else _CODE.sub("#", value) for value in values)
        lettered = all(isinstance(shape, int) for shape in shapes)
        usual = sum(count for _, count in shapes.most_common(1 if lettered else _COMMON_SHAPES))
        return usual >= 0.95 * len(values)


@dataclass(frozen=True, eq=False)
class ColumnSample:
    """The `columns` of some random records of a table that has `size` of them."""

    columns: Sequence[WeighedColumn]
    size: int

    @cached_property
    def said(self) -> Array:
        """The total information in each record's filled columns, in nats."""
        return np.sum([each.information * (each.codes != GAP) for each in self.columns], axis=0)

    @cached_property
    def least_information(self) -> float:
        """The information, in nats, that a record needs in order to be told apart from the other entities.

        It is the log of the table's size plus a margin, but at most a share of what a well-filled record holds. It is 0
        if the sample has too few records to tell.
        """
        if len(said := self.said[self.said > 0]) < _FEWEST_RECORDS:
            return 0.0
        return min(math.log(self.size) + SPARE_NATS, _SHARE_OF_USUAL * float(np.quantile(said, 0.9)))

    @cached_property
    def telling(self) -> list[WeighedColumn]:
        """The few columns with the most information over the sample, the highest first."""
        return sorted(self.columns, key=lambda each: (-each.information * each.filled, each.name))[:_MOST_TELLING]

    @cached_property
    def _neighbours(self) -> tuple[Array, Array]:
        """The codes of pairs of records that share a value, as two matrices with a row for each column."""
        left, right = np.hstack([pairs_sharing(each.codes) for each in self.telling])
        left, right = np.divmod(np.unique(left * len(self.said) + right), len(self.said))
        codes = np.array([each.codes for each in self.columns])
        return codes[:, left], codes[:, right]

    def in_duplicates(self, column: WeighedColumn) -> tuple[Array, Array]:
        """Return this column's codes in pairs that both fill it, and that the other columns show to be one entity."""
        (one, other), place = self._neighbours, self.columns.index(column)
        information = np.array([each.information * (each is not column) for each in self.columns])
        both = (one != GAP) & (other != GAP)
        agreed, compared = information @ (both & (one == other)), information @ both
        chosen = both[place] & (agreed > _DUPLICATES_AGREE * compared) & (agreed > 2 * math.log(self.size))
        return one[place, chosen], other[place, chosen]


def useless_columns(columns: Sequence[WeighedColumn]) -> dict[str, str]:
    """Return each constant column and each row key, with which it is. Some column always stays.

    The sample should include the labelled records, so that an identifier which even one match shares is kept.
    """
    # Blank records would hide a constant, and give a row key gaps.
    with_text = np.any([each.codes != GAP for each in columns], axis=0).sum()
    reasons = {}
    for each in columns:
        if not each.filled or each.counts[0] == with_text > 1:
            reasons[each.name] = "constant"
        elif each.distinct == with_text >= _FEWEST_KEYS and each.follows_a_pattern:
            reasons[each.name] = "row key"
    constant = {name: reason for name, reason in reasons.items() if reason == "constant"}
    return next(found for found in (reasons, constant, {}) if len(found) < len(columns))


def say_too_little(
    information: Mapping[str, float], least: float, filled: Mapping[str, Array], placeholders: Mapping[str, Array]
) -> Array:
    """Return which records have some text, but without their placeholders too little to be told from strangers.

    `filled` and `placeholders` have a mask of the records for each column.
    """
    known = {name: filled[name] & ~placeholders[name] for name in sorted(filled)}
    said = sum(information.get(name, 0.0) * each for name, each in known.items())
    had_text, has_text = (np.logical_or.reduce(list(masks.values())) for masks in (filled, known))
    # A placeholder says that nobody knew who this was. A plain gap does not, so the matcher gets to try more often.
    has_placeholder = np.logical_or.reduce([placeholders[name] & filled[name] for name in filled])
    return had_text & (~has_text | (said < least * np.where(has_placeholder, 1, 0.5)))
