"""Learn the columns' roles from the values alone. docs/rules.md explains the rule.

The finest level at which the table repeats itself is taken as the entity. A column that varies within that level
either describes the row, as an order's date does, or names something finer, as a first name in a household does.
Leaving out the second kind would ruin the count, so every column is kept unless the evidence is strong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from lshe_spark.records.reading import Reading, Roles
from lshe_spark.records.roles.agreement import Column
from lshe_spark.records.roles.levels import STEADY, Level, find_levels

# These were chosen on the development tables that docs/rules.md names.
_SELDOM, _SELDOM_FOR_WORDS = 0.2, 0.35  # the kappa under which a column describes the row; words agree more loosely
_USUALLY_REPEATED = 0.4  # the share of records whose key is repeated, from which a table can be a ledger
_HOUSEHOLD = 6  # other records with the same key, on average; a ledger's accounts have more
_MOST_ROWS = 100  # to a distinct key, beyond which a level is a category rather than an entity
_NEARLY_UNIQUE = 0.5  # distinct values to a record
_FAR_BEYOND_CHANCE = 20  # times; first names and surnames go together up to about 5 times by ethnicity alone
_COARSER = 2.0  # nats, by which an account may be coarser than the memo or the product on its rows


@dataclass(frozen=True, eq=False)
class _Entities:
    """A `level` taken as the entity. The `related` levels have keys that stay the same within it."""

    level: Level
    related: Sequence[Level]

    @classmethod
    def at(cls, level: Level, levels: Sequence[Level]) -> "_Entities":
        steady = [each for each in level.columns if each not in level.varying]
        return cls(level, [each for each in levels if all(column in steady for column in each.key)])

    @cached_property
    def kappas(self) -> dict[Column, float]:
        """Each column's highest agreement in a related level, since namesakes under one key can only lower it."""
        return {
            column: max(each.kappas.get(column, kappa) for each in (self.level, *self.related))
            for column, kappa in self.level.kappas.items()
        }

    @cached_property
    def lists(self) -> list[Column]:
        """The columns in which the records of an entity nearly always differ, though there are few values."""
        return [each for each in self.level.columns if any(level.never_repeats(each) for level in self.related)]

    @cached_property
    def varying(self) -> list[Column]:
        """The columns that seldom agree. If one is informative or like a name, also those that often do not.

        A ledger's amounts may agree more often than that, since a payment or a grant is renewed.
        """
        others = {column: kappa for column, kappa in self.kappas.items() if column not in self.lists}
        seldom = [each for each, kappa in others.items() if kappa < (_SELDOM_FOR_WORDS if each.is_worded else _SELDOM)]
        unsteady = [column for column, kappa in others.items() if kappa < STEADY]
        has_a_name = any(each.is_informative and not each.is_long_text and self._is_a_name(each) for each in unsteady)
        has_amounts = any(each.is_informative and each.is_quantity and not each.is_date for each in unsteady)
        is_renewed = has_amounts and self.is_ledger and self.level.is_confirmed
        if has_a_name or is_renewed or any(column.is_informative for column in seldom):
            return unsteady
        return seldom

    @property
    def is_ledger(self) -> bool:
        """Whether most records share their key, and that cannot be put down to namesakes."""
        level = self.level
        return (
            level.repeated_share >= _USUALLY_REPEATED
            and level.records_to_a_key <= _MOST_ROWS
            and (level.is_confirmed or level.times_chance >= _FAR_BEYOND_CHANCE)
        )

    @cached_property
    def names(self) -> list[Column]:
        """The varying columns that look like the names of finer entities."""
        return [column for column in self.varying if column.is_informative and self._is_a_name(column)]

    def _is_a_name(self, column: Column) -> bool:
        if not column.is_worded:
            return column.spans_generations
        if column.is_long_text:  # a title, unless dates or amounts show that the rows are events and it is their memo
            return not (self.is_ledger and self.level.is_confirmed and any(each.is_quantity for each in self.varying))
        if column.distinct > _NEARLY_UNIQUE * column.filled:
            return True
        is_finer = column.information > max(each.information for each in self.level.key)
        return column.words < 1.5 and (is_finer or self.level.partners <= _HOUSEHOLD)

    @property
    def likeness_to_an_account(self) -> tuple[bool, bool, bool]:
        """Return three signs that the key names an account, and not a product or a memo on the account's rows.

        They are that no column of money is steady under the key, that the level `is_confirmed`, and that the key holds
        no long text.
        """
        has_price = any(column.is_money and kappa >= STEADY for column, kappa in self.kappas.items())
        return not has_price, self.level.is_confirmed, not any(column.is_long_text for column in self.level.key)

    def reading(self, describing: Sequence[Column], deciding: Sequence[Column] = ()) -> Reading:
        """Return the reading that leaves out the `describing` columns and the lists."""
        compared = [each for each in self.level.columns if each not in (*describing, *self.lists)]
        identifying = [
            each
            for each in compared
            if each in (*self.level.key, *deciding)
            or (each.is_informative and each.is_mostly_filled and self.kappas.get(each, 1) >= STEADY)
        ]
        return Reading(
            identifying=_names(identifying),
            supporting=_names([each for each in compared if each not in identifying]),
            describing=_names([each for each in self.level.columns if each not in compared]),
            deciding=_names(deciding),
            lists=_names(self.lists),
        )

    def as_accounts(self) -> Reading:
        """Return the reading without the varying columns. An account's name decides, since an address may be shared."""
        return self.reading(self.varying, [each for each in self.level.key if each.is_name and self.is_ledger])


