"""Plain rules about pairs of records, which need no trained matcher."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.records.normalise import split_fields
from lshe_spark.records.roles.agreement import Column


class PairedValues:
    """The values of some pairs of records, whose `left` and `right` texts hold these `columns`."""

    def __init__(self, columns: Sequence[Column], left: pa.Array, right: pa.Array) -> None:
        self._columns, self._pairs = {column.name: column for column in columns}, len(left)
        self._sides = dict(zip(self._columns, zip(split_fields(left), split_fields(right), strict=True), strict=True))

    def _filled(self, name: str) -> Array:
        one, other = self._sides[name]
        return np.asarray(pc.and_(pc.not_equal(one, ""), pc.not_equal(other, "")))

    def _unlike(self, name: str) -> Array:
        return self._filled(name) & self._columns[name].unlike(*self._sides[name])

    def _is_elsewhere(self, name: str) -> Array:
        """Return whether either value is in another column of the other record, as when two names are swapped."""
        (one, other), found = self._sides[name], np.zeros(self._pairs, dtype=bool)
        for left, right in self._sides.values():
            found |= np.asarray(pc.or_(pc.equal(one, right), pc.equal(other, left)))
        return found

    def equal_in(self, names: Sequence[str]) -> Array:
        """Return which pairs have the same filled value in every one of these columns."""
        return np.logical_and.reduce([self._filled(name) & np.asarray(pc.equal(*self._sides[name])) for name in names])

    def have_a_gap(self, names: Sequence[str]) -> Array:
        """Return which pairs lack a value, on either side, in at least one of these columns."""
        return ~np.logical_and.reduce([self._filled(name) for name in names])

    def are_copies(self, names: Sequence[str]) -> Array:
        """Return which pairs are the same in every column, gaps included, and fill most of these columns."""
        same = np.logical_and.reduce([np.asarray(pc.equal(*sides)) for sides in self._sides.values()])
        return same & (2 * sum(map(self._filled, names)) > len(names))

    def alike_in(self, names: Sequence[str]) -> Array:
        """Return which pairs have the same filled value, but for a typo, in every one of these columns."""
        return np.logical_and.reduce([self._alike[name] for name in names])

    def differing(self, names: Sequence[str]) -> Array:
        """Return, for each pair, in how many of these columns it has plainly different values."""
        return sum((self._differs[name] for name in names), np.zeros(self._pairs, np.int64))

    def differ_in(self, names: Sequence[str]) -> Array:
        """Return which pairs plainly differ in at least half of those of these columns that they fill."""
        differing = self.differing(names)
        return (differing > 0) & (2 * differing >= sum(map(self._filled, names)))

    @cached_property
    def _alike(self) -> dict[str, Array]:
        return {name: self._filled(name) & column.alike(*self._sides[name]) for name, column in self._columns.items()}

    @cached_property
    def _differs(self) -> dict[str, Array]:
        return {name: self._unlike(name) & ~self._is_elsewhere(name) for name in self._columns}

    def _information(self, agreeing: Mapping[str, Array]) -> Array:
        """Return Fellegi and Sunter's sum of log(1 / u) over the columns in which each pair is `agreeing`."""
        shared = np.zeros(self._pairs)
        for name, column in self._columns.items():
            shared += agreeing[name] * np.minimum(*map(column.information_of, self._sides[name]))
        return np.round(shared, 6)

    def least_shared(self, without: Array | None = None) -> Array:
        """Return the information, in nats, of the values that each pair plainly has in common.

        `without` marks, by pair and column, values that are not to be counted.
        """
        counted = np.ones((self._pairs, len(self._columns)), dtype=bool) if without is None else ~without
        return self._information({name: self._alike[name] & counted[:, at] for at, name in enumerate(self._columns)})

    def most_shared(self) -> Array:
        """Return the information of all the values in which each pair does not plainly differ."""
        return self._information({name: self._filled(name) & ~differs for name, differs in self._differs.items()})
