"""Which column of each source list plays which part."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lshe_spark.core import limits
from lshe_spark.core.errors import InputError
from lshe_spark.core.notices import Notice
from lshe_spark.core.settings import Settings
from lshe_spark.inputs.alignment import renamed
from lshe_spark.inputs.names import did_you_mean, find_name, name_key, require_column, require_columns
from lshe_spark.inputs.rows import value_names

OwnNames = Mapping[str, Mapping[str, str]]  # for each list, its columns' names after --rename, and in the list itself
PERIODS = ("year", "month")
_THE_LIST = "source"  # --by takes it for the list's name, where no column is called so


class UnalignedError(InputError):
    """One source list lacks a column that another has, perhaps only by name."""


class GroupKey(NamedTuple):
    """One entry of --by, with its `name` as it was given. `period` is one of PERIODS."""

    name: str
    column: str
    period: str | None = None
    is_list: bool = False


@dataclass(frozen=True)
class Layout:
    """The columns to compare. For each list, `picks` maps the names in `row_schema` to those of its own columns.

    The columns to group `by` follow those to compare. Then come those of each rule to `block_on`, and last those that
    `must_agree`. A column is read once for each part that it plays.
    """

    columns: tuple[str, ...]
    picks: dict[str, dict[str, str]]
    by: tuple[GroupKey, ...] = ()
    warnings: tuple[Notice, ...] = ()
    must_agree: tuple[str, ...] = ()
    block_on: tuple[tuple[str, ...], ...] = ()

    @property
    def blocking(self) -> tuple[str, ...]:
        """The columns of all the rules to `block_on`, each once."""
        return tuple(dict.fromkeys(itertools.chain(*self.block_on)))

    @property
    def values(self) -> list[str]:
        """The columns of values that are read, in their order."""
        return [*self.columns, *(key.column for key in self.by), *self.blocking, *self.must_agree]

    @property
    def width(self) -> int:
        """The number of columns of values that are read."""
        return len(self.values)

    @property
    def grouped(self) -> list[str]:
        """The names in `row_schema` of the columns to group `by`."""
        return value_names(len(self.columns) + len(self.by))[len(self.columns) :]

    def absent_from(self, list_name: str) -> list[str]:
        """Return those of the `values` that this list has no column for."""
        parts = zip(value_names(self.width), self.values, strict=True)
        return [name for part, name in parts if part not in self.picks[list_name]]


def _with_fields(wanted: Sequence[str], names: Sequence[str]) -> list[str]:
    """Replace the name of an object or a struct, such as `person`, with those of its fields, such as `person.name`."""
    found = []
    for each in wanted:
        fields = [name for name in names if name_key(name).startswith(f"{name_key(each)}.")]
        found += fields if fields and not find_name(each, names) else [each]
    return found


def _compared(
    names: Sequence[str], reserved: Sequence[str], settings: Settings, modelled: Sequence[str], unused: Sequence[str]
) -> list[str]:
    """Return the columns to read. Of a model's, those that are `unused` may be missing or left out."""
    chosen = require_columns(_with_fields(settings.columns, names), names, "--columns")
    left_out = {*reserved, *require_columns(_with_fields(settings.exclude, names), names, "--exclude")}
    columns = [name for name in names if (not chosen or name in chosen) and name not in left_out]
    if modelled:
        needed = require_columns([name for name in modelled if name not in unused], names, "The model")
        read = [name for name in columns if find_name(name, modelled)]
        if not set(needed) <= set(read) or (chosen and read != columns):
            raise InputError(
                f"The model compares {', '.join(needed)}. Leave out --columns and --exclude, or train a new model."
            )
        columns = read
    if not columns:
        raise InputError("No column is left to compare. Check --columns, --exclude and --id-column.")
    if len(columns) > limits.COMPARED_COLUMNS:
        raise InputError(
            f"{len(columns):,} columns are more than the limit of {limits.COMPARED_COLUMNS}. Name those that identify "
            "an entity with --columns."
        )
    return columns


def _group_key(name: str, names: Sequence[str], has_lists: bool) -> GroupKey:
    if column := find_name(name, names):
        return GroupKey(name, column)
    if has_lists and find_name(name, [_THE_LIST]):
        return GroupKey(name, _THE_LIST, is_list=True)
    stem, _, period = name.rpartition(":")
    if period.lower() in PERIODS and stem:
        return GroupKey(name, require_column(stem, names, "--by"), period.lower())
    if stem and find_name(stem, names):
        raise InputError(f"--by cannot group a date by {period!r}. Write {stem}:year or {stem}:month.")
    return GroupKey(name, require_column(name, names, "--by"))


def _group_keys(names: Sequence[str], settings: Settings, lists: int) -> tuple[GroupKey, ...]:
    keys = tuple(_group_key(name, names, lists > 1 or settings.source_column is not None) for name in settings.by)
    if len({key[1:] for key in keys}) < len(keys):
        raise InputError("--by names a column twice. Name each once.")
    return keys


