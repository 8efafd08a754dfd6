"""The one definition of the settings. Flags, TOML keys and keyword arguments are all made from it."""

import difflib
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from lshe_spark.core import limits
from lshe_spark.core.errors import InputError

# The settings that earlier releases had, and why each has gone. Stored files may still hold them.
RETIRED = {"probe_size": "there is no probe any more"}
REPEATED = ("labels", "overrides")  # their flags are given once for each file


def _names(value: Any) -> Any:
    return [name.strip() for name in value.split(",") if name.strip()] if isinstance(value, str) else value


def _entries(value: Any) -> Any:
    """Return a setting as a list of strings, given a comma-separated string, a list, a single value or a dict.

    A dict gives one KEY=VALUE for each of its values. A number is converted to text.
    """
    if isinstance(value, Mapping):
        return [f"{key}={each}" for key, values in value.items() for each in _sources(values)]
    return _names(value) if isinstance(value, str) else list(map(str, _sources(value)))


def _path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _yes_or_no(value: Any) -> Any:
    return ("yes" if value else "no") if isinstance(value, bool) else value


def _sources(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Entries = Annotated[tuple[str, ...], BeforeValidator(_entries)]
Location = Annotated[str | None, BeforeValidator(_path)]


def _setting(default: Any, metavar: str | None, description: str, **limits: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"metavar": metavar}, **limits)


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    labels: Annotated[tuple[Any, ...], BeforeValidator(_sources)] = _setting(
        (), "FILE", "Labelled pairs: left_id, right_id, label (1 or 0). May be repeated."
    )
    random_matches: bool = _setting(False, None, "The labelled matches were drawn at random from the true pairs.")
    model: Location = _setting(None, "FILE", "A model.json from an earlier run, used instead of training.")
    id_column: str | None = _setting(None, "NAME", "The column of record IDs. In a single file: the row number.")
    source_column: str | None = _setting(None, "NAME", "The column that says which list each record came from.")
    ids_per_source: bool = _setting(False, None, "Each list has its own IDs, so a record's ID is SOURCE:ID.")
    no_repeats: Entries = _setting((), "A,B", "Source lists in which no entity has two records. * is every list.")
    must_agree: Names = _setting((), "A,B", "Columns in which an entity has only one value. A blank agrees with any.")
    overrides: Annotated[tuple[Any, ...], BeforeValidator(_sources)] = _setting(
        (), "FILE", "Pairs to join (1) or keep apart (0), as in --labels. They train nothing. May be repeated."
    )
    by: Names = _setting((), "A,B", "Also count within each group of these columns. For a date: NAME:year, NAME:month.")
    entity_column: str | None = _setting(None, "NAME", "A column of entity IDs, known for some records, as labels.")
    columns: Names = _setting((), "A,B", "Compare just these columns.")
    exclude: Names = _setting((), "A,B", "Leave these columns out.")
    rename: Entries = _setting((), "OLD=NEW,...", "Give columns that source lists name differently one name.")
    placeholders: Entries = _setting((), "A,COLUMN=B", "Values that stand for unknown, beside those that are found.")
    real_values: Entries = _setting((), "A,COLUMN=B", "Values that are never placeholders. * is every value.")
    delimiter: str | None = _setting(None, "CHAR", "The records' CSV delimiter. Detected if unset.")
    encoding: str | None = _setting(None, "NAME", "The records' CSV encoding. Detected if unset.")
    quoting: Literal["standard", "backslash", "none"] = _setting(
        "standard", None, "How the records' CSV writes a quote inside quotes. none: quotes are ordinary characters."
    )
    header: Annotated[Literal["auto", "yes", "no"], BeforeValidator(_yes_or_no)] = _setting(
        "auto", None, "Whether the records' first row names the columns. no: they are column_1, column_2, ..."
    )
    skip_lines: int | None = _setting(None, "N", "Lines above the records' header. Detected if unset.", ge=0)
    pad_rows: bool = _setting(False, None, "Take the fields that a short row lacks as its last ones, and empty.")
    sheet: str | None = _setting(None, "NAME", "The workbook's sheet that holds the records.")
    date_order: Literal["auto", "dmy", "mdy"] = _setting(
        "auto", None, "What 01/02/1990 means. auto: as its column shows."
    )
    engine: Literal["auto", "spark", "local"] = _setting("auto", None, "Where to run. Both give the same answer.")
    master: str | None = _setting(None, "URL", "The Spark master, for a new session.")
    components: Literal["auto", "graphframes", "single-task"] = _setting(
        "auto", None, "How Spark finds connected components."
    )
    jars: Location = _setting(None, "DIR", "A folder with the GraphFrames jars, for use offline.")
    scratch: Location = _setting(None, "DIR", "A folder that all executors share, for the job's working data.")
    estimator: Literal["corrected", "paper"] = _setting("corrected", None, "paper: LSHE with no corrections.")
    pairs_per_record: float = _setting(
        30.0, "N", "How many candidate pairs blocking may give.", gt=0, allow_inf_nan=False
    )
    block_on: Names = _setting((), "A+B,C", "Also compare the records that agree in both A and B, or in C.")
    shingle_length: int | None = _setting(None, "N", "Characters in a shingle. Chosen if unset.", ge=1, le=16)
    hashes_per_band: int | None = _setting(None, "K", "MinHashes in a band. Chosen if unset.", ge=1, le=64)
    bands: int | None = _setting(None, "L", "Bands, or hash tables. Chosen if unset.", ge=1, le=512)
    weighting: Literal["auto", "none", "rarity"] = _setting("auto", None, "How MinHash weighs shingles.")
    seed: int = _setting(0, "N", "Fixes every random choice.")
    out: Location = _setting(None, "DIR", "Write result.json, model.json, entities/, links/ and report.html here.")
    out_tables: str | None = _setting(
        None, "SCHEMA.NAME", "Write NAME_results, NAME_entities and NAME_links as tables in Spark's catalog."
    )
    table_format: Literal["auto", "delta", "parquet", "orc"] = _setting(
        "auto", None, "The format of new --out-tables. auto: the session's default."
    )
    deduplicated: bool = _setting(False, None, "Also write deduplicated/, which has one row for each entity.")
    deduplicated_csv: bool = _setting(False, None, "Write those rows as deduplicated.csv too, for a spreadsheet.")
    keep: Entries = _setting(
        (), "RULE,COLUMN=RULE", "The value that a deduplicated row keeps: commonest, longest, latest:COLUMN, list:NAME."
    )
    examples: bool = _setting(False, None, "Show merges and near misses in the report, which is then confidential.")
    quiet: bool = _setting(False, None, "Show no progress.")


