"""A reading of a table says what its entities are, by giving each column a role."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_NAMED = 6  # columns in one list of a sentence


def listed(names: Sequence[str]) -> str:
    """Return `a, b and c`, cutting a long list short."""
    shown = list(names) if len(names) <= _NAMED + 1 else [*names[:_NAMED], f"{len(names) - _NAMED} more columns"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


@dataclass(frozen=True)
class Reading:
    """The `identifying` and `supporting` columns are compared. The `describing` ones vary within an entity.

    `deciding` names those identifying columns that tell apart the entities of a group, such as a household.
    `lists` names those describing columns in which an entity never has one value twice, such as a source list.
    `surplus` names the columns of a very wide table that could be compared, but would add only time.
    """

    identifying: tuple[str, ...]
    supporting: tuple[str, ...] = ()
    describing: tuple[str, ...] = ()
    deciding: tuple[str, ...] = ()
    lists: tuple[str, ...] = ()
    surplus: tuple[str, ...] = ()

    @property
    def compared(self) -> tuple[str, ...]:
        return (*self.identifying, *self.supporting)


@dataclass(frozen=True)
class Roles:
    """The `reading` that is counted, the `other` one that labels could choose instead, and what chose between them.

    `both_are_sound` says that nothing but the user's purpose can tell which of the two is wanted.
    """

    reading: Reading
    other: Reading | None = None
    both_are_sound: bool = False
    chosen_by: Literal["values", "labels", "user"] = "values"

    @property
    def disputed(self) -> tuple[str, ...]:
        """The columns that identify an entity in one reading, and only describe a row in the other."""
        if self.other is None:
            return ()
        ways = ((self.reading, self.other), (self.other, self.reading))
        return tuple(name for one, other in ways for name in one.identifying if name in other.describing)

    @property
    def summary(self) -> str:
        """What is being counted, in plain words."""
        reading = self.reading
        text = f"Counting by {listed(reading.identifying)}"
        text += f", with support from {listed(reading.supporting)}." if reading.supporting else "."
        if len(reading.describing) == 1:
            text += f" {reading.describing[0]} varies within an entity, and was not compared."
        elif reading.describing:
            text += f" {listed(reading.describing)} vary within an entity, and were not compared."
        if reading.surplus:
            text += f" The {len(reading.surplus):,} least informative of the other columns were not needed."
        return text