def _names(columns: Sequence[Column]) -> tuple[str, ...]:
    return tuple(column.name for column in columns)


def _members(group: _Entities) -> Roles:
    """Return the roles when the level is a group, such as a household, whose members have names of their own."""
    name = max(group.names, key=lambda column: (column.information, column.name))
    finer = [level.within(name) for level in group.related]
    members = _Entities(group.level.within(name), [level for level in finer if level.is_beyond_chance])
    steady = [each for each in group.varying if members.related and members.kappas.get(each, 0) >= STEADY]
    unnamed = [each for each in group.varying if each not in group.names]
    describing = [each for each in unnamed if members.related and each in members.varying]
    deciding = [each for each in group.varying if each.is_informative and each not in describing]
    reading = members.reading(describing, deciding)
    if not group.is_ledger:
        return Roles(replace(reading, deciding=()))
    # A second column that agrees whenever the name does, such as a date of birth, shows that the members are real.
    return Roles(reading, group.reading(group.varying), both_are_sound=not steady)


def _accounts(entities: _Entities) -> Roles:
    """Return the roles when the varying columns only describe the rows. The other reading counts those rows."""
    varying = entities.varying
    rows = entities.reading((), [column for column in varying if column.is_informative] or varying)
    return Roles(entities.as_accounts(), rows, both_are_sound=not entities.level.is_confirmed)


def _finest(levels: Sequence[Level]) -> tuple[_Entities, _Entities | None]:
    """Return the finest level. If its rows are a ledger's, return the ledger's accounts, and then that level."""
    finest = _Entities.at(levels[0], levels)
    if any(column.is_quantity for column in finest.varying):
        for level in levels[1:]:
            account = _Entities.at(level, levels)
            is_apart = all(column in account.varying for column in finest.level.key)
            is_near = level.key[0].information >= finest.level.key[0].information - _COARSER
            is_likelier = account.likeness_to_an_account > finest.likeness_to_an_account
            if is_apart and is_near and is_likelier and account.is_ledger and not account.names:
                return account, finest
    return finest, None


def roles_from_values(columns: Sequence[Column], share: float) -> Roles:
    """Return the roles of the columns of a random sample, which is a `share` of the table."""
    if len(columns) < 2 or not (levels := find_levels(columns, share)):
        return Roles(Reading(_names(columns)))
    entities, subjects = _finest(levels)
    if subjects:
        return Roles(entities.as_accounts(), subjects.as_accounts(), both_are_sound=True)
    if entities.names:
        return _members(entities)
    if entities.varying and (entities.is_ledger or entities.level.is_confirmed):
        return _accounts(entities)
    if entities.varying:  # the level may be one of namesakes, and then it says nothing of the columns
        return Roles(Reading(_names(columns)))
    return Roles(entities.reading(()))
