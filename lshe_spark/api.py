"""The Python front end."""

import os
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, overload

from lshe_spark.clerical_review.round import Round, SheetRequest, checked_name
from lshe_spark.core.errors import InputError
from lshe_spark.outputs.result.result import Result

if TYPE_CHECKING:
    from lshe_spark.clerical_review.live.widget import ReviewWidget
    from lshe_spark.core.settings import Settings


def _explain(records: Any, settings: "Settings", result: Result, one: Any, other: Any) -> Any:
    from lshe_spark.inspection.job import explain_result

    return explain_result(records, settings, result, one, other)


def _match(*arguments: Any) -> Any:
    from lshe_spark.lookup.job import match_result

    return match_result(*arguments)


def _deduplicated(records: Any, settings: "Settings", result: Result) -> Any:
    from lshe_spark.pipeline.deduplicated_later import deduplicated_later

    return deduplicated_later(records, settings, result)


def estimate(
    records: Any, labels: Any = None, *, config: str | os.PathLike[str] | None = None, **settings: Any
) -> Result:
    """Count the distinct entities in `records`.

    `records` and `labels` are each a path, a Spark DataFrame, a pandas DataFrame or an Arrow table;
    either may be a list of them, and `records` a dict of source lists by name.
    The other settings are the flags of `lshe estimate`, with underscores:
    `id_column="id"`, `exclude=["notes"]`, `seed=1`. They override the TOML file `config`.

    A running Spark session is used and left as it was found. Raises InputError for unusable input
    and LsheError when something that the run needs is missing.
    """
    # Imported here because every executor imports this package, and needs none of the driver's libraries.
    from lshe_spark.clerical_review.commands import with_first_step
    from lshe_spark.inputs.config import resolve_settings
    from lshe_spark.pipeline.job import run_job

    chosen = resolve_settings({"labels": labels, **settings}, config)
    result = run_job(records, chosen, partial(with_first_step, records, chosen))
    deduplicated = result._deduplicated or partial(_deduplicated, records, chosen)
    explain, match = partial(_explain, records, chosen), partial(_match, records, chosen)
    return replace(result, _explain=explain, _match=match, _deduplicated=deduplicated)


@overload
def review(records: Any, labels: Any = None, *, size: int, **settings: Any) -> Round: ...
@overload
def review(records: Any, labels: Any = None, *, entities: int, **settings: Any) -> Round: ...
@overload
def review(
    records: Any, labels: Any = None, *, size: None = None, entities: None = None, **settings: Any
) -> "ReviewWidget | Result | None": ...
def review(
    records: Any,
    labels: Any = None,
    *,
    size: int | None = None,
    entities: int | None = None,
    out: str | os.PathLike[str] | None = None,
    precision: str | float | None = None,
    reviewer: str | None = None,
    config: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> "Round | ReviewWidget | Result | None":
    """Ask a person about the pairs whose answers would improve the count most. `reviewer` is that person's name.

    With no `size`, ask live until the count is within `precision`, such as "0.5%". The answers and the results go to
    the folder `out`. In a notebook this returns a widget. Elsewhere it serves a page until it is interrupted, and
    returns the result if the review was finished.

    With a `size`, write a sheet of at most so many questions to the CSV file `out`, and beside it a page for answering
    them. `labels` lists the sheets answered so far, or their folder.

    With `entities` in place of `size`, the sheet has at most so many cards. Each asks for all the records of one
    entity, and together they measure the count itself.

    The other arguments are those of `estimate`.

    If `records` is a recount's TOML file, the sheet is drawn with the table, model and labels that it names.
    """
    from lshe_spark.clerical_review.job import run_round
    from lshe_spark.inputs.config import resolve_settings

    name, place = "" if reviewer is None else checked_name(reviewer), None if out is None else os.fspath(out)
    given = {"labels": labels, **settings}
    recount = isinstance(records, str | os.PathLike) and os.fspath(records).lower().endswith(".toml")
    if entities is not None:
        if size is not None or precision is not None:
            raise InputError("--entities draws a sheet of cards. Leave out --size and --precision.")
        if place is None:
            raise InputError("--entities writes a sheet of cards: name it, as in --out cards.csv.")
        request = SheetRequest("card", entities, place, name)
    elif size is not None:
        if place is None:
            raise InputError(
                "--size writes a sheet: name it, as in --out review.csv. To review live, leave out --size."
            )
        if precision is not None:
            raise InputError("--precision is for live review. Leave out either it or --size.")
        request = SheetRequest("question", size, place, name)
    else:
        if recount:
            raise InputError("A recount's table is reviewed by sheet. Add --size 50 --out review.csv.")
        if (place or "").lower().endswith(".csv"):
            raise InputError("A sheet needs a size, as in --size 200. For live review, give --out a folder.")
        from lshe_spark.clerical_review.live.job import run_live

        chosen = resolve_settings(given, config)
        return run_live(records, chosen, place or chosen.out, precision, name)
    if recount:
        from lshe_spark.recount.review import review_recount

        return review_recount(os.fspath(records), given, request)
    return run_round(records, resolve_settings(given, config), request)


def history(location: str | os.PathLike[str], *, master: str | None = None) -> list[dict[str, Any]]:
    """Return the entries of `lshe recount`, oldest first. `location` is their folder, or the recount's TOML file."""
    from lshe_spark.recount.job import series_at

    return [entry.to_dict() for entry in series_at(os.fspath(location), master)]