def as_flags(values: Mapping[str, Any]) -> list[str]:
    """Return the words of a command line that gives these settings. Those that have their default are left out."""
    words = []
    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        if value in (Settings.model_fields[name].default, []):
            continue
        if value is True:
            words.append(flag)
        elif name in REPEATED:
            words += [word for file in value for word in (flag, os.fspath(file))]
        else:
            words += [flag, ",".join(value) if isinstance(value, list | tuple) else str(value)]
    return words


def refuse_retired(given: str) -> None:
    """Raise InputError if this flag or keyword is that of a setting which has gone."""
    if reason := RETIRED.get(given.lstrip("-").replace("-", "_")):
        raise InputError(f"{given} has been removed, because {reason}. Leave it out.")


def make_settings(values: Mapping[str, Any]) -> Settings:
    """Return the checked settings. The values may be from a stored file, so the RETIRED ones are ignored."""
    try:
        settings = Settings(**{name: value for name, value in values.items() if name not in RETIRED})
    except ValidationError as failure:
        raise InputError(" ".join(map(_explain, failure.errors()))) from None
    if (hashes := (settings.hashes_per_band or 1) * (settings.bands or 1)) > limits.HASHES_PER_RECORD:
        raise InputError(
            f"--hashes-per-band times --bands is {hashes:,} hashes a record, and the limit is "
            f"{limits.HASHES_PER_RECORD:,}. Lower either."
        )
    given = [name for name in ("by", "no_repeats", "must_agree", "overrides", "block_on") if getattr(settings, name)]
    if settings.estimator == "paper" and given:
        flag = "--" + given[0].replace("_", "-")
        raise InputError(f"{flag} needs the corrected estimator. Leave out --estimator paper.")
    return settings


def _explain(problem: Mapping[str, Any]) -> str:
    name = str(problem["loc"][0])
    if problem["type"] != "extra_forbidden":
        return f"The setting {name} is not valid: {problem['msg'][0].lower()}{problem['msg'][1:]}."
    close = difflib.get_close_matches(name.lower(), Settings.model_fields, n=1)
    cure = f"Did you mean {close[0]}?" if close else f"The settings are {', '.join(Settings.model_fields)}."
    return f"There is no setting {name!r}. {cure}"
