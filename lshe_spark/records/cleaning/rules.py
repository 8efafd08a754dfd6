"""How one table is normalised, as a small value that a model stores. It holds hashes, and no record's text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.core.cells import GAPS, as_text
from lshe_spark.core.hashing import nodes_of
from lshe_spark.records.cleaning.emails import as_mailboxes
from lshe_spark.records.cleaning.numbers import with_dates, with_signs
from lshe_spark.records.cleaning.stock_values import is_certain
from lshe_spark.records.information import say_too_little
from lshe_spark.records.normalise import normalise_column

VERSION = 3
EVERY_VALUE = "*"
Combination = dict[str, str]  # the key of a value in each of one or more columns


def value_key(value: str) -> str:
    """Return the hash of a normalised value, as text, because many JSON tools round 64-bit integers."""
    return str(nodes_of(pa.array([value]))[0])


def gap_key(spelling: str) -> str:
    """Return the key of one of the GAPS as it is written. No normalised value has it, so `NULL` is not `Null`."""
    return value_key(f"={spelling}")


@dataclass(frozen=True)
class Normalisation:
    """The words for unknown are gaps. From `version` 3, an e-mail address is written as its mailbox.

    `amounts` names the columns in which `(7)` is -7, and `day_numbers` gives others the day from which they count.
    The values of each of `placeholders` are gaps in a record that has them all, except for a column's `real_values`.
    Those may include spellings of a gap, such as NA for Namibia.
    A record whose filled columns have less `information` than `least_information`, in nats, is left with no text.
    """

    version: int = 1
    amounts: tuple[str, ...] = ()
    day_numbers: dict[str, str] = field(default_factory=dict)
    placeholders: tuple[Combination, ...] = ()
    real_values: dict[str, tuple[str, ...]] = field(default_factory=dict)
    information: dict[str, float] = field(default_factory=dict)
    least_information: float = 0.0

    def with_placeholders(self, found: Iterable[Combination]) -> "Normalisation":
        """Return the rules with the `found` placeholders added, and all their placeholders sorted.

        A combination is left out if it holds a value that is listed as real, or if each of its values is already a
        placeholder alone.
        """
        every = {tuple(sorted(each.items())) for each in (*self.placeholders, *found)}
        kept = [
            each
            for each in sorted(every)
            if not any({key, EVERY_VALUE} & set(self.real_values.get(name, ())) for name, key in each)
            and (len(each) == 1 or not all((part,) in every for part in each))
        ]
        return replace(self, placeholders=tuple(map(dict, kept)))

    def gap_spellings(self, column: str) -> frozenset[str]:
        """Return those of the GAPS that are gaps in this column."""
        real = self.real_values.get(column)
        return frozenset(each for each in GAPS if gap_key(each) not in real) if real else GAPS

    def _normalised(self, name: str, written: pa.Array | pa.ChunkedArray) -> pa.Array:
        texts = as_mailboxes(as_text(written)) if self.version > 2 else as_text(written)
        values = normalise_column(with_signs(texts) if name in self.amounts else texts, self.gap_spellings(name))
        return with_dates(values, self.day_numbers[name]) if name in self.day_numbers else values

    def values(self, columns: Sequence[str], written: Sequence[pa.Array | pa.ChunkedArray]) -> dict[str, pa.Array]:
        """Return each column normalised, with its placeholders still in it."""
        return {name: self._normalised(name, each) for name, each in zip(columns, written, strict=True)}

    def is_real(self, column: str, values: pa.Array) -> Array:
        keys = self.real_values.get(column, ())
        if not keys or EVERY_VALUE in keys:
            return np.full(len(values), bool(keys))
        return np.isin(nodes_of(values), np.array(list(map(int, keys)), np.int64))

    def gaps(self, values: dict[str, pa.Array]) -> dict[str, Array]:
        """Return which of each column's `values` are placeholders."""
        found = {name: np.array(is_certain(each)) for name, each in values.items()}
        combinations = [each for each in self.placeholders if each.keys() <= values.keys()]
        keys = {name: nodes_of(values[name]) for name in set().union(*combinations)}
        for combination in combinations:
            holders = np.logical_and.reduce([keys[name] == int(key) for name, key in combination.items()])
            for name in combination:
                found[name] |= holders
        return {name: gaps & ~self.is_real(name, values[name]) for name, gaps in found.items()}

    def fields(
        self, columns: Sequence[str], written: Sequence[pa.Array | pa.ChunkedArray]
    ) -> tuple[list[pa.Array], list[Array]]:
        """Return each column's text as it is compared, and masks of the records that lost something.

        There is a mask for each column's `gaps`, and a last one for the records that say too little and are blanked.
        """
        values = self.values(columns, written)
        gaps = self.gaps(values)
        filled = {name: np.asarray(pc.not_equal(each, "")) for name, each in values.items()}
        blank = say_too_little(self.information, self.least_information, filled, gaps)
        fields = [
            pc.if_else(lost, "", values[name]) if (lost := gaps[name] | blank).any() else values[name]
            for name in values
        ]
        return fields, [*gaps.values(), blank]
