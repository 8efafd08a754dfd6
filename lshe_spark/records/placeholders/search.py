"""Find the values that stand for unknown, in the cells of a sample or among entity IDs.

A placeholder is a value that records share though they are strangers, and records/similarity.py has the test of that.
How much more it takes depends on what was shared:

- Strangers never share an entity ID.
- Strangers share a surname or a town. So a value of one column must also be far commoner than the others, and be one
  that its holders' duplicates lack or that no two entities could have.
- A crowd, which has little but the values that it shares, leaves little to test. So other signs count as well.

A common value that is spelt like a placeholder, or unlike the rest of its column, needs no test.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, Places
from lshe_spark.records.cleaning.rules import Combination, value_key
from lshe_spark.records.cleaning.stock_values import is_certain, is_suspect
from lshe_spark.records.columns import GAP, counts_of, joint_codes, usual_count
from lshe_spark.records.information import SPARE_NATS, ColumnSample, WeighedColumn, chance_agreement
from lshe_spark.records.normalise import FIELD_SEPARATOR, normalise_column
from lshe_spark.records.rarity import count_rarity
from lshe_spark.records.similarity import RANDOM_RECORDS, Strangers

MATCH, NON_MATCH, UNSURE = 1, 0, -1
# Set so that common names, places and large entities in public tables of people, papers and products are spared.
_FEWEST_HOLDERS = 8
_VALUE_COMMONER, _STOCK_COMMONER, _BLOCK_COMMONER = 6, 3, 4  # times as common as the tenth commonest
_FEWEST_LEVELS = 30  # in a column with fewer, such as sex, any value is common
_FEWEST_DUPLICATES = 5
_FEWEST_DOUBTS = 3
_NEARLY_ALL, _SELDOM = 0.9, 0.02
_CODE_DIGITS = 7  # a shorter number may be a district or a price
_ROUNDING = 1e-6
_IDENTIFYING = math.exp(-3.5)  # the chance that strangers agree, in a column of names but not one of categories
_DATE = re.compile(r"\d{4} \d\d \d\d")
_FEWEST_PAIRS = 5  # under an ID, which takes four records; fewer may be a hard match, and cost the count little if not
_UNALIKE_IN_SMALL_ENTITY = 0.8  # the share of the pairs, under an ID with fewer than _FEWEST_HOLDERS records
_FEW_FILLERS = 10  # if more IDs than this join unalike records, and they are not _SELDOM, true entities do too


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Pairs of records that a person looked at, and the answers: MATCH, NON_MATCH or UNSURE."""

    left: Array
    right: Array
    answers: Array


@dataclass(frozen=True)
class _Value:
    """One of the values of a `column`."""

    column: WeighedColumn
    code: int

    @property
    def text(self) -> str:
        return self.column.levels[self.code].as_py()

    @property
    def count(self) -> int:
        """The number of records that have it in the whole sample."""
        return self.column.counts[self.code]

    @property
    def is_out_of_shape(self) -> bool:
        """Whether it is a word among numbers, a number among words, far too short, or a date beyond all the others."""
        levels, counts = self.column.levels, self.column.counts
        ordinary = counts * (counts <= usual_count(counts))
        if _DATE.fullmatch(self.text):
            earlier = ordinary @ np.asarray(pc.less(levels, self.text))
            if min(earlier, ordinary.sum() - earlier) <= 0.001 * ordinary.sum():
                return True
        digits, lengths = np.asarray(pc.match_substring_regex(levels, r"\d")), np.asarray(pc.utf8_length(levels))
        unlike = digits != digits[self.code], lengths > 3 * len(self.text)
        return any(ordinary @ each > 0.95 * ordinary.sum() for each in unlike)

    @property
    def is_new_category(self) -> bool:
        """Whether nearly all the column's other records have values that repeat, as those of a list of choices do."""
        counts = self.column.counts
        return bool(counts[counts > 2].sum() - self.count > 0.98 * (self.column.filled - self.count))


@dataclass(frozen=True, eq=False)
class _Block:
    """The `members` are the sample's records that agree in some columns. It `stands_out` if it is unusually large."""

    sample: ColumnSample
    members: Array
    stands_out: bool

    @cached_property
    def size(self) -> int:
        return self.members.sum()

    @cached_property
    def shared(self) -> list[_Value]:
        """The values that nearly all the members have."""
        tallies = {each: counts_of(each.codes[self.members]) for each in self.sample.columns}
        least = _NEARLY_ALL * self.size
        return [_Value(each, int(held.argmax())) for each, held in tallies.items() if held.max(initial=0) >= least]

    @cached_property
    def information(self) -> float:
        """What a typical member says, in nats."""
        return float(np.median(self.sample.said[self.members]))

    @property
    def own_information(self) -> float:
        """What a typical member says beside the values that they share."""
        return self.information - sum(each.column.information for each in self.shared)

    @property
    def is_crowd(self) -> bool:
        """Whether too little tells the members apart, so that the values they share would make them one entity."""
        return self.own_information < max(self.sample.least_information, _ROUNDING)

    def are_strangers_in(self, columns: Sequence[WeighedColumn]) -> bool:
        """Return whether the members are hardly more alike in these columns than random records are."""
        filled = np.any([each.codes != GAP for each in columns], axis=0)

        def texts(records: Array) -> pa.Array:
            rows = np.flatnonzero(records)[:RANDOM_RECORDS]
            return pc.binary_join_element_wise(*(each.values.take(rows) for each in columns), FIELD_SEPARATOR)

        members, random = texts(self.members & filled), texts(filled)
        tests = Strangers(random, count_rarity(random)).test_groups(np.zeros(len(members), np.int64), members)
        return bool(tests.of_strangers[0])


