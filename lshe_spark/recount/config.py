"""A recount's TOML file: the settings of `lshe estimate`, the records, the history and the limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from operator import methodcaller
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from lshe_spark.core.errors import InputError
from lshe_spark.core.settings import Settings, make_settings
from lshe_spark.engines.files import needs_session
from lshe_spark.inputs.config import read_config
from lshe_spark.matcher.drift import Kind

REMEMBER_DAYS = 30  # long enough for a bad export to be noticed and mended after a holiday
_NEEDED = {
    "records": "the table to count",
    "model": "the model.json that lshe estimate --out wrote",
    "history": "a folder for the series",
}


class ChangeLimits(BaseModel):
    """The limits on a change. The first two are shares, and the last two are numbers of entities."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=methodcaller("replace", "_", "-"),  # as in the other settings, either spelling will do
        populate_by_name=True,
    )

    entities_change: float | None = Field(None, ge=0, strict=True)
    records_change: float | None = Field(None, ge=0, strict=True)
    entities_gained: float | None = Field(None, ge=0, strict=True)
    entities_lost: float | None = Field(None, ge=0, strict=True)


class PartLimits(ChangeLimits):
    """The limits on every group or on every source list. Those in `named` replace them for one."""

    named: dict[str, ChangeLimits] = {}

    def of(self, name: str) -> ChangeLimits:
        own = self.named.get(name)
        return self.model_copy(update=own.model_dump(exclude_unset=True)) if own else self


class Limits(ChangeLimits):
    """The `[limits]` table, which docs/recount.md describes."""

    interval_width: float | None = Field(None, ge=0, strict=True)
    unchanged_days: float | None = Field(None, ge=0, strict=True)
    audit_days: float | None = Field(None, ge=0, strict=True)
    drift: tuple[Kind, ...] = ()
    trusted: bool = True
    refuse: bool = Field(False, strict=True)
    groups: PartLimits | None = None
    sources: PartLimits | None = None


@dataclass(frozen=True)
class RecountConfig:
    location: str
    records: Any
    history: str
    limits: Limits
    settings: Settings
    state: str | None = None
    remember_days: float = REMEMBER_DAYS


def _limits(written: Any) -> Limits:
    try:
        return Limits.model_validate(written)
    except ValidationError as failure:
        problem = failure.errors()[0]
    path = [step for step in problem["loc"] if isinstance(step, str)]
    name = ".".join(path)
    if problem["type"] == "extra_forbidden":
        known = (Limits if len(path) == 1 else PartLimits if len(path) == 2 else ChangeLimits).model_fields
        if path[-1] in known:
            raise InputError(f"The limit {name} is given twice, with hyphens and with underscores. Delete one.")
        raise InputError(
            f"There is no limit {name!r}. The limits are {', '.join(known)}. Put any other setting above [limits]."
        )
    if problem["type"] in ("model_type", "dict_type"):
        table = ".".join(["limits", *path])
        raise InputError(f"{table} must be a TOML table. Write [{table}] on a line, and the limits below it.")
    message = problem["msg"].replace("a valid tuple", "a list")
    raise InputError(f"The limit {name} is not valid: {message[0].lower()}{message[1:]}.")


def _remember_days(written: Any) -> float:
    if isinstance(written, bool) or not isinstance(written, int | float) or not 0 <= written < math.inf:
        raise InputError("remember_days must be a number of days, 0 or more, as in remember_days = 30.")
    return written


def _with_state(settings: Settings, state: Any) -> Settings:
    if not state or not isinstance(state, str):
        raise InputError('state must name a folder or a URI, as in state = "state". Correct it, or leave it out.')
    if settings.estimator == "paper":
        raise InputError('A state needs the corrected estimator. Leave out either state or estimator = "paper".')
    if not needs_session(state):
        return settings
    if settings.engine == "local":
        raise InputError('Only Spark can reach a state at a URI. Leave out engine = "local", or name a folder.')
    return settings.model_copy(update={"engine": "spark"})


def read_recount_config(path: str, overrides: Mapping[str, Any] | None = None) -> RecountConfig:
    values = {**read_config(path), **(overrides or {})}
    limits = _limits(values.pop("limits", {}))
    for key, meaning in _NEEDED.items():
        if not values.get(key) or (key != "records" and not isinstance(values[key], str)):
            raise InputError(f'{path} needs {key} = "...", naming {meaning}.')
    records, history, state = values.pop("records"), values.pop("history"), values.pop("state", None)
    remember_days = _remember_days(values.pop("remember_days", REMEMBER_DAYS))
    settings = make_settings(values)
    if limits.groups and not settings.by:
        raise InputError(f'{path} has [limits.groups] and no groups. Add by = "COLUMN" above [limits].')
    if state is not None:
        settings = _with_state(settings, state)
    return RecountConfig(path, records, history, limits, settings, state, remember_days)
