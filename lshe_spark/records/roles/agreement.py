"""What kind of values a column holds, and how often pairs of records agree on it beyond chance."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz import fuzz
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from lshe_spark.core.arrays import Array
from lshe_spark.records.columns import GAP, KIND_SAMPLE, CodedColumn
from lshe_spark.records.dates import YEAR

MOST_PAIRS = 600  # measure an agreement rate to within 0.02
FEWEST_PAIRS = 12
_COMPARED_CHARACTERS = 100
_FEW_VALUES = 30  # a column with no more is a set of categories, which are equal or not
_ALIKE_WORDS = 80  # of 100, by rapidfuzz's token_set_ratio, which forgives a typo and words left out
_UNLIKE_WORDS = 65  # "ann lee" and "tom lee" fall under it, and "solita" and "souta" do not
_LONG_CODE = 6  # characters, from which one edit is more likely a typo than another value
_CLOSE_NUMBERS = 0.005  # the relative difference within which two measurements agree
_PHRASE, _LONG_TEXT = 2.5, 5  # words, on average
_STOCK_WORD = 0.1  # the share of values from which a word is too common to tell two of them apart
_NUMBER = re.compile(r"\d+(?:[a-z]\b)?")  # with its letter, as in flat 1a
_GENERATION = 15  # years between the quartiles
_INFORMATIVE = 3.5  # nats, which is as much as 33 equally common values have


@dataclass(frozen=True)
class Agreement:
    """How often some `pairs` that both fill a column are `alike` in it, and `equal`."""

    pairs: int
    alike: float
    equal: float


class Column(CodedColumn):
    """Its measures and kinds are worked out when they are first needed."""

    @cached_property
    def information(self) -> float:
        """The entropy of the filled values, in nats."""
        return round(float(self.counts @ np.log(self.filled / self.counts)) / max(self.filled, 1), 6)

    @property
    def is_mostly_filled(self) -> bool:
        return 2 * self.filled > len(self.values)

    @property
    def is_informative(self) -> bool:
        return self.information >= min(_INFORMATIVE, 0.6 * np.log(len(self.values)))

    @cached_property
    def _examples(self) -> pa.Array:
        return pc.filter(self.values, self.codes != GAP)[:KIND_SAMPLE]

    def _mostly(self, pattern: str) -> bool:
        return bool((pc.mean(pc.match_substring_regex(self._examples, pattern)).as_py() or 0) > 0.5)

    @cached_property
    def is_worded(self) -> bool:
        """Whether most values hold a word, unlike numbers, dates and codes such as `sw1a 2aa`."""
        return self._mostly(r"(^| )\pL[\pL\pM]{2,}( |$)|[^\x00-\x7f]{2}")

    @cached_property
    def is_name(self) -> bool:
        """Whether most values are words without a number, unlike addresses."""
        return self.is_worded and not self._mostly(r"\d")

    @cached_property
    def is_date(self) -> bool:
        return self._mostly(rf"^({YEAR}( \d\d?)*|\d\d? \d\d? {YEAR}( \d\d?)*)$")

    @cached_property
    def spans_generations(self) -> bool:
        """Whether the values are dates as widely spread as dates of birth are, and a ledger's seldom."""
        if not self.is_date:
            return False
        years = pc.extract_regex(self._examples, f"(?P<year>{YEAR})").drop_null().field("year").cast(pa.int64())
        earlier, later = np.quantile(years.to_numpy(), [0.25, 0.75])
        return bool(later - earlier >= _GENERATION)

    @cached_property
    def is_money(self) -> bool:
        return self._mostly(r"^-?\d+\.\d\d?$")

    @cached_property
    def is_quantity(self) -> bool:
        """Whether most values are dates or numbers."""
        return self._mostly(r"^-?[\d. ]+$")

    @cached_property
    def words(self) -> float:
        """The mean number of words in a value."""
        return float(pc.mean(pc.count_substring(self._examples, " ")).as_py() or 0) + 1

    @property
    def is_long_text(self) -> bool:
        return self.is_worded and self.words > _LONG_TEXT

    @property
    def is_phrase(self) -> bool:
        """Whether the values are many, and longer than a first name and a surname."""
        return self.is_worded and self.is_informative and self.words > _PHRASE

    @cached_property
    def _stock_words(self) -> set[str]:
        """The words that many of the distinct values hold, such as a legal form, `road` or an e-mail provider."""
        values = pc.unique(self._examples).to_pylist() if self.is_worded else []
        holders = Counter(word for value in values for word in set(value.split()))
        return {word for word, count in holders.items() if count >= max(_STOCK_WORD * len(values), FEWEST_PAIRS)}

    def _telling_part(self, values: pa.Array) -> list[str]:
        """Return the start of each value without the stock words, unless it has no others."""
        starts, stock = pc.utf8_slice_codeunits(values, 0, _COMPARED_CHARACTERS).to_pylist(), self._stock_words
        if not stock:
            return starts
        return [" ".join([word for word in value.split() if word not in stock]) or value for value in starts]

    def _are_near(self, one: pa.Array, other: pa.Array, loosely: bool) -> Array:
        """Return which of these filled values are equal or nearly so. What is not even `loosely` near is unlike."""
        near = np.array(pc.equal(one, other))
        if self.distinct <= _FEW_VALUES or near.all():
            return near
        one, other = pc.filter(one, ~near), pc.filter(other, ~near)
        left, right = self._telling_part(one), self._telling_part(other)
        if not self.is_worded:
            typos = (np.asarray(pc.utf8_length(one)) >= _LONG_CODE) * (2 if loosely else 1)
            close = cpdist(left, right, scorer=OSA.distance) <= typos
            first, second = _measurements(one), _measurements(other)
            close |= abs(first - second) <= _CLOSE_NUMBERS * abs(first)
        elif loosely:
            close = cpdist(left, right, scorer=fuzz.token_set_ratio) >= _UNLIKE_WORDS
        else:
            close = cpdist(left, right, scorer=fuzz.token_set_ratio) >= _ALIKE_WORDS
            close |= cpdist(left, right, scorer=OSA.distance) <= 1
            close[close] = [_numbers_agree(left[pair], right[pair]) for pair in np.flatnonzero(close)]
        near[~near] = close
        return near

    def alike(self, one: pa.Array, other: pa.Array) -> Array:
        """Return which of these filled values of the column are the same but for a typo, a lost word or rounding."""
        return self._are_near(one, other, loosely=False)

    def unlike(self, one: pa.Array, other: pa.Array) -> Array:
        """Return which of these filled values are plainly different, and not one value badly written."""
        return ~self._are_near(one, other, loosely=True)

    def information_of(self, values: pa.Array) -> Array:
        """Return log(1 / frequency) for each value. One that the sample lacks counts as seen once."""
        seen = pa.array(self.counts).take(pc.index_in(values.cast(self.levels.type), self.levels)).fill_null(1)
        return np.log(max(self.filled, 1) / seen.to_numpy())

    def agreement_of(self, one: pa.Array, other: pa.Array) -> Agreement:
        """Measure the agreement of pairs that have these values. Pairs with a gap are left out."""
        filled = pc.and_(pc.not_equal(one, ""), pc.not_equal(other, ""))
        one, other = one.filter(filled)[:MOST_PAIRS], other.filter(filled)[:MOST_PAIRS]
        if not len(one):
            return Agreement(0, 0.0, 0.0)
        return Agreement(len(one), float(self.alike(one, other).mean()), float(np.mean(pc.equal(one, other))))

    def agreement(self, left: Array, right: Array) -> Agreement:
        """Measure the agreement of pairs of the sample's records."""
        return self.agreement_of(self.values.take(left), self.values.take(right))

    @cached_property
    def chance(self) -> Agreement:
        """The agreement of random pairs, which are Fellegi and Sunter's u probabilities."""
        drawn = self.agreement_of(self._examples[1:], self._examples[:-1])
        equal = float(self.counts @ (self.counts - 1)) / max(self.filled * (self.filled - 1), 1)
        return Agreement(drawn.pairs, min(equal + drawn.alike - drawn.equal, 1.0), equal)

    def kappa(self, agreement: Agreement) -> float | None:
        """Return the agreement beyond chance: 1 if the pairs always agree, and 0 if only as often as random ones.

        It is None if there are too few pairs, or if nearly all records have one value.
        """
        chance = self.chance.alike
        if agreement.pairs * (1 - chance) < FEWEST_PAIRS:
            return None
        return round((agreement.alike - chance) / (1 - chance), 4)

    def never_repeats(self, agreement: Agreement) -> bool:
        """Return whether the pairs are equal far less often than chance, as in a column that names the source list."""
        expected = self.chance.equal * agreement.pairs
        return expected >= FEWEST_PAIRS and agreement.equal < self.chance.equal / 3


def _numbers_agree(one: str, other: str) -> bool:
    """Return whether the numbers in one text are all in the other. `phone 32 gb` is not a typo for `phone 64 gb`."""
    first, second = set(_NUMBER.findall(one)), set(_NUMBER.findall(other))
    return first <= second or second <= first


def _measurements(values: pa.Array) -> Array:
    """Return the values that have a fraction as numbers, and the others as NaN."""
    fractional = pc.match_substring_regex(values, r"^-?\d{1,15}\.\d+$")
    return pc.if_else(fractional, values, pa.scalar(None, values.type)).cast(pa.float64()).to_numpy(False)