def _stand_out(counts: Array, times: int) -> Array:
    """Return which values have several holders, and so many `times` as many as the tenth commonest."""
    return counts >= max(_FEWEST_HOLDERS, times * usual_count(counts))


def _are_stock_names(first: pa.Array, second: pa.Array) -> Array:
    """Return which pairs of values are a stock name such as John Doe in either order, or are both stock values."""
    joined = (is_suspect(pc.binary_join_element_wise(*words, " ")) for words in permutations((first, second)))
    return np.asarray(pc.or_(pc.or_(*joined), pc.and_(is_suspect(first), is_suspect(second))))


def _large_blocks(sample: ColumnSample, verdicts: Verdicts) -> Iterator[_Block]:
    """Yield the blocks of records that agree in two columns or in all, and that are worth a look.

    Those stand out by their size, or share a stock name, or have made a reviewer unsure several times.
    """
    rows = np.where(sample.said > 0, joint_codes(*(each.codes + 1 for each in sample.columns)), GAP)
    pairs = {pair: joint_codes(*(each.codes for each in pair)) for pair in combinations(sample.telling, 2)}
    enough = math.log(sample.size) + SPARE_NATS
    identifying = [pair for pair in pairs if sum(each.information for each in pair) > enough] or list(pairs)[:1]
    # Where entities are large, so are the blocks of some pair of columns.
    usual = max((usual_count(counts_of(pairs[pair])) for pair in identifying), default=1)
    for pair, joint in (*pairs.items(), ((), rows)):
        counts = counts_of(joint)
        if not len(codes := np.flatnonzero(counts >= _FEWEST_HOLDERS)):
            continue
        can_stand_out = len(counts) > _FEWEST_LEVELS and (not pair or pair in identifying)
        stands_out = can_stand_out & (counts[codes] >= _BLOCK_COMMONER * (usual if pair else usual_count(counts)))
        left, right = joint[verdicts.left], joint[verdicts.right]
        doubts = counts_of(left[(verdicts.answers == UNSURE) & (left == right)])
        chosen = stands_out | np.isin(codes, np.flatnonzero(doubts >= _FEWEST_DOUBTS))
        if pair:
            holders = Places(joint).of(codes)
            chosen |= _are_stock_names(*(each.values.take(holders) for each in pair))
        for code, outsize in zip(codes[chosen], stands_out[chosen], strict=True):
            yield _Block(sample, joint == code, outsize)


def _common_values(column: WeighedColumn) -> list[_Value]:
    """Return the values that are far commoner than their column makes likely."""
    codes = np.flatnonzero(_stand_out(column.counts, _STOCK_COMMONER))
    if column.distinct < _FEWEST_LEVELS or not len(codes):
        return []
    stock = np.asarray(is_suspect(column.levels.take(codes))) & column.nearly_unique
    chosen = codes[stock | _stand_out(column.counts, _VALUE_COMMONER)[codes]]
    return [_Value(column, code) for code in chosen.tolist()]


def _is_stock(values: list[_Value]) -> bool:
    """Return whether stock values hold a good part of these values' information."""
    information = np.array([each.column.information for each in values])
    stock = np.asarray(is_suspect(pa.array([each.text for each in values])))
    return bool(4 * information[stock].sum() >= information.sum())


def _echoes(block: _Block) -> bool:
    """Return whether the block has one word in two columns in which other records seldom do."""
    for one, other in combinations(block.shared, 2):
        if one.text == other.text and {one.column, other.column} <= set(block.sample.telling):
            same = np.asarray(pc.equal(one.column.values, other.column.values)) & (one.column.codes != GAP)
            if same[~block.members].mean() < _SELDOM:
                return True
    return False


def _differ_unlike_duplicates(crowd: _Block, column: WeighedColumn) -> bool:
    """Return whether the members differ as strangers do, in a column that most fill and duplicates usually agree in."""
    if 2 * np.count_nonzero(column.codes[crowd.members] != GAP) <= crowd.size:
        return False
    one, other = crowd.sample.in_duplicates(column)
    return len(one) >= _FEWEST_DUPLICATES and np.mean(one == other) > 0.6 and crowd.are_strangers_in([column])