def _blocking_rule(rule: str, names: Sequence[str]) -> tuple[str, ...]:
    """Return the columns of one rule of --block-on. A column's own name may have a plus in it."""
    parts = [rule] if find_name(rule, names) else [part.strip() for part in rule.split("+")]
    if not all(parts):
        raise InputError(f"--block-on has the rule {rule!r}, in which a name is missing. Write it as A+B,C.")
    return tuple(require_columns(parts, names, "--block-on"))


def _all_names(own_names: OwnNames) -> list[str]:
    """Return every column that any list has. Names that differ only in case and spacing are one column."""
    names: list[str] = []
    for own in own_names.values():
        names += [name for name in own if not names or find_name(name, names) is None]
    return names


def _picks(own_names: OwnNames, roles: Mapping[str, str], values: Sequence[str]) -> dict[str, dict[str, str]]:
    wanted = {**roles, **dict(zip(value_names(len(values)), values, strict=True))}
    return {
        list_name: {part: own[found] for part, name in wanted.items() if (found := find_name(name, list(own)))}
        for list_name, own in own_names.items()
    }


def _roles(names: Sequence[str], settings: Settings) -> dict[str, str]:
    parts = {"id": settings.id_column, "source": settings.source_column, "entity": settings.entity_column}
    return {part: require_column(name, names, f"--{part}-column") for part, name in parts.items() if name is not None}


def _require_aligned(own_names: OwnNames, needed: Sequence[str], roles: Mapping[str, str]) -> None:
    flags = {name: f", which --{part}-column names" for part, name in roles.items() if part != "entity"}
    for (list_name, own), name in itertools.product(own_names.items(), [*flags, *needed]):
        if not find_name(name, list(own)):
            other = ", leave it out with --exclude, or name it in --columns to take it as empty there"
            raise UnalignedError(
                f"The source lists have different columns: {list_name} lacks {name!r}{flags.get(name, '')}."
                f"{did_you_mean(name, own)} Give its other name with --rename OLD=NEW{'' if name in flags else other}."
            )


def _lacking(own_names: OwnNames, names: Sequence[str], code: str, effect: str) -> list[Notice]:
    cure = "If it has another name there, give it with --rename OLD=NEW."
    return [
        Notice(code, f"{list_name} lacks {name!r}, so {effect}. {cure}")
        for name, (list_name, own) in itertools.product(names, own_names.items())
        if not find_name(name, list(own))
    ]


def choose_layout(
    headers: Mapping[str, Sequence[str]], settings: Settings, modelled: Sequence[str], unused: Sequence[str] = ()
) -> Layout:
    """Decide what each column is used for.

    `headers` has each list's column names, and `modelled` those of the stored model, if there is one. Those that it
    reads and does not compare are `unused`, and are empty where a list lacks them or the settings leave them out.
    """
    own_names = renamed(headers, settings.rename)
    names = _all_names(own_names)
    roles = _roles(names, settings)
    columns = _compared(names, list(roles.values()), settings, modelled, unused)
    needed = [name for name in columns if not find_name(name, unused)]
    _require_aligned(own_names, () if settings.columns else needed, roles)
    keys = _group_keys(names, settings, len(headers))
    must_agree = tuple(dict.fromkeys(require_columns(settings.must_agree, names, "--must-agree")))
    block_on = tuple(_blocking_rule(rule, names) for rule in settings.block_on)
    layout = Layout(tuple(modelled or columns), {}, keys, (), must_agree, block_on)
    grouped = [key.column for key in keys if not key.is_list]
    warnings = (
        *_lacking(own_names, grouped, "group_column_missing", "--by puts its records in the group with no value"),
        *_lacking(
            own_names, must_agree, "must_agree_column_missing", "under --must-agree its records agree with any value"
        ),
        *_lacking(own_names, layout.blocking, "block_column_missing", "--block-on pairs none of its records by it"),
    )
    slots = zip(value_names(len(layout.columns)), layout.columns, strict=True)
    empty = {slot for slot, name in slots if name in unused and not find_name(name, columns)}
    picks = {
        list_name: {part: name for part, name in own.items() if part not in empty}
        for list_name, own in _picks(own_names, roles, layout.values).items()
    }
    return replace(layout, picks=picks, warnings=warnings)


def layout_like(layout: Layout, headers: Mapping[str, Sequence[str]], settings: Settings) -> Layout:
    """Return the layout in which other lists' columns play the same parts. One that a list lacks is empty in it."""
    own_names = renamed(headers, settings.rename)
    roles = _roles(_all_names(own_names), settings)
    _require_aligned(own_names, (), roles)
    return replace(layout, picks=_picks(own_names, roles, layout.values), warnings=())


def whole_layout(headers: Mapping[str, Sequence[str]], settings: Settings) -> Layout:
    """Return the layout that reads every column of every list."""
    own_names = renamed(headers, settings.rename)
    names = _all_names(own_names)
    return Layout(tuple(names), _picks(own_names, _roles(names, settings), names))