def _is_nobody(crowd: _Block, verdicts: Verdicts) -> bool | None:
    """Return whether a crowd's records are of unidentified strangers, or of one entity, or None if nothing shows."""
    answers = verdicts.answers[crowd.members[verdicts.left] & crowd.members[verdicts.right]].tolist()
    matches = answers.count(MATCH)
    if 2 * matches > len(answers):
        return False
    if _has_stock_name(crowd) or (answers.count(UNSURE) >= _FEWEST_DOUBTS and not matches):
        return True
    own = [each for each in crowd.shared if each.count <= crowd.size]
    has_a_sign = crowd.stands_out and (
        len(answers) > 0
        or _is_stock(crowd.shared)
        or _echoes(crowd)
        or any(each.is_out_of_shape or each.is_new_category for each in own)
        or any(_differ_unlike_duplicates(crowd, each) for each in crowd.sample.columns)
    )
    return has_a_sign or None


def _has_stock_name(block: _Block) -> bool:
    names = [pa.array([each.text]) for each in block.shared if each.column in block.sample.telling]
    return any(_are_stock_names(*pair)[0] for pair in combinations(names, 2))


def _is_placeholder(sample: ColumnSample, value: _Value) -> bool:
    """Return whether a common value describes nobody, wherever it stands."""
    if _is_stock([value]) or value.is_out_of_shape:
        return True
    column = value.column
    block = _Block(sample, column.codes == value.code, stands_out=True)
    if block.own_information < _ROUNDING or chance_agreement(np.delete(column.counts, value.code)) > _IDENTIFYING:
        return False
    one, other = sample.in_duplicates(column)
    held, same = (one == value.code) | (other == value.code), one == other
    if _FEWEST_DUPLICATES <= held.sum() < len(held):
        # Its holders' duplicates have other values. Those of a misspelling do too, but always the same one.
        instead = np.bincount((one + other - value.code)[held & ~same], minlength=1)
        is_no_ones_own = same[held].mean() < same[~held].mean() / 3 and 3 * instead.max() <= instead.sum()
    else:
        # No entity has two such records. Many people do share a name, but not a telephone number or a day of birth.
        is_no_ones_own = column.nearly_unique and (block.is_crowd or sum(map(str.isdigit, value.text)) >= _CODE_DIGITS)
    # Holders who are alike in the other columns may be one large entity or household.
    return is_no_ones_own and block.are_strangers_in([each for each in sample.columns if each is not column])


def _combination(*values: _Value) -> Combination:
    return {each.column.name: value_key(each.text) for each in values}


def find_placeholders(sample: ColumnSample, verdicts: Verdicts) -> tuple[list[Combination], list[Array]]:
    """Return the placeholders, and a mask of each crowd that stands out and yet may be true copies.

    The `verdicts` refer to the sample's rows. A crowd gives a combination: `John` is a placeholder only beside `Doe`.
    """
    found, doubtful = list[Combination](), []
    judged = np.zeros(len(sample.said), bool)
    for block in sorted(_large_blocks(sample, verdicts), key=lambda block: (-block.size, not block.stands_out)):
        if judged[block.members].mean() > _NEARLY_ALL or not block.is_crowd:
            continue
        is_nobody = _is_nobody(block, verdicts)
        if is_nobody or block.stands_out:
            judged |= block.members
        if is_nobody:
            # A value that the crowd has almost to itself is a placeholder wherever it stands.
            own = [each for each in block.shared if block.size > 0.95 * each.count]
            found += [_combination(*block.shared), *map(_combination, own)]
        elif is_nobody is None and block.stands_out and block.information >= sample.least_information:
            doubtful.append(block.members)
    common = (value for column in sample.columns for value in _common_values(column))
    return found + [_combination(value) for value in common if _is_placeholder(sample, value)], doubtful


def find_filler_ids(ids: pa.Array, entity: Array, texts: pa.Array, strangers: Strangers) -> Array:
    """Return which of the distinct entity `ids` were typed only to fill the field, as a clerk's 000000000 is.

    `entity` has the position of each record's ID, and `texts` its text. The records are in a random order. Two
    strangers are enough for an ID that is spelt like a filler, and a word for unknown is one whatever its records are.
    """
    pairs, unalike, of_strangers = strangers.test_groups(entity, texts)
    sizes, words = np.bincount(entity), normalise_column(ids)
    # Where true entities often look like strangers, only its size or its spelling gives a filler away.
    entities_are_alike = of_strangers.sum() <= max(_FEW_FILLERS, _SELDOM * np.count_nonzero(pairs))
    is_plain = (pairs >= _FEWEST_PAIRS) & ((unalike >= _UNALIKE_IN_SMALL_ENTITY * pairs) | (sizes >= _FEWEST_HOLDERS))
    # Where the IDs are small numbers, 0 and 999 are ordinary ones.
    are_small_numbers = np.mean(np.asarray(pc.match_substring_regex(words, r"^\d{1,4}$"))) > 0.5
    is_stock = (np.asarray(is_suspect(words)) | (np.asarray(words) == "0")) & ~are_small_numbers
    has_a_sign = (entities_are_alike & is_plain) | _stand_out(sizes, _BLOCK_COMMONER) | is_stock
    return np.asarray(is_certain(words)) | (of_strangers & has_a_sign)
